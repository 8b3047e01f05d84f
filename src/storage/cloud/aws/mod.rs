//! The client of an S3 bucket, with the settings of the AWS tools.

mod credentials;
mod exchange;
mod profile;
mod region;
mod renewal;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{Certificate, ClientOptions};
use url::{Host, Url};

use self::profile::Profile;
use self::region::AnyRegion;
use super::refusal::failure;
use super::settings::{Setting, variable};
use super::transport::{Transport, retry_config};
use crate::error::{Error, Result};
use crate::options::CloudOptions;

pub fn connect(bucket: &str, options: &CloudOptions) -> Result<AmazonS3> {
    let profile = Profile::load(options)?;
    let region = profile.find(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region").map(Setting::token);
    let region = region.transpose()?.unwrap_or_else(|| "us-east-1".to_owned());
    let client_options = client_options(&profile)?;
    let credentials = credentials::find(options, &profile, &region, &client_options)?;

    let is_virtual = profile.nested("s3", "addressing_style").is_some_and(|style| style.value == "virtual");
    let builder = AmazonS3Builder::new()
        .with_bucket_name(bucket)
        .with_region(&region)
        .with_client_options(client_options)
        .with_virtual_hosted_style_request(is_virtual)
        // Some S3 services have no bulk deletion.
        .with_config(Key::DisableBulkDelete, "true");
    let mut builder = with_encryption(with_variables(builder))?;
    let mut transport = Transport::new(options);
    let endpoint = match options.endpoint_url.clone() {
        Some(value) => Some(Setting { origin: "--endpoint-url".to_owned(), value }.url()?),
        None => profile.endpoint("s3")?,
    };
    if let Some(endpoint) = endpoint {
        transport.allow_http = endpoint.starts_with("http://");
        builder = with_endpoint(builder, &endpoint, bucket);
    }
    builder
        .with_credentials(credentials.clone())
        .with_skip_signature(options.anonymous)
        .with_retry(retry_config(options.retry_count()))
        .with_http_connector(AnyRegion::new(transport, region, credentials))
        .build()
        .map_err(failure)
}

/// Applies object_store's further variables, such as those for encryption and for requester pays.
fn with_variables(mut builder: AmazonS3Builder) -> AmazonS3Builder {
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
    builder
}

/// Makes a key imply its kind of encryption. object_store ignores a key that comes without one.
fn with_encryption(builder: AmazonS3Builder) -> Result<AmazonS3Builder> {
    const KIND: &str = "AWS_SERVER_SIDE_ENCRYPTION";
    let mut kind = variable(KIND);
    for (key, implied) in [("AWS_SSE_KMS_KEY_ID", "aws:kms"), ("AWS_SSE_CUSTOMER_KEY_BASE64", "sse-c")] {
        if variable(key).is_some() && !kind.get_or_insert_with(|| implied.to_owned()).starts_with(implied) {
            let problem = format!("{key} is a key for {implied}, and another kind of encryption is set too");
            return Err(Error::usage(format!("{problem}. Unset {KIND} or the other key")));
        }
    }
    let key = KIND.to_ascii_lowercase().parse().map_err(failure)?;
    Ok(kind.into_iter().fold(builder, |builder, kind| builder.with_config(key, kind)))
}

/// Under virtual-hosted addressing, object_store takes an endpoint to name the bucket already.
fn with_endpoint(builder: AmazonS3Builder, endpoint: &str, bucket: &str) -> AmazonS3Builder {
    let style = builder.get_config_value(&Key::VirtualHostedStyleRequest).unwrap_or_default();
    if !["1", "true", "on", "yes", "y"].contains(&style.to_ascii_lowercase().as_str()) {
        return builder.with_endpoint(endpoint);
    }
    match Url::parse(endpoint).ok().as_ref().and_then(Url::host) {
        Some(Host::Domain(host)) if host.starts_with(&format!("{bucket}.")) => {
            builder.with_endpoint(endpoint)
        }
        Some(Host::Domain(_)) => builder.with_endpoint(endpoint.replacen("://", &format!("://{bucket}."), 1)),
        // No name can stand before an IP address, so the bucket goes into the path, as in the AWS tools.
        _ => builder.with_virtual_hosted_style_request(false).with_endpoint(endpoint),
    }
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
