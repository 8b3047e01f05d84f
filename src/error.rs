//! One error type: what a caller can act on, where it happened, and what to do next.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use serde::Serialize;

use crate::options::Wording;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in the terms a caller acts on. In JSON it is the `code`, in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorCode {
    /// An input names no file.
    NoFiles,
    /// The inputs hold too few rows.
    NoRows,
    /// A file is truncated, damaged, or not of its format.
    CorruptFile,
    /// Rows or files differ in width.
    UnequalWidth,
    /// A value is NaN or infinite, or its square is.
    NotFinite,
    /// A value or a row is null.
    NullValue,
    /// A genotype is above 2.
    InvalidGenotype,
    /// An entry of a matrix is given twice, with different values.
    ConflictingEntries,
    /// Files, or a model and its input, do not belong together.
    Mismatch,
    /// A valid file in a form that fadi does not read.
    Unsupported,
    /// A file changed while it was being read.
    ChangedInput,
    /// The S3 bucket does not exist.
    MissingBucket,
    /// The storage refused the credentials or the operation.
    AccessDenied,
    /// An S3 URL was given and no credentials were.
    NoCredentials,
    /// Any other failure of the disk or of S3.
    Storage,
    /// LAPACK failed.
    Numerical,
    /// An option is missing, malformed or at odds with another.
    Usage,
    /// More components were asked for than there are coordinates.
    RankTooLarge,
    /// The job does not fit in the memory cap.
    MemoryTooSmall,
    /// It is not plain which columns are the features.
    AmbiguousColumns,
    /// A column that was asked for is absent or of the wrong type.
    UnknownColumn,
    /// A file is named twice.
    DuplicateInput,
    /// Refinement stopped short under `strict`.
    NotConverged,
    /// The fit is further from the previous model than a limit allows. [`Error::drift`] has the measures.
    Drifted,
    /// The storage did not answer after retries, or another party of a study did not in time. Try again.
    Unavailable,
    /// Another run holds the lock, or has written the file meanwhile. Try again.
    Locked,
    /// The command was stopped by a signal. Try again.
    Interrupted,
}

/// Where in the input a fault lies. Row groups and rows count from 0, rows within their file.
#[derive(Clone, Debug, Default, Serialize)]
struct Place {
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    row_group: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    row: Option<u64>,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.file.clone(),
            self.row_group.map(|group| format!("row group {group}")),
            self.column.as_ref().map(|name| format!("column {name:?}")),
            self.row.map(|row| format!("row {row}")),
        ];
        let known: Vec<String> = parts.into_iter().flatten().collect();
        if known.is_empty() { Ok(()) } else { write!(f, "{}: ", known.join(", ")) }
    }
}

/// A failure. Its text gives the place, the problem and the remedy, and names options as
/// [`Builder`](crate::Builder) does. Where another error caused it, that is its `source()`.
#[derive(Clone, Debug)]
pub struct Error {
    code: ErrorCode,
    place: Box<Place>,
    /// The problem and its remedy, with options named by the command's flags.
    problem: String,
    source: Option<Source>,
    /// What a check that failed had measured.
    figures: Option<Arc<serde_json::Value>>,
}

/// The cause is only ever read, so a panic cannot leave it half changed.
type Source = Arc<AssertUnwindSafe<Box<dyn std::error::Error + Send + Sync>>>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(Wording::Rust))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_ref().map(|source| &*source.0 as _)
    }
}

impl Error {
    /// What went wrong.
    pub fn code(&self) -> ErrorCode {
        self.code
    }

    /// The file at fault, as it was named.
    pub fn file(&self) -> Option<&str> {
        self.place.file.as_deref()
    }

    /// The column at fault.
    pub fn column(&self) -> Option<&str> {
        self.place.column.as_deref()
    }

    /// The row at fault, from 0, within its file or within an input in memory.
    pub fn row(&self) -> Option<u64> {
        self.place.row
    }

    /// The text, with the options named as in the caller's interface: Rust, Python or scikit-learn.
    #[doc(hidden)]
    pub fn worded(&self, wording: Wording) -> String {
        let cause = self.source.as_ref().map(|source| source.to_string());
        let own: Vec<&str> = self.file().into_iter().chain(cause.as_deref()).collect();
        format!("{}{}", self.place, wording.reword(&self.problem, &own))
    }

