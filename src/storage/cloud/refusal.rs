//! What a store's refusals mean. Only the error code of a response is kept, since the rest may
//! echo a key, a token or a signature.

use std::error::Error as _;

use object_store::client::{HttpError, HttpErrorKind};

use crate::error::{Error, ErrorCode};

/// The bucket is in this other region.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct WrongRegion(pub String);

/// The `<Code>` of an answer in XML.
pub fn code_in(text: &str) -> Option<&str> {
    let code = text.split_once("<Code>")?.1.split_once('<')?.0;
    (code.len() <= 64 && code.chars().all(|c| c.is_ascii_alphanumeric() || c == '.')).then_some(code)
}

fn causes(error: &object_store::Error) -> impl Iterator<Item = &(dyn std::error::Error + 'static)> {
    std::iter::successors(error.source(), |&cause| cause.source())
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
            broken: causes(error).last().filter(|_| is_broken).map(ToString::to_string),
        }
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
    if let Some(own) = causes(error).find_map(|cause| cause.downcast_ref::<Error>()) {
        return own.clone();
    }
    if let Some(region) = causes(error).find_map(|cause| cause.downcast_ref::<WrongRegion>()) {
        let problem = format!("the bucket is in another region. Set AWS_REGION={region}");
        return Error::new(ErrorCode::Storage, problem);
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
    let (code, problem, remedy) = match answer.code.as_deref() {
        Some("NoSuchBucket" | "ContainerNotFound") => (
            ErrorCode::MissingBucket,
            "the bucket does not exist",
            "Check its name, AWS_REGION and AWS_ENDPOINT_URL",
        ),
        Some("ExpiredToken" | "InvalidToken") => (
            ErrorCode::AccessDenied,
            "the session token is expired or wrong",
            "Renew it. A credential_process or web identity is renewed during a run",
        ),
        Some("RequestTimeTooSkewed") => {
            (ErrorCode::AccessDenied, "the store refused the request", "Set this machine's clock")
        }
        _ if denied => (
            ErrorCode::AccessDenied,
            "the store refused the request",
            "Check the credentials (AWS_ACCESS_KEY_ID or AWS_PROFILE), and what they are allowed",
        ),
        _ if answer.status == Some(507) => (ErrorCode::Storage, "the store is full", "Free some space"),
        _ if answer.is_passing() => {
            (ErrorCode::Unavailable, "the store did not answer", "Check AWS_ENDPOINT_URL, or try again later")
        }
        _ => (ErrorCode::Storage, "the store failed", "Check the URL, AWS_REGION and AWS_ENDPOINT_URL"),
    };
    let failure = Error::new(code, format!("{problem} ({detail}). {remedy}"));
    match answer.describe() {
        Some(_) => failure.caused_by(answer),
        None => failure.caused_by(detail),
    }
}
