//! The seam through which every HTTP request passes.
//!
//! object_store retries with backoff, but only some broken connections of some requests, and a
//! body that is cut or stalls only if it is an object's. Here an answer is read to its end before
//! it is handed on, and any break is reported as the kind that object_store always retries. So a
//! write may arrive twice, which [`super::Bucket`] allows for.

use std::sync::OnceLock;
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use http::header::{CONTENT_LENGTH, IF_MATCH, IF_NONE_MATCH, RANGE};
use http::uri::Scheme;
use http::{HeaderName, HeaderValue, Method, StatusCode};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody,
    HttpService, ReqwestConnector,
};
use object_store::{BackoffConfig, ClientOptions, RetryConfig};

use super::keys::mark_unusable;
use super::refusal::{code_in, innermost, no_conditional_writes};
use crate::error::{Error, ErrorCode};
use crate::options::CloudOptions;

/// A request's own body may take one more stall timeout for each this many bytes.
const SLOWEST_UPLOAD: usize = 2 << 20;

tokio::task_local! {
    /// The condition on completing a multipart upload, for which object_store has no argument.
    pub static CONDITION: Option<(HeaderName, HeaderValue)>;
}

pub fn retry_config(retries: u32) -> RetryConfig {
    RetryConfig {
        backoff: BackoffConfig {
            init_backoff: Duration::from_millis(100),
            max_backoff: Duration::from_secs(15),
            base: 3.0,
        },
        max_retries: retries as usize,
        // A repeated request keeps its signature, which expires.
        retry_timeout: Duration::from_secs(300),
    }
}

#[derive(Clone, Debug)]
pub struct Transport {
    stall: Duration,
    /// Whether plain HTTP is allowed. As in the AWS tools, it is if the endpoint starts with http://.
    pub allow_http: bool,
}

impl Transport {
    pub fn new(options: &CloudOptions) -> Self {
        Self { stall: options.stall(), allow_http: false }
    }

    pub fn client(&self, options: &ClientOptions) -> HttpClient {
        // A request may take any time while bytes keep coming.
        let options = options.clone().with_timeout_disabled();
        let options = if self.allow_http { options.with_allow_http(true) } else { options };
        HttpClient::new(Connection {
            stall: self.stall,
            options,
            plain: OnceLock::new(),
            secure: OnceLock::new(),
        })
    }
}

impl HttpConnector for Transport {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(self.client(options))
    }
}

#[derive(Debug)]
struct Connection {
    stall: Duration,
    options: ClientOptions,
    /// The clients for http:// and https://, made on first use. Only the second needs the system's certificates.
    plain: OnceLock<Result<HttpClient, Error>>,
    secure: OnceLock<Result<HttpClient, Error>>,
}

#[async_trait::async_trait]
impl HttpService for Connection {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let query = request.uri().query().unwrap_or_default();
        let completes = request.method() == Method::POST && query.starts_with("uploadId=");
        let lists = query.split('&').any(|pair| ["list-type=2", "comp=list"].contains(&pair));
        if completes && let Ok(Some((name, value))) = CONDITION.try_with(Clone::clone) {
            request.headers_mut().insert(name, value);
        }
        let is_head = request.method() == Method::HEAD;
        let is_ranged = request.headers().contains_key(RANGE);
        let is_conditional_write = !request.method().is_safe()
            && [IF_MATCH, IF_NONE_MATCH].iter().any(|name| request.headers().contains_key(name));
        let patience = self.stall * (1 + request.body().content_length() / SLOWEST_UPLOAD) as u32;
        let client = self.client(request.uri().scheme() == Some(&Scheme::HTTP)).map_err(lasting)?;
        let response = within(patience, client.execute(request)).await?.map_err(not_connected)?;
        // A server that ignores the range sends the whole object. object_store refuses that unread.
        if is_ranged && response.status() == StatusCode::OK {
            return Ok(response);
        }
        let (mut head, body) = response.into_parts();
        let length = head.headers.get(CONTENT_LENGTH).filter(|_| !is_head);
        let length = length.and_then(|length| length.to_str().ok()?.parse().ok());
        let body = self.read_to_end(body, length.unwrap_or(0)).await?;
        let refusal = String::from_utf8_lossy(if head.status.is_success() { &[] } else { &body[..] });
        let code = code_in(&refusal);
        if is_conditional_write
            && (head.status == StatusCode::NOT_IMPLEMENTED || code == Some("NotImplemented"))
        {
            return Err(lasting(no_conditional_writes()));
        }
        // S3 reports an upload that stalled as the client's fault.
        if head.status == StatusCode::BAD_REQUEST && is_passing(code) {
            head.status = StatusCode::REQUEST_TIMEOUT;
        }
        let body = if lists && head.status.is_success() { mark_unusable(body) } else { body };
        Ok(HttpResponse::from_parts(head, body.into()))
    }
}

impl Connection {
    fn client(&self, is_plain: bool) -> Result<HttpClient, Error> {
        let connect = || {
            let options = self.options.clone();
            let options = if is_plain { options.with_no_system_certificates(true) } else { options };
            ReqwestConnector::default().connect(&options).map_err(|cause| {
                let cause = innermost(&cause);
                let remedy = "Install the system's CA certificates, or name a file of them in SSL_CERT_FILE";
                Error::new(ErrorCode::Storage, format!("no HTTP client can be made ({cause}). {remedy}"))
            })
        };
        if is_plain { &self.plain } else { &self.secure }.get_or_init(connect).clone()
    }

    async fn read_to_end(&self, body: HttpResponseBody, length: usize) -> Result<Bytes, HttpError> {
        let mut chunks = body.bytes_stream();
        let mut bytes = Vec::with_capacity(length.min(256 << 20));
        while let Some(chunk) = within(self.stall, chunks.next()).await? {
            bytes.extend_from_slice(&chunk.map_err(broken)?);
        }
        Ok(bytes.into())
    }
}

fn is_passing(code: Option<&str>) -> bool {
    matches!(code, Some("RequestTimeout" | "IncompleteBody" | "Throttling" | "IDPCommunicationError"))
}

async fn within<T>(limit: Duration, work: impl Future<Output = T>) -> Result<T, HttpError> {
    let stalled = |_| broken(std::io::Error::other(format!("nothing came for {} s", limit.as_secs())));
    tokio::time::timeout(limit, work).await.map_err(stalled)
}

/// A request that got no answer. The TLS library's errors reach us only as text.
fn not_connected(cause: HttpError) -> HttpError {
    let reason = innermost(&cause);
    if !reason.contains("invalid peer certificate") {
        return broken(cause);
    }
    let remedy = "Check the endpoint's host name. If a private authority signed it, name that one's PEM file in AWS_CA_BUNDLE or SSL_CERT_FILE";
    lasting(Error::new(
        ErrorCode::Storage,
        format!("the server's certificate was refused ({reason}). {remedy}"),
    ))
}

fn broken(cause: impl std::error::Error + Send + Sync + 'static) -> HttpError {
    HttpError::new(HttpErrorKind::Request, cause)
}

/// A failure that no repeat can mend, as the kind that object_store never retries.
pub fn lasting(error: Error) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, error)
}
