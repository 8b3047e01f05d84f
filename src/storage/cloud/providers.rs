//! Credentials that expire, and are renewed during a run: from a service, or from a command.

use std::fmt;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use object_store::CredentialProvider;
use object_store::aws::{AmazonS3Builder, AwsCredential, AwsCredentialProvider};
use serde::Deserialize;

use super::profile::Setting;
use super::refusal::{Answer, failure};
use super::transport::Transport;
use crate::error::{Error, ErrorCode, Result};

/// How early credentials are renewed. It is longer than a request is retried for, so that no request
/// outlives its credentials.
const RENEW_BEFORE: Duration = Duration::from_secs(360);

pub fn absent(problem: impl Into<String>) -> Error {
    Error::new(ErrorCode::NoCredentials, problem)
}

fn into_store(error: Error) -> object_store::Error {
    object_store::Error::Generic { store: "S3", source: Box::new(error) }
}

fn checked(keys: Arc<AwsCredential>, source: &str) -> Result<Arc<AwsCredential>> {
    let is_malformed = |part: &String| part.contains(|c: char| !c.is_ascii_graphic());
    if keys.key_id.is_empty() || is_malformed(&keys.key_id) || keys.token.as_ref().is_some_and(is_malformed) {
        return Err(absent(format!("{source} gave a key or a token that is malformed. Check it")));
    }
    Ok(keys)
}

/// One of object_store's providers, which renew what expires, with failures that are safe to show.
#[derive(Debug)]
pub struct Service {
    name: &'static str,
    remedy: &'static str,
    provider: AwsCredentialProvider,
}

impl Service {
    pub fn provider(
        name: &'static str,
        remedy: &'static str,
        service: AmazonS3Builder,
        transport: Transport,
    ) -> Result<AwsCredentialProvider> {
        let store = service.with_http_connector(transport).build().map_err(failure)?;
        Ok(Arc::new(Self { name, remedy, provider: store.credentials().clone() }))
    }
}

#[async_trait::async_trait]
impl CredentialProvider for Service {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let refused = |error| {
            let answer = Answer::of(&error);
            let code = if answer.is_passing() { ErrorCode::Unavailable } else { ErrorCode::NoCredentials };
            let detail = answer.describe().unwrap_or_else(|| "its answer is malformed".to_owned());
            Error::new(code, format!("{} gave no credentials ({detail}). {}", self.name, self.remedy))
        };
        let keys = self.provider.get_credential().await.map_err(refused);
        keys.and_then(|keys| checked(keys, self.name)).map_err(into_store)
    }
}

/// A profile's `credential_process`.
pub struct Process {
    command: Arc<Setting>,
    latest: tokio::sync::Mutex<Option<Issued>>,
}

impl Process {
    pub fn provider(command: Setting) -> AwsCredentialProvider {
        Arc::new(Self { command: Arc::new(command), latest: Default::default() })
    }
}

struct Issued {
    keys: Arc<AwsCredential>,
    renew_at: Option<SystemTime>,
}

/// Shows only where the command was configured, since the command line may hold a secret.
impl fmt::Debug for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.command.origin)
    }
}

#[async_trait::async_trait]
impl CredentialProvider for Process {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut latest = self.latest.lock().await;
        let is_fresh = |issued: &&Issued| issued.renew_at.is_none_or(|time| SystemTime::now() < time);
        if let Some(issued) = latest.as_ref().filter(is_fresh) {
            return Ok(issued.keys.clone());
        }
        let command = self.command.clone();
        let issued = tokio::task::spawn_blocking(move || run(&command)).await?.map_err(into_store)?;
        Ok(latest.insert(issued).keys.clone())
    }
}

/// Runs the command. Neither its stdout nor its stderr is shown, since either may hold a secret.
fn run(command: &Setting) -> Result<Issued> {
    #[derive(Deserialize)]
    #[serde(rename_all = "PascalCase")]
    struct Printed {
        version: u32,
        access_key_id: String,
        secret_access_key: String,
        session_token: Option<String>,
        expiration: Option<String>,
    }
    let failed = |how: &str| absent(format!("{} {how}. Run it by hand to see why", command.origin));
    let output = Command::new("/bin/sh").args(["-c", &command.value]).stdin(Stdio::null()).output();
    let output = output.map_err(|cause| failed(&format!("did not start ({cause})")))?;
    if !output.status.success() {
        return Err(failed(&format!("failed ({})", output.status)));
    }
    let printed =
        serde_json::from_slice(&output.stdout).ok().filter(|printed: &Printed| printed.version == 1);
    let printed = printed.ok_or_else(|| failed("did not print credentials as JSON of version 1"))?;
    let renew_at = |expiration: String| {
        let end = chrono::DateTime::parse_from_rfc3339(&expiration);
        let end = SystemTime::from(end.map_err(|_| failed("printed an Expiration that is no time"))?);
        let left =
            end.duration_since(SystemTime::now()).map_err(|_| failed("printed expired credentials"))?;
        Ok::<_, Error>(end - RENEW_BEFORE.min(left / 2))
    };
    let keys = AwsCredential {
        key_id: printed.access_key_id,
        secret_key: printed.secret_access_key,
        token: printed.session_token.filter(|token| !token.is_empty()),
    };
    Ok(Issued {
        keys: checked(Arc::new(keys), &command.origin)?,
        renew_at: printed.expiration.map(renew_at).transpose()?,
    })
}
