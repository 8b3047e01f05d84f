//! What `join` and `coordinate` share: their flags, their log, and their outcome.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::outcome::Outcome;
use super::text;
use crate::consortium::{Call, DEFAULT_TIMEOUT, StudySummary};
use crate::error::WarningLevel;
use crate::options::FitOptions;

/// The warnings that were logged while the study ran, and that are not logged again at its end.
static LOGGED: Mutex<Vec<String>> = Mutex::new(Vec::new());

#[derive(clap::Args)]
pub struct PartyFlags {
    /// This party's key file, from `fadi keygen`
    #[arg(long, value_name = "KEY")]
    key: PathBuf,

    /// A private folder on this machine that keeps the work, so that a rerun resumes [default: KEY.state]
    #[arg(long = "state", value_name = "FOLDER")]
    folder: Option<PathBuf>,

    /// Give up, with exit code 4, after waiting this long for another party
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_TIMEOUT.as_secs())]
    timeout: u64,
}

impl PartyFlags {
    pub fn call<'a>(&'a self, study: &'a Path, options: &'a FitOptions) -> Call<'a> {
        let timeout = Duration::from_secs(self.timeout);
        Call {
            study,
            key: &self.key,
            state: self.folder.as_deref(),
            timeout,
            options,
            on_status: &log_status,
        }
    }

    pub fn outcome(summary: &StudySummary) -> Outcome {
        let mut outcome = Outcome::new(summary, text::study::finished(summary), &summary.fit.warnings);
        let logged = LOGGED.lock().unwrap_or_else(PoisonError::into_inner);
        outcome.warnings.retain(|warning| !logged.contains(&warning.message));
        outcome
    }
}

fn log_status(level: WarningLevel, message: &str) {
    match level {
        WarningLevel::Note => log::info!("{message}"),
        WarningLevel::Warning => {
            log::warn!("{message}");
            LOGGED.lock().unwrap_or_else(PoisonError::into_inner).push(message.to_owned());
        }
    }
}
