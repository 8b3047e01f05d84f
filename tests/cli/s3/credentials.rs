//! Where credentials come from. Every service that hands them out is a mock on loopback.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use super::{KEY, URL};
use crate::support::command::Failure;
use crate::support::data::spiked;
use crate::support::minio::{ACCESS_KEY, Minio, SECRET_KEY, set_endpoint};
use crate::support::proxy::{self, Verdict};
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

/// No output may hold this.
pub const SECRET: &str = "hush-hush";
pub const FAR_OFF: &str = "2999-01-01T00:00:00Z";

pub fn server() -> Minio {
    let minio = Minio::start();
    minio.put(KEY, Table::doubles(&spiked(20, 5, 1)).encode());
    minio
}

/// A workspace that knows the server's address, and has no keys.
pub fn stranger(minio: &Minio) -> Workspace {
    let mut workspace = Workspace::new();
    set_endpoint(&mut workspace, minio.address);
    workspace
}

#[track_caller]
pub fn assert_admitted(workspace: &Workspace, flags: &str) {
    let model = workspace.fit(&format!("{URL} {flags}"));
    assert_eq!(model.count("rows"), 20);
    let written = format!("{}{}", model.summary, String::from_utf8_lossy(&workspace.read_bytes(MODEL)));
    assert!(![SECRET, SECRET_KEY, ACCESS_KEY, "127.0.0.1"].iter().any(|secret| written.contains(secret)));
}

#[track_caller]
pub fn refusal(workspace: &Workspace, arguments: &str, code: &str) -> Failure {
    let outcome = workspace.run(&format!("fit {arguments} -o {MODEL} --json"));
    assert!(!format!("{}{}", outcome.stdout, outcome.stderr).contains(SECRET), "{outcome}");
    outcome.failure(code)
}

pub fn keys(id: &str, secret: &str) -> String {
    format!("aws_access_key_id = {id}\naws_secret_access_key={secret}\n")
}

#[test]
fn profiles_in_both_files() {
    let minio = server();
    let (right, wrong) = (keys(ACCESS_KEY, SECRET_KEY), keys(ACCESS_KEY, SECRET));
    let [id, secret, token] = minio.temporary_keys();
    let credentials = format!(
        "\u{feff}# keys\n[default]\n{right}\n[wrong]\n{wrong}[both]\n{right}[session]\n{}aws_session_token = {token}",
        keys(&id, &secret)
    );
    let config = format!(
        "[profile both]\n{wrong}[profile  \"lab\"]\ns3 =\n  aws_secret_access_key = {SECRET}\n{right}\
         [profile mfa]\nrole_arn = arn:aws:iam::1:role/r\nsource_profile = default\nmfa_serial = m\n{right}\
         [profile sso]\nsso_session = corp\n[profile half]\naws_secret_access_key = {SECRET}\n"
    );
    let mut workspace = stranger(&minio);
    workspace.write_bytes(".aws/credentials", credentials.replace('\n', "\r\n"));
    workspace.write_bytes(".aws/config", config);
    for flags in ["", "--profile both", "--profile lab", "--profile session"] {
        assert_admitted(&workspace, flags);
    }
    for (profile, remedy) in [
        ("mfa", "aws configure export-credentials --profile mfa"),
        ("sso", "sso-session named `corp`"),
        ("half", "aws_secret_access_key"),
        ("absent", "[profile absent]"),
    ] {
        refusal(&workspace, &format!("{URL} --profile {profile}"), "no_credentials").mentions(remedy);
    }

    // Variables win over AWS_PROFILE, and the flag wins over both.
    workspace.set_variable("AWS_PROFILE", "wrong");
    refusal(&workspace, URL, "access_denied");
    workspace.set_variable("AWS_ACCESS_KEY_ID", ACCESS_KEY);
    workspace.set_variable("AWS_SECRET_ACCESS_KEY", SECRET_KEY);
    assert_admitted(&workspace, "");
    refusal(&workspace, &format!("{URL} --profile wrong"), "access_denied");

    workspace.write_bytes("broken", format!("[default\n{wrong}"));
    workspace.set_variable("AWS_SHARED_CREDENTIALS_FILE", "broken");
    refusal(&workspace, URL, "usage").mentions("broken").mentions("line 1");
}

