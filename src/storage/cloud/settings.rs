//! Settings from variables and files, checked before a client sees them.
//!
//! No message here quotes a value, which may be a secret.

use crate::error::{Error, ErrorCode, Result};

/// Reads an environment variable. An empty one counts as unset.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A setting, and the name under which it was found.
pub struct Setting {
    pub origin: String,
    pub value: String,
}

impl Setting {
    pub fn variable(name: &str) -> Option<Self> {
        Some(Self { origin: name.to_owned(), value: variable(name)? })
    }

    /// Returns the value if it is valid in an HTTP header. object_store panics on one that is not, such as
    /// a value from a file saved on Windows.
    pub fn token(self) -> Result<String> {
        let is_secret = self.origin.to_ascii_lowercase().contains("secret");
        let is_stray = |c: char| !c.is_ascii_graphic() || matches!(c, '"' | '\'' | '<' | '>') && !is_secret;
        if self.value.contains(is_stray) {
            let problem = "holds a space, a quote or a line ending. Set it again without";
            return Err(Error::usage(format!("{} {problem}", self.origin)));
        }
        Ok(self.value)
    }

    pub fn url(self) -> Result<String> {
        let origin = self.origin.clone();
        let url = self.token()?;
        let is_plain = |url: http::Uri| {
            matches!(url.scheme_str(), Some("http" | "https"))
                && url.query().is_none()
                && url.authority().is_some_and(|host| !host.host().is_empty() && !host.as_str().contains('@'))
        };
        if !url.parse().is_ok_and(is_plain) {
            let problem = "is not a URL. Write https://HOST or http://HOST:PORT, with no user or password";
            return Err(Error::usage(format!("{origin} {problem}")));
        }
        Ok(url.trim_end_matches('/').to_owned())
    }
}

pub fn no_credentials(problem: impl Into<String>) -> Error {
    Error::new(ErrorCode::NoCredentials, problem)
}

/// Fails unless credentials are given or waived. Otherwise object_store would turn to the cloud's metadata
/// service, unasked.
#[cfg(any(feature = "gcp", feature = "azure"))]
pub fn require_credentials(given: bool, remedy: &str, options: &crate::options::CloudOptions) -> Result<()> {
    if given || options.anonymous || options.instance_role {
        return Ok(());
    }
    Err(no_credentials(format!("there are no credentials. {remedy}, or pass --instance-role or --anonymous")))
}
