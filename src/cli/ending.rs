//! How a run ends: what it prints on stdout, and its exit code.

use std::io::Write;

use super::outcome::Outcome;
use crate::error::{Error, ErrorCode, Result, WarningLevel};

pub const EXIT_CODES: &str = "Exit codes: 0 done; 1 the data or the storage failed; 2 the call was wrong; \
3 a check that was asked for failed; 4 try again.";

#[derive(Clone, Copy)]
pub struct Ending {
    pub json: bool,
    pub quiet: bool,
}

impl Ending {
    /// Reports the outcome, and gives the exit code.
    pub fn report(self, outcome: Result<Outcome>) -> u8 {
        // Stdout is never unlocked, so if the job ends as a signal arrives, only the first is reported.
        std::mem::forget(std::io::stdout().lock());
        let Err(error) = outcome.and_then(|outcome| self.succeed(&outcome)) else { return 0 };
        log::error!("{}", error.with_flags());
        if self.json {
            let mut json = serde_json::json!({ "status": "error", "error": error.to_json() });
            if let Some(drift) = error.drift() {
                json["drift"] = serde_json::json!(drift);
            }
            let _ = print(&format!("{json}\n"));
        }
        exit_code(error.code())
    }

    fn succeed(self, outcome: &Outcome) -> Result<()> {
        for warning in &outcome.warnings {
            match warning.level {
                WarningLevel::Warning => log::warn!("{}", warning.message),
                WarningLevel::Note => log::info!("note: {}", warning.message),
            }
        }
        match self.json {
            true => print(&format!("{}\n", outcome.json)),
            false if self.quiet && !outcome.is_answer => Ok(()),
            false => print(&outcome.text),
        }
    }
}

/// A reader that has gone away changes nothing about the job, so a closed pipe is no failure.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::new(
            ErrorCode::Storage,
            format!("the job is done, but its report cannot be written ({cause}). Check where stdout goes"),
        )),
        _ => Ok(()),
    }
}

fn exit_code(code: ErrorCode) -> u8 {
    use ErrorCode::*;
    match code {
        NoFiles | NoRows | CorruptFile | UnequalWidth | NotFinite | NullValue | InvalidGenotype
        | Mismatch | Unsupported | ChangedInput | MissingBucket | AccessDenied | NoCredentials | Storage
        | Numerical | ConflictingEntries => 1,
        Usage | RankTooLarge | MemoryTooSmall | AmbiguousColumns | UnknownColumn | DuplicateInput => 2,
        NotConverged | Drifted => 3,
        Unavailable | Locked | Interrupted => 4,
    }
}
