//! What a store's refusals mean. Only the error code of a response is kept, since the rest may
//! echo a key, a token or a signature.

use std::error::Error as _;

use bytes::Bytes;
use object_store::client::{HttpError, HttpErrorKind};

use crate::error::{Error, ErrorCode};

/// The `<Code>` of an answer in XML.
pub fn code_in(text: &str) -> Option<&str> {
    Some(text.split_once("<Code>")?.1.split_once('<')?.0).filter(|code| is_code(code))
}

fn is_code(text: &str) -> bool {
    text.len() <= 64 && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '.')
}

type Cause = dyn std::error::Error + 'static;

/// The error and its sources, outermost first.
fn causes(error: &Cause) -> impl Iterator<Item = &Cause> {
    std::iter::successors(Some(error), |&cause| cause.source())
}

pub fn innermost(error: &Cause) -> String {
    causes(error).last().unwrap_or(error).to_string()
}

/// An error of ours that a library has wrapped in its own.
pub fn own_error(error: &Cause) -> Option<Error> {
    causes(error).find_map(|cause| cause.downcast_ref::<Error>()).cloned()
}

pub fn no_conditional_writes() -> Error {
    let problem = "this store has no conditional writes (If-Match and If-None-Match), which a lock and a state need. Keep the state on a disk, or in another store";
    Error::new(ErrorCode::Unsupported, problem)
}

/// The parts of a failure that are safe to show.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.describe().unwrap_or_default())]
pub struct Answer {
    status: Option<u16>,
    code: Option<String>,
    /// Why no whole answer came.
    broken: Option<String>,
}

impl Answer {
    /// Parses the error's message, since object_store gives the status and the body only as text.
    pub fn of(error: &object_store::Error) -> Self {
        let text = error.to_string();
        // An answer that came whole and cannot be parsed is quoted in its error.
        let is_broken = causes(error)
            .filter_map(|cause| cause.downcast_ref::<HttpError>())
            .any(|cause| cause.kind() != HttpErrorKind::Decode);
        Self {
            status: text.split_once("status code: ").and_then(|(_, rest)| rest.get(..3)?.parse().ok()),
            code: code_in(&text).map(str::to_owned),
            broken: is_broken.then(|| innermost(error)),
        }
    }

    /// The refusal of a credential service. Those that answer in JSON give their code in a header.
    pub fn of_response(response: &http::Response<Bytes>) -> Self {
        let in_header =
            response.headers().get("x-amzn-errortype").and_then(|kind| kind.to_str().ok()?.split(':').next());
        let code =
            str::from_utf8(response.body()).ok().and_then(code_in).or(in_header.filter(|code| is_code(code)));
        Self { status: Some(response.status().as_u16()), code: code.map(str::to_owned), broken: None }
    }

    pub fn broken_by(cause: &HttpError) -> Self {
        Self { status: None, code: None, broken: Some(innermost(cause)) }
    }

    pub fn is_bad_request(&self) -> bool {
        self.status == Some(400)
    }

    /// Whether trying again later may help.
    pub fn is_passing(&self) -> bool {
        self.broken.is_some()
            || matches!(self.status, Some(408 | 429 | 500 | 502..=504))
            || matches!(self.code.as_deref(), Some("SlowDown" | "InternalError"))
    }

    pub fn describe(&self) -> Option<String> {
        let status = self.status.map(|status| format!("HTTP {status}"));
        let known: Vec<String> =
            [status, self.code.clone(), self.broken.clone()].into_iter().flatten().collect();
        (!known.is_empty()).then(|| known.join(", "))
    }
}

pub fn failure(error: object_store::Error) -> Error {
    let explained = explain(&error);
    // The error itself is the source only where the message shows all of it.
    let is_shown = explained.source().is_some_and(|shown| shown.to_string() == error.to_string());
    if is_shown { explained.caused_by(error) } else { explained }
}

/// [`failure`] for an error that another holds.
pub fn explain(error: &object_store::Error) -> Error {
    if let Some(own) = own_error(error) {
        return own;
    }
    let answer = Answer::of(error);
    let detail = answer.describe().unwrap_or_else(|| {
        error
            .to_string()
            .split(['<', '\n'])
            .next()
            .unwrap_or_default()
            .trim_end_matches([':', ' '])
            .to_owned()
    });
    let denied = matches!(answer.status, Some(401 | 403))
        || matches!(
            error,
            object_store::Error::PermissionDenied { .. } | object_store::Error::Unauthenticated { .. }
        );
    // object_store names the service only in its text.
    let is_named = |names: &[&str]| names.iter().any(|name| error.to_string().contains(name));
    let is_s3 = !is_named(&["Generic GCS", "Generic MicrosoftAzure", ".googleapis.com/", ".windows.net/"]);
    let remedy_of = |for_s3, for_others| if is_s3 { for_s3 } else { for_others };
    let (code, problem, remedy) = match answer.code.as_deref() {
        Some("NoSuchBucket" | "ContainerNotFound") => (
            ErrorCode::MissingBucket,
            "the bucket does not exist",
            remedy_of("Check its name, AWS_REGION and AWS_ENDPOINT_URL", "Check its name and the account"),
        ),
        Some("InvalidObjectState" | "BlobArchived") => (
            ErrorCode::Storage,
            "the object is archived",
            "Restore it from the archive's storage class, or leave it out",
        ),
        Some("ExpiredToken" | "TokenRefreshRequired" | "InvalidToken" | "InvalidTokenId") => (
            ErrorCode::AccessDenied,
            "the session token is expired or wrong",
            "Renew it, or use a profile with SSO, a role or a credential_process, whose tokens fadi renews",
        ),
        Some("RequestTimeTooSkewed") => {
            (ErrorCode::AccessDenied, "the store refused the request", "Set this machine's clock")
        }
        _ if denied => (
            ErrorCode::AccessDenied,
            "the store refused the request",
            remedy_of(
                "Check the credentials (AWS_ACCESS_KEY_ID or AWS_PROFILE), and what they are allowed",
                "Check the credentials, and what they are allowed",
            ),
        ),
        _ if answer.status == Some(507) => (ErrorCode::Storage, "the store is full", "Free some space"),
        _ if answer.is_passing() => (
            ErrorCode::Unavailable,
            "the store did not answer",
            remedy_of("Check AWS_ENDPOINT_URL, or try again later", "Check the endpoint, or try again later"),
        ),
        _ => (
            ErrorCode::Storage,
            "the store failed",
            remedy_of("Check the URL, AWS_REGION and AWS_ENDPOINT_URL", "Check the URL and the endpoint"),
        ),
    };
    let failure = Error::new(code, format!("{problem} ({detail}). {remedy}"));
    match answer.describe() {
        Some(_) => failure.caused_by(answer),
        None => failure.caused_by(detail),
    }
}
