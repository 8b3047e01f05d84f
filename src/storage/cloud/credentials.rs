//! Where S3 credentials come from, in the order of the AWS tools. The source is always chosen
//! here: left to itself, object_store would turn to the cloud's metadata service, unasked.

use std::sync::Arc;

use object_store::StaticCredentialProvider;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key, AwsCredential, AwsCredentialProvider};

use super::profile::{Profile, Setting, variable};
use super::providers::{Process, Service, absent};
use super::transport::{Transport, retry_config};
use crate::error::Result;
use crate::options::CloudOptions;

/// A metadata service is near, so one that does not answer soon is not there.
const METADATA_RETRIES: u32 = 3;

/// Chooses the source of credentials. `service` holds the settings that a credential service shares with
/// S3: region and certificates.
pub fn find(
    options: &CloudOptions,
    profile: &Profile,
    service: AmazonS3Builder,
) -> Result<AwsCredentialProvider> {
    if options.profile.is_none() {
        let names = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
        if let Some(keys) = keys(names.map(Setting::variable))? {
            return Ok(keys);
        }
        if let Some(token) = Setting::variable("AWS_WEB_IDENTITY_TOKEN_FILE") {
            return web_identity(token, options, profile, service);
        }
    }
    if let Some(token) = profile.get("web_identity_token_file") {
        return web_identity(token, options, profile, service);
    }
    // Keys beside a role are those that assume it, and would act as somebody else.
    if let Some(key) = ["role_arn", "sso_session", "sso_start_url", "login_session"]
        .into_iter()
        .find(|key| profile.get(key).is_some())
        && profile.get("credential_process").is_none()
    {
        let export = format!("aws configure export-credentials --profile {}", profile.name);
        return Err(absent(format!(
            "the profile {:?} signs in by {key}, which fadi leaves to the AWS CLI. Run `eval \"$({export} --format env)\"` first; or, to have them renewed in a long run, use another profile with `credential_process = {export}`",
            profile.name
        )));
    }
    let names = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token"];
    if let Some(keys) = keys(names.map(|name| profile.get(name)))? {
        return Ok(keys);
    }
    if let Some(command) = profile.get("credential_process") {
        return Ok(Process::provider(command));
    }
    if options.instance_role {
        return instance_role(options, profile, service);
    }
    Err(absent(
        "there are no S3 credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; or pass --instance-role on EC2, ECS or EKS, or --anonymous for a public bucket",
    ))
}

fn keys(settings: [Option<Setting>; 3]) -> Result<Option<AwsCredentialProvider>> {
    match settings {
        [None, None, _] => Ok(None),
        [Some(id), Some(secret), token] => {
            let token = token.map(Setting::token).transpose()?;
            let keys = AwsCredential { key_id: id.token()?, secret_key: secret.token()?, token };
            Ok(Some(Arc::new(StaticCredentialProvider::new(keys))))
        }
        [Some(half), ..] | [_, Some(half), _] => Err(absent(format!(
            "{} is set without its other half. Set both the access key id and the secret access key",
            half.origin
        ))),
    }
}

fn web_identity(
    token: Setting,
    options: &CloudOptions,
    profile: &Profile,
    service: AmazonS3Builder,
) -> Result<AwsCredentialProvider> {
    let role = profile.find(&["AWS_ROLE_ARN"], "role_arn");
    let role =
        role.ok_or_else(|| absent(format!("{} is set without a role. Set AWS_ROLE_ARN", token.origin)))?;
    let session = profile.find(&["AWS_ROLE_SESSION_NAME"], "role_session_name");
    let mut service = service
        .with_config(Key::WebIdentityTokenFile, readable(token)?)
        .with_config(Key::RoleArn, role.token()?)
        .with_config(Key::RoleSessionName, session.map_or("fadi".to_owned(), |session| session.value))
        .with_retry(retry_config(options.retry_count()));
    let mut transport = Transport::new(options);
    if let Some(endpoint) = profile.endpoint("sts")? {
        transport.allow_http = endpoint.starts_with("http://");
        service = service.with_config(Key::StsEndpoint, endpoint);
    }
    Service::provider("STS", "Check the web identity token and the role", service, transport)
}

fn readable(file: Setting) -> Result<String> {
    match std::fs::File::open(&file.value) {
        Ok(_) => Ok(file.value),
        Err(cause) => Err(absent(format!("{} names no readable file ({cause}). Check it", file.origin))),
    }
}

fn instance_role(
    options: &CloudOptions,
    profile: &Profile,
    service: AmazonS3Builder,
) -> Result<AwsCredentialProvider> {
    let service = service.with_retry(retry_config(options.retry_count().min(METADATA_RETRIES)));
    let service = if let Some(path) = Setting::variable("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") {
        service.with_config(Key::ContainerCredentialsRelativeUri, path.token()?)
    } else if let Some(url) = Setting::variable("AWS_CONTAINER_CREDENTIALS_FULL_URI") {
        let token = Setting::variable("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE").map(readable).transpose()?;
        if token.is_none() && variable("AWS_CONTAINER_AUTHORIZATION_TOKEN").is_some() {
            return Err(absent(
                "AWS_CONTAINER_AUTHORIZATION_TOKEN is not read. Name a file that holds the token in AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
            ));
        }
        // Without a token file, object_store would pass the URL over and ask the machine's service.
        service.with_config(Key::ContainerCredentialsFullUri, url.url()?).with_config(
            Key::ContainerAuthorizationTokenFile,
            token.unwrap_or_else(|| "/dev/null".to_owned()),
        )
    } else if variable("AWS_EC2_METADATA_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
        return Err(absent("AWS_EC2_METADATA_DISABLED forbids the instance role. Unset it, or give keys"));
    } else {
        let variables = ["AWS_EC2_METADATA_SERVICE_ENDPOINT", "AWS_METADATA_ENDPOINT"];
        match profile.find(&variables, "ec2_metadata_service_endpoint") {
            Some(endpoint) => service.with_metadata_endpoint(endpoint.url()?),
            None => service,
        }
    };
    let remedy = "Check that this machine or container has a role";
    Service::provider("the metadata service", remedy, service, Transport::new(options))
}
