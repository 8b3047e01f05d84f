//! What the commit logs say of the listed files, and what the user should hear of that.

use std::sync::Arc;

use super::Found;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::storage::{Location, Object};

pub struct Commits {
    /// For each listed file, whether its log leaves it out.
    pub is_dead: Vec<bool>,
    missing: usize,
    first_missing: Option<Location>,
    denied: Option<Error>,
}

impl Commits {
    pub fn new(files: usize) -> Self {
        Self { is_dead: vec![false; files], missing: 0, first_missing: None, denied: None }
    }

    /// Counts a committed file that would be an input, and is not there.
    pub fn add_missing(&mut self, file: Location) {
        self.missing += 1;
        self.first_missing.get_or_insert(file);
    }

    /// A log that may not be read is not obeyed, and gives a warning. Any other failure is passed on.
    pub fn unless_denied<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.code() == ErrorCode::AccessDenied => {
                self.denied.get_or_insert(error);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Drops the dead files, and returns the live ones with the warnings. Fails if none is live.
    pub fn apply(self, files: Vec<Found>) -> Result<(Vec<Arc<Object>>, Vec<Warning>)> {
        let judged: Vec<(Found, bool)> = files.into_iter().zip(self.is_dead).collect();
        let live: Vec<_> =
            judged.iter().filter(|(_, is_dead)| !is_dead).map(|(file, _)| file.object.clone()).collect();
        if live.is_empty() {
            let problem = "the commit log of Spark or Databricks lists none of these files as live. Wait until the job has committed, or name the files one by one with --live-files";
            return Err(Error::new(ErrorCode::NoFiles, problem).in_file(judged[0].0.input));
        }
        let skipped = judged.len() - live.len();
        let mut warnings = Vec::new();
        // Dead files are usual in a table's folders. An input that has no others is not.
        let mut inputs = judged.chunk_by(|(one, _), (other, _)| std::ptr::eq(one.input, other.input));
        if let Some([(file, _), ..]) = inputs.find(|files| files.iter().all(|(_, is_dead)| *is_dead)) {
            let message = format!(
                "the commit log of Spark or Databricks does not list {} as live, so it was skipped ({skipped} of {} files were). To read such files, name them one by one with --live-files",
                file.input,
                judged.len()
            );
            warnings.push(Warning::new("uncommitted_files", message));
        } else if skipped > 0 {
            let message = format!(
                "the commit log of Spark or Databricks leaves out {skipped} of {} files, which failed jobs wrote or later jobs replaced",
                judged.len()
            );
            warnings.push(Warning::note("uncommitted_files", message));
        }
        if let Some(file) = self.first_missing {
            let message = format!(
                "the commit log lists {file}, which is not there, so rows are lacking (missing files: {}). Copy the table again, or run again if it was being written",
                self.missing
            );
            warnings.push(Warning::new("committed_files_missing", message));
        }
        if let Some(error) = self.denied {
            let message = format!(
                "a commit log cannot be read, so files of failed jobs may be among the inputs: {}",
                error.with_flags()
            );
            warnings.push(Warning::new("commit_log_denied", message));
        }
        Ok((live, warnings))
    }
}

pub fn damaged_log(file: &Object, cause: impl std::fmt::Display) -> Error {
    let problem = format!(
        "the commit log is damaged ({cause}), so the committed files are not known. Restore it, or name the live files one by one with --live-files"
    );
    Error::new(ErrorCode::CorruptFile, problem).in_file(&file.location)
}
