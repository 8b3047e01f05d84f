//! The client of a container in Azure Blob Storage.

use object_store::azure::{AzureConfigKey as Key, MicrosoftAzure, MicrosoftAzureBuilder};

use super::settings::{Setting, require_credentials, variable};
use super::transport::{Transport, retry_config};
use crate::error::{Error, Result};
use crate::options::CloudOptions;

/// Each setting with its name in a connection string, and its variable in the Azure CLI.
const OF_AZURE_CLI: [(Key, &str, &str); 4] = [
    (Key::AccountName, "AccountName", "AZURE_STORAGE_ACCOUNT"),
    (Key::AccessKey, "AccountKey", "AZURE_STORAGE_KEY"),
    (Key::SasKey, "SharedAccessSignature", "AZURE_STORAGE_SAS_TOKEN"),
    (Key::Endpoint, "BlobEndpoint", "AZURE_STORAGE_SERVICE_ENDPOINT"),
];

pub fn connect(container: &str, options: &CloudOptions) -> Result<MicrosoftAzure> {
    let mut builder = with_cli_settings(MicrosoftAzureBuilder::from_env()).with_container_name(container);
    let mut transport = Transport::new(options);
    if let Some(value) = builder.get_config_value(&Key::Endpoint) {
        let endpoint = Setting { origin: "the Azure endpoint".to_owned(), value }.url()?;
        transport.allow_http = endpoint.starts_with("http://");
    }
    Setting::variable("AZURE_STORAGE_TOKEN").map(Setting::token).transpose()?;
    let remedy =
        "Set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT_NAME with AZURE_STORAGE_ACCOUNT_KEY";
    require_credentials(!uses_managed_identity(&builder), remedy, options)?;
    if options.anonymous {
        builder = builder.with_skip_signature(true);
    }
    let store =
        builder.with_retry(retry_config(options.retry_count())).with_http_connector(transport).build();
    // The cause may quote the key.
    store.map_err(|_| {
        Error::usage("the Azure settings are incomplete. Check AZURE_STORAGE_ACCOUNT_NAME and the key")
    })
}

/// Fills in what object_store's own variables leave open.
fn with_cli_settings(mut builder: MicrosoftAzureBuilder) -> MicrosoftAzureBuilder {
    let connection = variable("AZURE_STORAGE_CONNECTION_STRING").unwrap_or_default();
    let part = |name: &str| {
        let mut parts = connection.split(';').filter_map(|part| part.trim().split_once('='));
        parts.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.to_owned())
    };
    // A sovereign cloud is named only by the suffix of its hosts.
    let by_suffix = || Some(format!("https://{}.blob.{}", part("AccountName")?, part("EndpointSuffix")?));
    for (key, in_connection, in_variable) in OF_AZURE_CLI {
        let value = part(in_connection).or_else(|| variable(in_variable));
        let value = value.or_else(|| by_suffix().filter(|_| key == Key::Endpoint));
        if let Some(value) = value.filter(|_| builder.get_config_value(&key).is_none()) {
            builder = builder.with_config(key, value);
        }
    }
    builder
}

/// Whether object_store would ask the metadata service under these settings.
fn uses_managed_identity(builder: &MicrosoftAzureBuilder) -> bool {
    let has = |key: Key| builder.get_config_value(&key).is_some();
    let is_on = |key: Key| {
        let value = builder.get_config_value(&key).unwrap_or_default().to_ascii_lowercase();
        ["1", "true", "on", "yes", "y"].contains(&value.as_str())
    };
    let is_client = has(Key::ClientId)
        && has(Key::AuthorityId)
        && (has(Key::ClientSecret) || has(Key::FederatedTokenFile));
    match builder.get_config_value(&Key::CredentialType).as_deref() {
        _ if is_on(Key::UseEmulator) => false,
        None | Some("auto") => {
            !(is_client
                || is_on(Key::UseAzureCli)
                || [Key::AccessKey, Key::SasKey, Key::Token].into_iter().any(has))
        }
        Some(chosen) => chosen == "managed_identity",
    }
}
