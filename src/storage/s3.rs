//! One S3 bucket: its credentials, its requests, and what its refusals mean.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::{ClientConfigKey, GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt};

use super::changed;
use crate::error::{Error, ErrorCode, Result};

/// A request may take any time while bytes keep coming, and this long without any.
const STALL: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Bucket(pub Arc<AmazonS3>);

impl Bucket {
    pub fn connect(name: &str) -> Result<Self> {
        // object_store panics on these, which a `.env` file saved on Windows gives.
        for name in [
            "ACCESS_KEY_ID",
            "SECRET_ACCESS_KEY",
            "SESSION_TOKEN",
            "REGION",
            "DEFAULT_REGION",
            "ENDPOINT_URL_S3",
            "ENDPOINT_URL",
            "ENDPOINT",
        ] {
            let is_stray = |c: char| {
                !c.is_ascii_graphic() || matches!(c, '"' | '\'' | '<' | '>') && name != "SECRET_ACCESS_KEY"
            };
            if std::env::var(format!("AWS_{name}")).is_ok_and(|value| value.contains(is_stray)) {
                return Err(Error::usage(format!(
                    "AWS_{name} holds a space, a quote or a line ending. Set it again without"
                )));
            }
        }
        let builder = AmazonS3Builder::from_env().with_bucket_name(name);
        let setting = |key| builder.get_config_value(&key).filter(|value| !value.is_empty());
        // Without keys object_store would turn to the cloud's metadata service, unasked.
        if setting(AmazonS3ConfigKey::AccessKeyId).and(setting(AmazonS3ConfigKey::SecretAccessKey)).is_none()
        {
            let problem = "there are no S3 credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
            return Err(Error::new(ErrorCode::NoCredentials, problem));
        }
        // Like the AWS tools, take an endpoint that says http:// at its word.
        let endpoints = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
        let endpoint = endpoints.iter().find_map(|name| std::env::var(name).ok());
        if endpoint.as_ref().is_some_and(|url| !url.starts_with("http://") && !url.starts_with("https://")) {
            return Err(Error::usage(
                "the S3 endpoint is not a URL. Start AWS_ENDPOINT_URL with https:// or http://",
            ));
        }
        let plain = endpoint.is_some_and(|url| url.starts_with("http://"));
        let store = builder
            .with_allow_http(plain)
            .with_config(AmazonS3ConfigKey::Client(ClientConfigKey::Timeout), "24h")
            .with_config(
                AmazonS3ConfigKey::Client(ClientConfigKey::ReadTimeout),
                format!("{}s", STALL.as_secs()),
            )
            .build();
        Ok(Self(Arc::new(store.map_err(failure)?)))
    }

    pub async fn head(self, key: String) -> Result<Option<ObjectMeta>> {
        match self.0.head(&path(&key)?).await {
            Ok(object) => Ok(Some(object)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(cause) => Err(failure(cause)),
        }
    }

    /// Every object below the folder `prefix`.
    pub async fn list(self, prefix: String) -> Result<Vec<ObjectMeta>> {
        self.0.list(Some(&path(&prefix)?)).try_collect().await.map_err(failure)
    }

    /// Fails where a write certainly would. A writer need not be allowed to list, so that is no failure.
    pub async fn check(self, key: String) -> Result<()> {
        match self.0.list(Some(&path(&key)?)).next().await {
            Some(Err(cause)) if !cause.to_string().contains("<Code>AccessDenied") => Err(failure(cause)),
            _ => Ok(()),
        }
    }

    /// Reads from the version that was listed, or not at all.
    pub async fn read(&self, key: &str, version: &str, range: Range<u64>) -> Result<Bytes> {
        let if_match = (!version.is_empty()).then(|| version.to_owned());
        let options = GetOptions { range: Some(range.into()), if_match, ..GetOptions::default() };
        let key = path(key)?;
        let read = async { self.0.get_opts(&key, options).await?.bytes().await };
        read.await.map_err(|cause| match cause {
            object_store::Error::NotFound { .. } | object_store::Error::Precondition { .. } => changed(),
            cause => failure(cause),
        })
    }
}

/// `Path::from` would escape `%` and non-ASCII letters, and so name another object.
pub fn path(key: &str) -> Result<Path> {
    Path::parse(key)
        .map_err(|cause| Error::usage(format!("this is no usable S3 key ({cause}). Check the URL")))
}

/// object_store gives most refusals as text, with the server's answer inside.
pub fn failure(cause: object_store::Error) -> Error {
    let text = cause.to_string();
    let answer = text.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<')).map(|(code, _)| code);
    let denied = matches!(
        cause,
        object_store::Error::PermissionDenied { .. } | object_store::Error::Unauthenticated { .. }
    ) || ["status code: 401", "status code: 403"].iter().any(|status| text.contains(status))
        || matches!(answer, Some("ExpiredToken" | "InvalidToken"));
    // The answer's body is left out, since it may echo the key id and the signature.
    let brief = text.split(['<', '\n']).next().unwrap_or_default().trim_end_matches([':', ' ']);
    let detail = answer.map_or(brief.to_owned(), |answer| format!("{answer}: {brief}"));
    let (code, problem) = match answer {
        Some("NoSuchBucket") => (
            ErrorCode::MissingBucket,
            "the bucket does not exist. Check its name, AWS_REGION and AWS_ENDPOINT_URL".to_owned(),
        ),
        _ if denied => {
            let answer = answer.unwrap_or("access denied");
            (
                ErrorCode::AccessDenied,
                format!(
                    "S3 refused the request ({answer}). Check the credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and what they are allowed"
                ),
            )
        }
        _ if text.contains("max_retries") || text.contains("HTTP error") => (
            ErrorCode::Unavailable,
            format!("S3 did not answer ({detail}). Check AWS_ENDPOINT_URL, or try again later"),
        ),
        _ => (
            ErrorCode::Storage,
            format!("S3 failed ({detail}). Check the URL, AWS_REGION and AWS_ENDPOINT_URL"),
        ),
    };
    Error::new(code, problem)
}
