//! Credentials that STS and SSO hand out. Both are mocks on loopback, which answer with keys of MinIO's.

use std::sync::{Arc, Mutex};

use serde_json::json;

use super::URL;
use super::credentials::{FAR_OFF, SECRET, assert_admitted, keys, refusal, server, stranger};
use crate::support::minio::Minio;
use crate::support::proxy::{self, Request, Verdict};
use crate::support::workspace::Workspace;

fn field<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.body().split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
}

/// Starts an STS at which the role `reader` gets working keys, `forbidden` none, and any other role keys
/// named after it. Each call is noted as `CALLER>ROLE`.
fn sts(minio: &Minio, workspace: &mut Workspace) -> impl Fn() -> String + use<> {
    let working = minio.temporary_keys();
    let calls = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&calls);
    let url = proxy::mock(move |request| {
        let role = field(request, "RoleArn").unwrap();
        let signer = || request.header("authorization")?.split_once("Credential=")?.1.split('/').next();
        let caller = field(request, "WebIdentityToken").or_else(signer).unwrap();
        log.lock().unwrap().push(format!("{caller}>{role}"));
        if role == "forbidden" {
            let echo = format!(
                "<ErrorResponse><Error><Code>InvalidIdentityToken</Code><Message>{SECRET}</Message></Error></ErrorResponse>"
            );
            return Verdict::Answer("400 Bad Request", echo);
        }
        let [id, secret, token] =
            if role == "reader" { working.clone() } else { [role, SECRET, SECRET].map(String::from) };
        let action = field(request, "Action").unwrap();
        let answer = format!(
            "<{action}Response><{action}Result><Credentials><AccessKeyId>{id}</AccessKeyId>\
             <SecretAccessKey>{secret}</SecretAccessKey><SessionToken>{token}</SessionToken>\
             <Expiration>{FAR_OFF}</Expiration></Credentials></{action}Result></{action}Response>"
        );
        Verdict::Answer("200 OK", answer)
    });
    workspace.set_variable("AWS_ENDPOINT_URL_STS", &url);
    move || std::mem::take(&mut *calls.lock().unwrap()).join(" ")
}

#[test]
fn a_profile_signs_as_its_own_role_in_a_pod_too() {
    let minio = server();
    let mut workspace = stranger(&minio);
    let calls = sts(&minio, &mut workspace);
    workspace.write_bytes("pod-token", "pod");
    workspace.write_bytes("own-token", "own");
    workspace.write_bytes(".aws/credentials", format!("[user]\n{}", keys("user", SECRET)));
    workspace.write_bytes(
        ".aws/config",
        "[profile own]\nweb_identity_token_file = own-token\nrole_arn = reader\n\
         [profile middle]\nrole_arn = middle\nsource_profile = user\n\
         [profile chain]\nrole_arn = reader\nsource_profile = middle\n\
         [profile loop]\nrole_arn = reader\nsource_profile = back\n\
         [profile back]\nrole_arn = reader\nsource_profile = loop\n\
         [profile node]\nrole_arn = reader\ncredential_source = Ec2InstanceMetadata\n\
         [profile task]\nrole_arn = reader\ncredential_source = EcsContainer\n",
    );
    workspace.set_variable("AWS_WEB_IDENTITY_TOKEN_FILE", "pod-token");
    refusal(&workspace, URL, "no_credentials").mentions("AWS_ROLE_ARN");
    workspace.set_variable("AWS_ROLE_ARN", "reader");
    assert_admitted(&workspace, "");
    assert_eq!(calls(), "pod>reader");

    workspace.set_variable("AWS_ROLE_ARN", "forbidden");
    refusal(&workspace, URL, "no_credentials").mentions("STS").mentions("InvalidIdentityToken");
    assert_admitted(&workspace, "--profile own");
    assert_eq!(calls(), "pod>forbidden own>reader");
    workspace.set_variable("AWS_PROFILE", "chain");
    assert_admitted(&workspace, "");
    assert_eq!(calls(), "user>middle middle>reader");

    refusal(&workspace, &format!("{URL} --profile loop"), "no_credentials").mentions("infinite loop");
    for profile in ["node", "task"] {
        refusal(&workspace, &format!("{URL} --profile {profile}"), "no_credentials")
            .mentions("--instance-role");
    }
    let issued =
        json!({"AccessKeyId": "task", "SecretAccessKey": SECRET, "Token": SECRET, "Expiration": FAR_OFF});
    let container = proxy::mock(move |_| Verdict::Answer("200 OK", issued.to_string()));
    workspace.set_variable("AWS_CONTAINER_CREDENTIALS_FULL_URI", &container);
    assert_admitted(&workspace, "--profile task --instance-role");
    assert_eq!(calls(), "task>reader");

    workspace.set_variable("AWS_ENDPOINT_URL_STS", &proxy::mock(|_| Verdict::Reset));
    refusal(&workspace, &format!("{URL} --retries 1"), "unavailable").mentions("STS");
}

#[test]
fn an_sso_login_is_used_until_it_expires() {
    /// The SHA-1 of the session's name, `corp`, under which the AWS CLI caches its token.
    const CACHE: &str = ".aws/sso/cache/ee0bfd2552fbd840c02cc48b6e823320543c450f.json";
    let minio = server();
    let mut workspace = stranger(&minio);
    let [id, secret, token] = minio.temporary_keys();
    let issued = json!({"roleCredentials": {"accessKeyId": id, "secretAccessKey": secret, "sessionToken": token,
        "expiration": 32_000_000_000_000u64}});
    let portal = proxy::mock(move |request| {
        let is_known = request.header("x-amz-sso_bearer_token") == Some(SECRET)
            && request.line().contains("role_name=Reader&account_id=123");
        match is_known {
            true => Verdict::Answer("200 OK", issued.to_string()),
            false => Verdict::Answer(
                "401 Unauthorized\r\nx-amzn-errortype: UnauthorizedException",
                "{}".to_owned(),
            ),
        }
    });
    workspace.set_variable("AWS_ENDPOINT_URL_SSO", &portal);
    workspace.write_bytes(
        ".aws/config",
        "[default]\r\nsso_session = corp\r\nsso_account_id = 123\r\nsso_role_name = Reader\r\n\
         [sso-session corp]\r\nsso_region = eu-north-1\r\nsso_start_url = https://start.invalid/\r\n",
    );
    refusal(&workspace, URL, "no_credentials").mentions("aws sso login");
    let log_in = |token: &str, until: &str| {
        workspace.write_bytes(CACHE, json!({"accessToken": token, "expiresAt": until}).to_string());
    };
    log_in(SECRET, FAR_OFF);
    assert_admitted(&workspace, "");
    log_in(SECRET, "2001-01-01T00:00:00Z");
    refusal(&workspace, URL, "no_credentials").mentions("aws sso login");
    log_in("revoked", FAR_OFF);
    refusal(&workspace, URL, "no_credentials").mentions("UnauthorizedException").mentions("aws sso login");
}
