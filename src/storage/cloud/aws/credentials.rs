//! Where S3 credentials come from, in the order of the AWS CLI. aws-config fetches them, but the source is
//! always chosen here: its default chain, like object_store's, ends in the metadata service, unasked.

use std::sync::Arc;
use std::time::Duration;

use aws_config::ecs::EcsCredentialsProvider;
use aws_config::imds::credentials::ImdsCredentialsProvider;
use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_config::retry::RetryConfig;
use aws_config::{Region, imds};
use aws_credential_types::credential_fn::provide_credentials_fn;
use aws_credential_types::provider::SharedCredentialsProvider as Provider;
use aws_credential_types::provider::error::CredentialsError;
use aws_runtime::env_config::file::{EnvConfigFileKind, EnvConfigFiles};
use aws_smithy_runtime_api::client::http::{SharedHttpConnector, http_client_fn};
use object_store::aws::{AwsCredential, AwsCredentialProvider};
use object_store::{ClientOptions, StaticCredentialProvider};

use super::exchange::Exchange;
use super::profile::Profile;
use super::renewal::Renewing;
use crate::error::{Error, Result};
use crate::options::CloudOptions;
use crate::storage::cloud::settings::{Setting, no_credentials, variable};
use crate::storage::cloud::transport::Transport;

/// A metadata service is near, so one that does not answer soon is not there.
const METADATA_RETRIES: u32 = 3;

/// The keys by which a profile signs in. Any access keys beside them would act as somebody else.
const SIGN_INS: [&str; 5] =
    ["role_arn", "web_identity_token_file", "sso_session", "sso_start_url", "login_session"];

/// Chooses the source of credentials. Its services share the `region` and the certificates with S3.
pub fn find(
    options: &CloudOptions,
    profile: &Profile,
    region: &str,
    client: &ClientOptions,
) -> Result<AwsCredentialProvider> {
    if options.anonymous {
        let nobody = AwsCredential { key_id: String::new(), secret_key: String::new(), token: None };
        return Ok(Arc::new(StaticCredentialProvider::new(nobody)));
    }
    let services = || Services::new(options, region, client);
    let has = |key: &str| profile.get(key).is_some();
    if options.profile.is_none() {
        let given = |place: usize| {
            let origin = format!("the {} in storage_options", ["key id", "secret", "token"][place]);
            Some(Setting { origin, value: options.given_keys.0.get(place)?.clone() })
        };
        if let Some(keys) = keys(std::array::from_fn(given))? {
            return Ok(keys);
        }
        let names = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
        if let Some(keys) = keys(names.map(Setting::variable))? {
            return Ok(keys);
        }
        // A pod's web identity gives way to a profile that assumes a role.
        let is_chained = has("role_arn") && (has("source_profile") || has("credential_source"));
        if let Some(token) = Setting::variable("AWS_WEB_IDENTITY_TOKEN_FILE").filter(|_| !is_chained) {
            return services().by_profile(&with_web_identity(profile, token)?, "the web identity");
        }
    }
    let signs_in = SIGN_INS.into_iter().any(has);
    let names = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token"];
    if !signs_in && let Some(keys) = keys(names.map(|name| profile.get(name)))? {
        return Ok(keys);
    }
    let name = format!("the profile {:?}", profile.name);
    if let Some(key) = ["login_session", "mfa_serial"].into_iter().find(|key| signs_in && has(key)) {
        return Err(no_credentials(format!(
            "{name} signs in by {key}, which fadi leaves to the AWS CLI. Use another profile with `credential_process = aws configure export-credentials --profile {}`",
            profile.name
        )));
    }
    if signs_in {
        return services().by_profile(profile, &name);
    }
    if has("credential_process") {
        return services().by_profile(profile, &format!("the credential_process of {name}"));
    }
    if options.instance_role {
        let services = services();
        let provider = if is_in_container() { services.container() } else { services.machine(profile) };
        return Ok(services.renewing(provider?, "the instance role"));
    }
    Err(no_credentials(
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
        [Some(half), ..] | [_, Some(half), _] => Err(no_credentials(format!(
            "{} is set without its other half. Set both the access key id and the secret access key",
            half.origin
        ))),
    }
}

/// The profile with the web identity of the variables, so that its endpoints still apply.
fn with_web_identity(profile: &Profile, token: Setting) -> Result<Profile> {
    let origin = &token.origin;
    let role = profile.find(&["AWS_ROLE_ARN"], "role_arn");
    let role =
        role.ok_or_else(|| no_credentials(format!("{origin} is set without a role. Set AWS_ROLE_ARN")))?;
    std::fs::File::open(&token.value)
        .map_err(|cause| no_credentials(format!("{origin} names no readable file ({cause}). Check it")))?;
    let session = profile.find(&["AWS_ROLE_SESSION_NAME"], "role_session_name");
    Ok(profile
        .clone()
        .with("role_arn", role.token()?)
        .with("web_identity_token_file", token.value)
        .with("role_session_name", session.map_or("fadi".to_owned(), |session| session.value)))
}

fn is_in_container() -> bool {
    ["RELATIVE", "FULL"]
        .iter()
        .any(|form| variable(&format!("AWS_CONTAINER_CREDENTIALS_{form}_URI")).is_some())
}

/// The providers of aws-config, set up to send their requests through one [`Exchange`].
struct Services<'a> {
    options: &'a CloudOptions,
    config: ProviderConfig,
    exchange: Exchange,
}

