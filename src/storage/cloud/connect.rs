//! From a bucket's name to a client.

use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key, AwsCredential};
use object_store::{Certificate, ClientOptions, ObjectStore, StaticCredentialProvider};

use super::credentials;
use super::profile::{Profile, Setting, variable};
use super::refusal::failure;
use super::transport::{Transport, retry_config};
use crate::error::{Error, Result};
use crate::options::CloudOptions;
use crate::storage::location::Scheme;

pub fn connect(scheme: Scheme, bucket: &str, options: &CloudOptions) -> Result<Arc<dyn ObjectStore>> {
    match scheme {
        Scheme::S3 => s3(bucket, options),
        #[cfg(feature = "gcp")]
        Scheme::Google => google(bucket, options),
        #[cfg(feature = "azure")]
        Scheme::Azure => azure(bucket, options),
    }
}

fn s3(bucket: &str, options: &CloudOptions) -> Result<Arc<dyn ObjectStore>> {
    let profile = Profile::load(options)?;
    let region = profile.find(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region").map(Setting::token);
    let region = region.transpose()?.unwrap_or_else(|| "us-east-1".to_owned());
    let base = AmazonS3Builder::new()
        .with_bucket_name(bucket)
        .with_region(&region)
        .with_client_options(client_options(&profile)?);
    let credentials = if options.anonymous {
        let nobody = AwsCredential { key_id: String::new(), secret_key: String::new(), token: None };
        Arc::new(StaticCredentialProvider::new(nobody))
    } else {
        credentials::find(options, &profile, base.clone())?
    };

    // Some S3 services have no bulk deletion.
    let mut builder = base.with_config(Key::DisableBulkDelete, "true");
    // object_store's further variables, such as those for encryption and for requester pays.
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
        if name.starts_with("AWS_")
            && let (Ok(key), Some(value)) = (name.to_ascii_lowercase().parse(), variable(&name))
            && !matches!(
                key,
                Key::Bucket | Key::Region | Key::DefaultRegion | Key::Endpoint | Key::S3Endpoint
            )
        {
            builder = builder.with_config(key, value);
        }
    }
    let mut transport = Transport::new(options);
    transport.region = Some(region);
    let endpoint = match options.endpoint_url.clone() {
        Some(value) => Some(Setting { origin: "--endpoint-url".to_owned(), value }.url()?),
        None => profile.endpoint("s3")?,
    };
    if let Some(endpoint) = endpoint {
        transport.allow_http = endpoint.starts_with("http://");
        builder = builder.with_endpoint(endpoint);
    }
    let store = builder
        .with_credentials(credentials)
        .with_skip_signature(options.anonymous)
        .with_retry(retry_config(options.retry_count()))
        .with_http_connector(transport)
        .build();
    Ok(Arc::new(store.map_err(failure)?))
}

fn client_options(profile: &Profile) -> Result<ClientOptions> {
    let Some(bundle) = profile.find(&["AWS_CA_BUNDLE"], "ca_bundle") else { return Ok(ClientOptions::new()) };
    let certificates =
        std::fs::read(&bundle.value).ok().and_then(|pem| Certificate::from_pem_bundle(&pem).ok());
    let certificates = certificates.filter(|found| !found.is_empty()).ok_or_else(|| {
        Error::usage(format!("{} names no readable file of PEM certificates. Check it", bundle.origin))
    })?;
    Ok(certificates.into_iter().fold(ClientOptions::new(), ClientOptions::with_root_certificate))
}

/// Fails unless credentials are given or waived. Otherwise object_store would turn to the cloud's metadata
/// service, unasked.
#[cfg(any(feature = "gcp", feature = "azure"))]
fn require_credentials(given: bool, remedy: &str, options: &CloudOptions) -> Result<()> {
    if given || options.anonymous || options.instance_role {
        return Ok(());
    }
    let problem = format!("there are no credentials. {remedy}, or pass --instance-role or --anonymous");
    Err(Error::new(crate::ErrorCode::NoCredentials, problem))
}

#[cfg(feature = "gcp")]
fn google(bucket: &str, options: &CloudOptions) -> Result<Arc<dyn ObjectStore>> {
    use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey as Key};
    let builder = GoogleCloudStorageBuilder::from_env().with_bucket_name(bucket);
    let keys = [Key::ServiceAccount, Key::ServiceAccountKey, Key::ApplicationCredentials];
    let login =
        std::env::home_dir().map(|home| home.join(".config/gcloud/application_default_credentials.json"));
    let given = keys.iter().any(|key| builder.get_config_value(key).is_some())
        || login.is_some_and(|file| file.is_file());
    require_credentials(given, "Set GOOGLE_APPLICATION_CREDENTIALS", options)?;
    let store = builder
        .with_skip_signature(options.anonymous)
        .with_retry(retry_config(options.retry_count()))
        .with_http_connector(Transport::new(options))
        .build();
    // The cause may quote the key file.
    let malformed = |_| Error::usage("the Google credentials cannot be read. Check their file");
    Ok(Arc::new(store.map_err(malformed)?))
}

#[cfg(feature = "azure")]
fn azure(container: &str, options: &CloudOptions) -> Result<Arc<dyn ObjectStore>> {
    use object_store::azure::{AzureConfigKey as Key, MicrosoftAzureBuilder};
    let builder = MicrosoftAzureBuilder::from_env().with_container_name(container);
    let has = |key: Key| builder.get_config_value(&key).is_some();
    let is_client = has(Key::ClientId)
        && has(Key::AuthorityId)
        && (has(Key::ClientSecret) || has(Key::FederatedTokenFile));
    let given = is_client || has(Key::AccessKey) || has(Key::SasKey) || has(Key::Token);
    require_credentials(given, "Set AZURE_STORAGE_ACCOUNT_KEY", options)?;
    let store = builder
        .with_skip_signature(options.anonymous)
        .with_retry(retry_config(options.retry_count()))
        .with_http_connector(Transport::new(options))
        .build();
    // The cause may quote the key.
    let malformed =
        |_| Error::usage("the Azure settings are incomplete. Check AZURE_STORAGE_ACCOUNT_NAME and the key");
    Ok(Arc::new(store.map_err(malformed)?))
}
