//! The seam through which every HTTP request passes.
//!
//! object_store retries with backoff, but only some broken connections of some requests, and a
//! body that is cut or stalls only if it is an object's. Here an answer is read to its end before
//! it is handed on, and any break is reported as the kind that object_store always retries. So a
//! write may arrive twice, which [`super::Bucket`] allows for.

use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use http::header::{CONTENT_LENGTH, RANGE};
use http::{HeaderName, HeaderValue, Method, StatusCode};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody,
    HttpService, ReqwestConnector,
};
use object_store::{BackoffConfig, ClientOptions, RetryConfig};

use super::refusal::{WrongRegion, code_in};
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
    /// The region that requests are signed for.
    pub region: Option<String>,
}

impl Transport {
    pub fn new(options: &CloudOptions) -> Self {
        Self { stall: options.stall(), allow_http: false, region: None }
    }
}

impl HttpConnector for Transport {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        // A request may take any time while bytes keep coming.
        let options = options.clone().with_timeout_disabled();
        let options = if self.allow_http { options.with_allow_http(true) } else { options };
        let client = ReqwestConnector::default().connect(&options)?;
        Ok(HttpClient::new(Connection { client, settings: self.clone() }))
    }
}

#[derive(Debug)]
struct Connection {
    client: HttpClient,
    settings: Transport,
}

#[async_trait::async_trait]
impl HttpService for Connection {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let completes = request.method() == Method::POST
            && request.uri().query().is_some_and(|query| query.starts_with("uploadId="));
        if completes && let Ok(Some((name, value))) = CONDITION.try_with(Clone::clone) {
            request.headers_mut().insert(name, value);
        }
        let is_head = request.method() == Method::HEAD;
        let is_ranged = request.headers().contains_key(RANGE);
        let patience = self.settings.stall * (1 + request.body().content_length() / SLOWEST_UPLOAD) as u32;
        let response = within(patience, self.client.execute(request)).await?.map_err(broken)?;
        // A server that ignores the range sends the whole object. object_store refuses that unread.
        if is_ranged && response.status() == StatusCode::OK {
            return Ok(response);
        }
        let (mut head, body) = response.into_parts();
        let header = |name: &str| head.headers.get(name).and_then(|value| value.to_str().ok());
        if matches!(head.status, StatusCode::MOVED_PERMANENTLY | StatusCode::BAD_REQUEST)
            && let Some((actual, signed)) = header("x-amz-bucket-region").zip(self.settings.region.as_ref())
            && actual != signed
        {
            return Err(HttpError::new(HttpErrorKind::Unknown, WrongRegion(actual.to_owned())));
        }
        let length = header(CONTENT_LENGTH.as_str()).filter(|_| !is_head).and_then(|text| text.parse().ok());
        let body = self.read_to_end(body, length.unwrap_or(0)).await?;
        // S3 reports an upload that stalled as the client's fault.
        if head.status == StatusCode::BAD_REQUEST && is_passing(&String::from_utf8_lossy(&body)) {
            head.status = StatusCode::REQUEST_TIMEOUT;
        }
        Ok(HttpResponse::from_parts(head, body.into()))
    }
}

impl Connection {
    async fn read_to_end(&self, body: HttpResponseBody, length: usize) -> Result<Bytes, HttpError> {
        let mut chunks = body.bytes_stream();
        let mut bytes = Vec::with_capacity(length.min(256 << 20));
        while let Some(chunk) = within(self.settings.stall, chunks.next()).await? {
            bytes.extend_from_slice(&chunk.map_err(broken)?);
        }
        Ok(bytes.into())
    }
}

fn is_passing(answer: &str) -> bool {
    matches!(
        code_in(answer),
        Some("RequestTimeout" | "IncompleteBody" | "Throttling" | "IDPCommunicationError")
    )
}

async fn within<T>(limit: Duration, work: impl Future<Output = T>) -> Result<T, HttpError> {
    let stalled = |_| broken(std::io::Error::other(format!("nothing came for {} s", limit.as_secs())));
    tokio::time::timeout(limit, work).await.map_err(stalled)
}

fn broken(cause: impl std::error::Error + Send + Sync + 'static) -> HttpError {
    HttpError::new(HttpErrorKind::Request, cause)
}