impl<'a> Services<'a> {
    fn new(options: &'a CloudOptions, region: &str, client: &ClientOptions) -> Self {
        // A service is at an http:// address only if it is a metadata service, or the user has said so.
        let exchange = Exchange::new(Transport::new(options).client(&client.clone().with_allow_http(true)));
        let connector = SharedHttpConnector::new(exchange.clone());
        let retries = RetryConfig::standard()
            .with_max_attempts(options.retry_count().saturating_add(1))
            .with_initial_backoff(Duration::from_millis(100));
        let config = ProviderConfig::without_region()
            .with_region(Some(Region::new(region.to_owned())))
            .with_retry_config(retries)
            .with_http_client(http_client_fn(move |_, _| connector.clone()));
        Self { options, config, exchange }
    }

    fn renewing(&self, provider: Provider, source: &str) -> AwsCredentialProvider {
        Arc::new(Renewing::new(provider, self.exchange.clone(), source.to_owned()))
    }

    /// Follows the profile's chain of roles to keys, a command, SSO, a web identity or an instance role.
    fn by_profile(&self, profile: &Profile, source: &str) -> Result<AwsCredentialProvider> {
        let mut profile = profile.clone();
        let is_standard = variable("AWS_ENDPOINT_URL_STS").is_some() || profile.get("services").is_some();
        if let Some(endpoint) = profile.endpoint("sts")?.filter(|_| !is_standard) {
            // The library knows neither AWS_ENDPOINT nor an `sts` block in the profile itself.
            profile = profile.with("endpoint_url", endpoint);
        }
        let files = EnvConfigFiles::builder().with_contents(EnvConfigFileKind::Config, profile.all_as_text());
        let provider = ProfileFileCredentialsProvider::builder()
            .configure(&self.config)
            .profile_files(files.build())
            .profile_name(&profile.name)
            .with_custom_provider("Ec2InstanceMetadata", self.machine(&profile).unwrap_or_else(refusing))
            .with_custom_provider("EcsContainer", self.container().unwrap_or_else(refusing));
        Ok(self.renewing(Provider::new(provider.build()), source))
    }

    fn require_instance_role(&self) -> Result<()> {
        let problem = "the profile's credential_source is a metadata service, which fadi asks only on request. Pass --instance-role";
        if self.options.instance_role { Ok(()) } else { Err(no_credentials(problem)) }
    }

    fn container(&self) -> Result<Provider> {
        self.require_instance_role()?;
        Setting::variable("AWS_CONTAINER_CREDENTIALS_FULL_URI").map(Setting::token).transpose()?;
        Ok(Provider::new(EcsCredentialsProvider::builder().configure(&self.config).build()))
    }

    fn machine(&self, profile: &Profile) -> Result<Provider> {
        self.require_instance_role()?;
        if variable("AWS_EC2_METADATA_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            return Err(no_credentials(
                "AWS_EC2_METADATA_DISABLED forbids the instance role. Unset it, or give keys",
            ));
        }
        let attempts = self.options.retry_count().min(METADATA_RETRIES) + 1;
        let mut client = imds::Client::builder().configure(&self.config).max_attempts(attempts);
        let variables = ["AWS_EC2_METADATA_SERVICE_ENDPOINT", "AWS_METADATA_ENDPOINT"];
        if let Some(endpoint) = profile.find(&variables, "ec2_metadata_service_endpoint") {
            let malformed = Error::usage(format!("{} is not a URL. Check it", endpoint.origin));
            client = client.endpoint(endpoint.url()?).map_err(|_| malformed)?;
        }
        let provider = ImdsCredentialsProvider::builder().configure(&self.config).imds_client(client.build());
        Ok(Provider::new(provider.build()))
    }
}

/// A provider that fails with `error` if a profile turns to it.
fn refusing(error: Error) -> Provider {
    Provider::new(provide_credentials_fn(move || {
        std::future::ready(Err(CredentialsError::provider_error(error.clone())))
    }))
}