#[test]
fn the_endpoint_and_the_region_of_a_profile() {
    let minio = server();
    let in_region = proxy::start(minio.address, |request| match request.header("authorization") {
        Some(signature) if signature.contains("/eu-north-1/s3/") => Verdict::Forward,
        _ => Verdict::refusal("403 Forbidden", "WrongRegion"),
    });
    let dead_end = proxy::mock(|_| Verdict::refusal("403 Forbidden", "WrongEndpoint"));
    let common = keys(ACCESS_KEY, SECRET_KEY) + "region = eu-north-1\n";
    let mut workspace = Workspace::new();
    workspace.write_bytes(
        "elsewhere",
        format!(
            "[default]\n{common}endpoint_url = http://{in_region}/\n\
             [profile service]\n{common}endpoint_url = {dead_end}\nservices = own\n\
             [services own]\nsts =\n  endpoint_url = {dead_end}\ns3 =\n  endpoint_url = http://{in_region}\n"
        ),
    );
    workspace.set_variable("AWS_CONFIG_FILE", "~/elsewhere");
    assert_admitted(&workspace, "");
    assert_admitted(&workspace, "--profile service");
    workspace.set_variable("AWS_ENDPOINT_URL", &dead_end);
    refusal(&workspace, URL, "access_denied").mentions("WrongEndpoint");
    assert_admitted(&workspace, &format!("--endpoint-url http://{in_region}"));

    let with_password = format!("http://me:{SECRET}@{in_region}");
    for endpoint in [&with_password, &in_region.to_string(), "http://", "http://[::1"] {
        refusal(&workspace, &format!("{URL} --endpoint-url {endpoint}"), "usage").mentions("--endpoint-url");
    }
    refusal(&workspace, &format!("s3://me:{SECRET}@bucket/{KEY}"), "usage");
    refusal(&workspace, &format!("http://{in_region}/{KEY}?X-Amz-Signature={SECRET}"), "unsupported");
}

#[test]
fn a_credential_process_is_run_once_and_again_before_expiry() {
    let minio = server();
    let workspace = stranger(&minio);
    let [id, secret, token] = minio.temporary_keys();
    let printed = json!({"Version": 1, "AccessKeyId": id, "SecretAccessKey": secret, "SessionToken": token,
        "Expiration": FAR_OFF});
    workspace.write_bytes("my keys.json", printed.to_string());
    workspace.write_bytes(".aws/config", "[default]\ncredential_process = sh fetch.sh \"my keys.json\"");
    workspace.write_bytes("fetch.sh", "printf . >> runs; cat \"$1\"");
    assert_admitted(&workspace, "");
    assert_eq!(workspace.read_bytes("runs"), b".");

    for script in [
        format!("echo {SECRET}; echo {SECRET} >&2; exit 3"),
        format!("echo '{{\"Version\": \"{SECRET}\"}}'"),
        "sed s/2999/1999/ \"$1\"".to_owned(),
    ] {
        workspace.write_bytes("fetch.sh", script);
        refusal(&workspace, URL, "no_credentials").mentions("credential_process");
    }

    // The first keys are due for renewal halfway through their life, and the first request takes longer.
    let with_keys_for = |seconds: u64, renewal: &str| {
        let mut workspace = stranger(&minio);
        let end = std::time::SystemTime::now() + std::time::Duration::from_secs(seconds);
        let soon = chrono::DateTime::<chrono::Utc>::from(end).to_rfc3339();
        workspace.write_bytes("soon.json", printed.to_string().replace(FAR_OFF, &soon));
        workspace.write_bytes("later.json", printed.to_string());
        let script = format!("printf . >> runs; cat soon.json && rm soon.json || {renewal}");
        workspace.write_bytes("fetch.sh", script);
        workspace.write_bytes(".aws/config", "[default]\ncredential_process = sh fetch.sh");
        let first = std::sync::Once::new();
        let slow = proxy::start(minio.address, move |_| {
            first.call_once(|| {
                std::thread::sleep(end.duration_since(std::time::SystemTime::now()).unwrap() * 11 / 20)
            });
            Verdict::Forward
        });
        set_endpoint(&mut workspace, slow);
        let outcome = workspace.run(&format!("inspect {URL}")).exits(0);
        assert!(workspace.read_bytes("runs").starts_with(b".."));
        outcome.stderr
    };
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(with_keys_for(6, "cat later.json"), ""));
        assert!(with_keys_for(8, "exit 1").contains("still hold, but could not be renewed"));
    });
}

