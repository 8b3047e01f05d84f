//! Follows a bucket to its region. object_store signs for the one region that it was built with, so a
//! request for a bucket elsewhere is addressed and signed again here.

use std::sync::OnceLock;

use http::header::AUTHORIZATION;
use http::{StatusCode, Uri};
use object_store::ClientOptions;
use object_store::aws::{AwsAuthorizer, AwsCredentialProvider};
use object_store::client::{HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService};

use crate::error::{Error, ErrorCode};
use crate::storage::cloud::refusal::failure;
use crate::storage::cloud::transport::{Transport, lasting};

#[derive(Clone, Debug)]
pub struct AnyRegion {
    transport: Transport,
    /// The region that requests come signed for.
    configured: String,
    credentials: AwsCredentialProvider,
}

impl AnyRegion {
    pub fn new(transport: Transport, configured: String, credentials: AwsCredentialProvider) -> Self {
        Self { transport, configured, credentials }
    }

    async fn moved(&self, mut request: HttpRequest, region: &str) -> Result<HttpRequest, Error> {
        *request.uri_mut() = in_region(request.uri(), &self.configured, region);
        if request.headers_mut().remove(AUTHORIZATION).is_none() {
            return Ok(request);
        }
        let hash = request.headers().get("x-amz-content-sha256").and_then(|hash| hash.to_str().ok());
        let byte = |at: usize| u8::from_str_radix(hash?.get(2 * at..2 * at + 2)?, 16).ok();
        let digest: Option<Vec<u8>> = (0..32).map(byte).collect();
        let keys = self.credentials.get_credential().await.map_err(failure)?;
        let authorizer = AwsAuthorizer::new(&keys, "s3", region).with_sign_payload(digest.is_some());
        authorizer.try_authorize(&mut request, digest.as_deref()).map_err(failure)?;
        Ok(request)
    }
}

impl HttpConnector for AnyRegion {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = self.transport.client(options);
        Ok(HttpClient::new(Follower { client, settings: self.clone(), actual: OnceLock::new() }))
    }
}

#[derive(Debug)]
struct Follower {
    client: HttpClient,
    settings: AnyRegion,
    /// The bucket's region, once a refusal has named it.
    actual: OnceLock<String>,
}

#[async_trait::async_trait]
impl HttpService for Follower {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let region = match self.actual.get() {
            Some(region) => region,
            None => {
                match other_region(self.client.execute(request.clone()).await?, &self.settings.configured)
                    .await?
                {
                    (_, Some(region)) => self.actual.get_or_init(|| region),
                    (response, None) => return Ok(response),
                }
            }
        };
        let response =
            self.client.execute(self.settings.moved(request, region).await.map_err(lasting)?).await?;
        if response.status() == StatusCode::MOVED_PERMANENTLY {
            let problem = format!(
                "the bucket is in a region that this endpoint does not serve. Set AWS_REGION={region}, and AWS_ENDPOINT_URL to that region's endpoint"
            );
            return Err(lasting(Error::new(ErrorCode::Storage, problem)));
        }
        Ok(response)
    }
}

/// The response, and the region that it names if it refuses the `signed` one.
async fn other_region(
    response: HttpResponse,
    signed: &str,
) -> Result<(HttpResponse, Option<String>), HttpError> {
    if !matches!(response.status().as_u16(), 301 | 307 | 400) {
        return Ok((response, None));
    }
    let (head, body) = response.into_parts();
    let body = body.bytes().await?;
    let in_header = head.headers.get("x-amz-bucket-region").and_then(|region| region.to_str().ok());
    let in_body = || Some(str::from_utf8(&body).ok()?.split_once("<Region>")?.1.split_once('<')?.0);
    // The name becomes part of a host's, to which signed requests go.
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    let region =
        in_header.or_else(in_body).filter(|region| *region != signed && is_name(region)).map(str::to_owned);
    Ok((HttpResponse::from_parts(head, body.into()), region))
}

/// The same address at Amazon's endpoint for another region. Any other endpoint stays.
fn in_region(uri: &Uri, from: &str, to: &str) -> Uri {
    let host = uri.host().unwrap_or_default();
    let moved = host
        .strip_suffix(&format!(".{from}.amazonaws.com"))
        .map(|start| format!("{start}.{to}.amazonaws.com"));
    moved
        .and_then(|moved| uri.to_string().replacen(host, &moved, 1).parse().ok())
        .unwrap_or_else(|| uri.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_amazons_hosts_move() {
        for (address, moves) in [
            ("https://s3.us-east-1.amazonaws.com/b/s3.us-east-1.amazonaws.com?a=b", true),
            ("https://b.s3.us-east-1.amazonaws.com/key", true),
            ("https://s3.us-east-1.example.com/b/key", false),
        ] {
            let expected = address.replacen("us-east-1", "eu-north-1", moves.into());
            assert_eq!(in_region(&address.parse().unwrap(), "us-east-1", "eu-north-1").to_string(), expected);
        }
    }
}
