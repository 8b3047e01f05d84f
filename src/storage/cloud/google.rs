//! The client of a bucket in Google Cloud Storage.

use std::path::PathBuf;
use std::sync::Arc;

use object_store::StaticCredentialProvider;
use object_store::gcp::{
    GcpCredential, GoogleCloudStorage, GoogleCloudStorageBuilder, GoogleConfigKey as Key,
};

use super::settings::{Setting, require_credentials, variable};
use super::transport::{Transport, retry_config};
use crate::error::{Error, Result};
use crate::options::CloudOptions;

pub fn connect(bucket: &str, options: &CloudOptions) -> Result<GoogleCloudStorage> {
    let mut builder = GoogleCloudStorageBuilder::from_env().with_bucket_name(bucket);
    let mut transport = Transport::new(options);
    if let Some(endpoint) = Setting::variable("GOOGLE_BASE_URL").map(Setting::url).transpose()? {
        transport.allow_http = endpoint.starts_with("http://");
        builder = builder.with_config(Key::BaseUrl, endpoint);
    }
    Setting::variable("GOOGLE_BEARER_TOKEN").map(Setting::token).transpose()?;
    let keys = [Key::ServiceAccount, Key::ServiceAccountKey, Key::ApplicationCredentials, Key::BearerToken];
    let is_given = keys.iter().any(|key| builder.get_config_value(key).is_some());
    if options.anonymous {
        let nobody = GcpCredential { bearer: String::new() };
        builder = builder.with_credentials(Arc::new(StaticCredentialProvider::new(nobody)));
    } else if let Some(login) = gcloud_login().filter(|_| !is_given) {
        builder = builder.with_application_credentials(login.to_string_lossy());
    } else {
        let remedy = "Set GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`";
        require_credentials(is_given, remedy, options)?;
    }
    let store = builder
        .with_skip_signature(options.anonymous)
        .with_retry(retry_config(options.retry_count()))
        .with_http_connector(transport)
        .build();
    // The cause may quote the key file.
    store.map_err(|_| {
        Error::usage(
            "the Google credentials cannot be read. Give the key of a service account, or gcloud's login",
        )
    })
}

fn gcloud_login() -> Option<PathBuf> {
    let in_home = || Some(std::env::home_dir()?.join(".config/gcloud"));
    let folder = variable("CLOUDSDK_CONFIG").map(PathBuf::from).or_else(in_home)?;
    Some(folder.join("application_default_credentials.json")).filter(|file| file.is_file())
}
