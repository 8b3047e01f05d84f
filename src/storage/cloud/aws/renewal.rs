//! Keeps the credentials that a provider of aws-config gives, and renews them before they expire.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use aws_credential_types::provider::error::CredentialsError;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;

use super::exchange::Exchange;
use crate::error::{Error, Result};
use crate::storage::cloud::refusal::{innermost, own_error};
use crate::storage::cloud::settings::no_credentials;

/// How early credentials are renewed. It is longer than a request is retried for, so that no request
/// outlives its credentials.
const RENEW_BEFORE: Duration = Duration::from_secs(360);

/// While the present keys hold, a renewal gets this long, and the next one starts no sooner.
const ATTEMPT: Duration = Duration::from_secs(30);

pub struct Renewing {
    provider: SharedCredentialsProvider,
    exchange: Exchange,
    /// What messages call the source, such as `the profile "work"`.
    source: String,
    latest: Mutex<Option<Issued>>,
    /// Held by the one task that asks the provider.
    turn: tokio::sync::Mutex<()>,
}

#[derive(Clone)]
struct Issued {
    keys: Arc<AwsCredential>,
    /// When to renew the keys and when they expire, if they do.
    times: Option<(SystemTime, SystemTime)>,
}

impl Issued {
    /// How long the keys still hold, or `None` if they have expired.
    fn time_left(&self) -> Option<Duration> {
        self.times.map_or(Some(Duration::MAX), |(_, end)| end.duration_since(SystemTime::now()).ok())
    }
}

impl Renewing {
    pub fn new(provider: SharedCredentialsProvider, exchange: Exchange, source: String) -> Self {
        Self { provider, exchange, source, latest: Mutex::default(), turn: Default::default() }
    }

    fn latest(&self) -> MutexGuard<'_, Option<Issued>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn valid_keys(&self) -> Option<Arc<AwsCredential>> {
        self.latest().clone().filter(|issued| issued.time_left().is_some()).map(|issued| issued.keys)
    }

    /// If valid keys are due for renewal, gives the caller that task and the time for it. Meanwhile the
    /// others go on with those keys.
    fn claim_renewal(&self) -> Option<Duration> {
        let mut latest = self.latest();
        let issued = latest.as_mut()?;
        let limit = ATTEMPT.min(issued.time_left()? / 2);
        let (renew_at, _) = issued.times.as_mut().filter(|(renew_at, _)| *renew_at <= SystemTime::now())?;
        *renew_at = SystemTime::now() + limit;
        Some(limit)
    }

    async fn keys(&self) -> Result<Arc<AwsCredential>> {
        if let Some(limit) = self.claim_renewal() {
            let _turn = self.turn.lock().await;
            if let Ok(Err(error)) = tokio::time::timeout(limit, self.renew()).await {
                log::warn!("the credentials still hold, but could not be renewed: {}", error.with_flags());
            }
        }
        if let Some(keys) = self.valid_keys() {
            return Ok(keys);
        }
        let _turn = self.turn.lock().await;
        match self.valid_keys() {
            Some(keys) => Ok(keys),
            None => self.renew().await,
        }
    }

    async fn renew(&self) -> Result<Arc<AwsCredential>> {
        let source = &self.source;
        self.exchange.take_blame();
        let given = self.provider.provide_credentials().await.map_err(|error| self.explain(&error))?;
        let token = given.session_token().filter(|token| !token.is_empty());
        // object_store panics on a value that is not valid in a header.
        let is_malformed = |part: &str| part.is_empty() || part.contains(|c: char| !c.is_ascii_graphic());
        if is_malformed(given.access_key_id()) || token.is_some_and(is_malformed) {
            return Err(no_credentials(format!(
                "{source} gave a key or a token that is malformed. Check it"
            )));
        }
        let times = given.expiry().map(|end| {
            let expired = |_| {
                no_credentials(format!(
                    "{source} gave expired credentials. Check it, and this machine's clock"
                ))
            };
            Ok::<_, Error>((
                end - RENEW_BEFORE.min(end.duration_since(SystemTime::now()).map_err(expired)? / 2),
                end,
            ))
        });
        let keys = Arc::new(AwsCredential {
            key_id: given.access_key_id().to_owned(),
            secret_key: given.secret_access_key().to_owned(),
            token: token.map(str::to_owned),
        });
        *self.latest() = Some(Issued { keys: keys.clone(), times: times.transpose()? });
        Ok(keys)
    }

    /// Words a failure without the library's own text, wherever that may quote a command's output or a token.
    fn explain(&self, error: &CredentialsError) -> Error {
        if let Some(own) = own_error(error).or_else(|| self.exchange.take_blame()) {
            return own;
        }
        let source = &self.source;
        let causes = std::iter::successors(Some(error as &dyn std::error::Error), |&cause| cause.source());
        let text = causes.map(ToString::to_string).collect::<Vec<_>>().join(": ");
        let command =
            |how: &str| format!("the credential_process behind {source} {how}. Run it by hand to see why");
        no_credentials(match text.split_once("external process exited with code ") {
            Some((_, rest)) => command(&format!("failed ({})", rest.split('.').next().unwrap_or_default())),
            None if text.contains("external process") => {
                command("did not print credentials as JSON of version 1")
            }
            None if matches!(
                error,
                CredentialsError::InvalidConfiguration(_) | CredentialsError::CredentialsNotLoaded(_)
            ) =>
            {
                format!("{source} is not set up to give credentials ({}). Check it", innermost(error))
            }
            None if text.to_lowercase().contains("sso") => {
                format!("the SSO login behind {source} is missing or has expired. Run `aws sso login`")
            }
            None => format!("{source} gave no credentials. Check that the files which it names can be read"),
        })
    }
}

/// Shows only the source's name, since a provider's settings may hold a secret.
impl std::fmt::Debug for Renewing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.source)
    }
}

#[async_trait::async_trait]
impl CredentialProvider for Renewing {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        self.keys()
            .await
            .map_err(|error| object_store::Error::Generic { store: "S3", source: Box::new(error) })
    }
}
