//! Carries the requests of aws-config over our own transport, with its certificates and its time limits.
//!
//! The library's errors quote the services' answers, which may echo a token. So the outcome of the latest
//! request is noted here, in words that are safe to show.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use aws_smithy_runtime_api::client::http::{HttpConnector, HttpConnectorFuture};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use bytes::Bytes;
use object_store::client::{HttpClient, HttpError};

use crate::error::{Error, ErrorCode};
use crate::storage::cloud::refusal::{Answer, own_error};
use crate::storage::cloud::settings::no_credentials;

#[derive(Clone, Copy, Debug)]
enum Service {
    Sts,
    Sso,
    Metadata,
}

impl Service {
    fn of(request: &http::Request<Bytes>) -> Self {
        match request.uri().path() {
            _ if request.body().starts_with(b"Action=") => Self::Sts,
            path if path.ends_with("/federation/credentials") => Self::Sso,
            path if path.ends_with("/token") && request.method() == http::Method::POST => Self::Sso,
            _ => Self::Metadata,
        }
    }

    fn failure(self, code: ErrorCode, detail: &str) -> Error {
        let (name, remedy) = match self {
            Self::Sts => {
                ("STS", "Check the role, whom it trusts, and the credentials or the token that assume it")
            }
            Self::Sso => ("SSO", "Run `aws sso login`, and check the profile's account and role"),
            Self::Metadata => ("the metadata service", "Check that this machine or container has a role"),
        };
        Error::new(code, format!("{name} gave no credentials ({detail}). {remedy}"))
    }

    fn refusal(self, answer: &Answer) -> Error {
        let code = if answer.is_passing() { ErrorCode::Unavailable } else { ErrorCode::NoCredentials };
        self.failure(code, &answer.describe().unwrap_or_default())
    }
}

#[derive(Clone, Debug)]
pub struct Exchange {
    client: HttpClient,
    /// What it means if the latest request led to no credentials.
    blame: Arc<Mutex<Option<Error>>>,
}

impl Exchange {
    pub fn new(client: HttpClient) -> Self {
        Self { client, blame: Arc::default() }
    }

    /// The error to show for the latest request, if there has been one since the last call.
    pub fn take_blame(&self) -> Option<Error> {
        self.blame().take()
    }

    fn blame(&self) -> MutexGuard<'_, Option<Error>> {
        self.blame.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn send(self, request: HttpRequest) -> Result<HttpResponse, ConnectorError> {
        let malformed = |_| {
            ConnectorError::other(no_credentials("a credential service's message is malformed").into(), None)
        };
        let request = request.try_into_http1x().map_err(malformed)?;
        let request = request.map(|body| Bytes::copy_from_slice(body.bytes().unwrap_or_default()));
        let service = Service::of(&request);
        // This stands if the library gives the request up.
        *self.blame() = Some(service.failure(ErrorCode::Unavailable, "no answer came"));
        let exchange = async {
            let (head, body) = self.client.execute(request.map(Into::into)).await?.into_parts();
            Ok::<_, HttpError>(http::Response::from_parts(head, body.bytes().await?))
        };
        let response = exchange.await.map_err(|cause| {
            let own = own_error(&cause);
            *self.blame() = Some(own.clone().unwrap_or_else(|| service.refusal(&Answer::broken_by(&cause))));
            if own.is_some() {
                ConnectorError::other(cause.into(), None)
            } else {
                ConnectorError::io(cause.into())
            }
        })?;
        *self.blame() = Some(match response.status().is_success() {
            true => service.failure(ErrorCode::NoCredentials, "its answer is malformed"),
            false => service.refusal(&Answer::of_response(&response)),
        });
        response.map(Into::into).try_into().map_err(malformed)
    }
}

impl HttpConnector for Exchange {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        HttpConnectorFuture::new(self.clone().send(request))
    }
}