    /// The text as the command prints it. This is also the form to quote within another message.
    pub(crate) fn with_flags(&self) -> String {
        format!("{}{}", self.place, self.problem)
    }

    pub(crate) fn new(code: ErrorCode, problem: impl Into<String>) -> Self {
        Self { code, place: Box::default(), problem: problem.into(), source: None, figures: None }
    }

    /// Keeps the error that this one reports, as its `source()`.
    pub(crate) fn caused_by(self, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self { source: Some(Arc::new(AssertUnwindSafe(cause.into()))), ..self }
    }

    pub(crate) fn with_figures(self, figures: serde_json::Value) -> Self {
        Self { figures: Some(Arc::new(figures)), ..self }
    }

    pub(crate) fn figures(&self) -> Option<&serde_json::Value> {
        self.figures.as_deref()
    }

    pub(crate) fn usage(problem: impl Into<String>) -> Self {
        Self::new(ErrorCode::Usage, problem)
    }

    pub(crate) fn corrupt(cause: impl fmt::Display) -> Self {
        let problem = format!("the file is truncated or corrupt ({cause}). Copy or write it again");
        Self::new(ErrorCode::CorruptFile, problem)
    }

    /// [`Self::corrupt`] for a decoder's error, which is kept as the source.
    pub(crate) fn undecodable(cause: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self::corrupt(&cause).caused_by(cause)
    }

    /// Gives the error a new code, and puts the caller's `context` before its message.
    pub(crate) fn explained(self, code: ErrorCode, context: &str) -> Self {
        Self { code, problem: format!("{context} {}", self.problem), ..self }
    }

    /// Replaces a part of the message that does not suit the caller's job.
    pub(crate) fn replacing(self, old: &str, new: &str) -> Self {
        Self { problem: self.problem.replace(old, new), ..self }
    }

    // Each stage adds the part of the place that it knows. A part that is already set is kept.

    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.place.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// Removes a file name that means nothing to the caller from the place and the message.
    pub(crate) fn without_file(mut self, name: &str) -> Self {
        self.place.file.take_if(|file| file == name);
        Self { problem: self.problem.replace(&format!(" {name}"), ""), ..self }
    }

    pub(crate) fn in_row_group(mut self, group: Option<usize>) -> Self {
        self.place.row_group = self.place.row_group.or(group);
        self
    }

    pub(crate) fn in_column(mut self, name: &str) -> Self {
        self.place.column.get_or_insert_with(|| name.to_owned());
        self
    }

    pub(crate) fn at_row(mut self, row: u64) -> Self {
        self.place.row.get_or_insert(row);
        self
    }

    /// Turns a row counted within a part into one counted within the whole.
    pub(crate) fn after_rows(mut self, earlier: u64) -> Self {
        self.place.row = self.place.row.map(|row| row + earlier);
        self
    }

    /// Gives the row at fault, if there is one, the number that it has in another count.
    pub(crate) fn renumbered(mut self, renumber: impl FnOnce(u64) -> u64) -> Self {
        self.place.row = self.place.row.map(renumber);
        self
    }

    #[cfg(feature = "cli")]
    pub(crate) fn to_json(&self) -> serde_json::Value {
        let mut json = serde_json::json!(self.place);
        json["code"] = serde_json::json!(self.code);
        json["message"] = self.with_flags().into();
        json
    }
}

impl From<ndarray_linalg::error::LinalgError> for Error {
    fn from(cause: ndarray_linalg::error::LinalgError) -> Self {
        Self::new(ErrorCode::Numerical, format!("LAPACK failed ({cause}). Try another --seed"))
            .caused_by(cause)
    }
}

/// How much attention a [`Warning`] asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WarningLevel {
    /// The result may not be what was wanted.
    #[default]
    Warning,
    /// The result is not in doubt. The command prints no note under `--quiet`, and Python issues none.
    Note,
}

/// Something a user should know about a result that was still produced.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name in snake case, such as `not_converged`.
    pub code: String,
    /// What was seen, and what to do about it.
    pub message: String,
    /// Whether it is a warning or only a note.
    #[serde(default)]
    pub level: WarningLevel,
}

impl Warning {
    pub(crate) fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.to_owned(), message: message.into(), level: WarningLevel::Warning }
    }

    pub(crate) fn note(code: &str, message: impl Into<String>) -> Self {
        Self { level: WarningLevel::Note, ..Self::new(code, message) }
    }
}