#[test]
fn the_instance_role_only_on_request() {
    let minio = server();
    let [id, secret, token] = minio.temporary_keys();
    let issued = json!({"AccessKeyId": id, "SecretAccessKey": secret, "Token": token, "Expiration": FAR_OFF});
    let asked = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&asked);
    let service = proxy::mock(move |request| {
        count.fetch_add(1, Ordering::SeqCst);
        let in_session = request.header("x-aws-ec2-metadata-token") == Some("session");
        let body = match request.line().split(' ').nth(1).unwrap() {
            "/latest/api/token" => {
                return Verdict::Answer(
                    "200 OK\r\nx-aws-ec2-metadata-token-ttl-seconds: 21600",
                    "session".to_owned(),
                );
            }
            "/latest/meta-data/iam/security-credentials/" if in_session => "reader".to_owned(),
            "/latest/meta-data/iam/security-credentials/reader" if in_session => issued.to_string(),
            "/container" if request.header("authorization") == Some(SECRET) => issued.to_string(),
            "/garbled" => json!(SECRET).to_string(),
            _ => return Verdict::Answer("401 Unauthorized", SECRET.to_owned()),
        };
        Verdict::Answer("200 OK", body)
    });
    let mut workspace = stranger(&minio);
    workspace.set_variable("AWS_EC2_METADATA_SERVICE_ENDPOINT", &service);
    workspace.set_variable("AWS_METADATA_ENDPOINT", &service);
    let assert_only_on_request = |workspace: &Workspace, requests: usize| {
        asked.store(0, Ordering::SeqCst);
        refusal(workspace, URL, "no_credentials").mentions("AWS_ACCESS_KEY_ID").mentions("--instance-role");
        refusal(workspace, &format!("{URL} --anonymous"), "access_denied");
        assert_eq!(asked.load(Ordering::SeqCst), 0);
        assert_admitted(workspace, "--instance-role");
        assert_eq!(asked.load(Ordering::SeqCst), requests);
    };
    assert_only_on_request(&workspace, 3);

    let call = format!("{URL} --instance-role");
    workspace.set_variable("AWS_EC2_METADATA_DISABLED", "true");
    refusal(&workspace, &call, "no_credentials").mentions("AWS_EC2_METADATA_DISABLED");
    workspace.set_variable("AWS_CONTAINER_CREDENTIALS_FULL_URI", &format!("{service}/container"));
    refusal(&workspace, &call, "no_credentials").mentions("401");
    workspace.write_bytes("token", SECRET);
    workspace.set_variable("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", "token");
    assert_only_on_request(&workspace, 1);
    workspace.set_variable("AWS_CONTAINER_CREDENTIALS_FULL_URI", &format!("{service}/garbled"));
    refusal(&workspace, &call, "no_credentials").mentions("malformed");
}

/// Python gives the keys of a `DeltaTable` in this way.
#[test]
fn keys_that_come_with_the_input_are_used_and_never_shown() {
    let minio = server();
    let fit = |keys: &[String]| {
        let builder = fadi::Pca::builder().endpoint_url(&format!("http://{}", minio.address));
        let pca = builder.access_keys(&keys.join("\n")).build().unwrap();
        assert!(!format!("{pca:?}").contains(&keys[1]));
        pca.fit(URL)
    };
    assert_eq!(fit(&minio.temporary_keys()).unwrap().summary().rows, 20);
    let refused = fit(&[ACCESS_KEY, SECRET].map(String::from)).unwrap_err();
    assert_eq!(refused.code(), fadi::ErrorCode::AccessDenied);
}

#[test]
fn a_public_bucket_is_read_unsigned() {
    let minio = server();
    minio.allow_anonymous(&["s3:GetObject"]);
    let mut workspace = stranger(&minio);
    workspace.set_variable("AWS_ACCESS_KEY_ID", ACCESS_KEY);
    workspace.set_variable("AWS_SECRET_ACCESS_KEY", SECRET);
    refusal(&workspace, URL, "access_denied");
    assert_admitted(&workspace, "--anonymous");
}
