//! Turns the `parquet` crate's errors, and its panics on damaged files, into ours.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::errors::ParquetError;

use crate::error::{Error, ErrorCode, Result};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
    /// The last error of ours that went into the crate, whose Arrow reader passes on only the text.
    static SENT: Cell<Option<Error>> = const { Cell::new(None) };
}

/// Whether a panic on this thread will become an error, so that a panic hook need not print it.
pub fn is_guarded() -> bool {
    GUARDED.get()
}

pub fn guarded<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    SENT.set(None);
    let outer = GUARDED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    outcome
        .map_err(|_| Error::corrupt("it cannot be decoded"))?
        .map_err(|error| SENT.take().unwrap_or_else(|| error.into()))
}

impl From<ParquetError> for Error {
    /// An error of ours that has travelled through the crate comes out as it went in.
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::External(cause) => {
                let inner = cause.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
                let ours = inner.map_or(cause.downcast_ref::<Self>(), |inner| inner.downcast_ref());
                ours.cloned().unwrap_or_else(|| Self::corrupt(cause))
            }
            ParquetError::NYI(feature) => Self::new(
                ErrorCode::Unsupported,
                format!("{feature}. Write the file again with a common codec and encoding"),
            ),
            ParquetError::General(cause) | ParquetError::EOF(cause) | ParquetError::ArrowError(cause) => {
                Self::corrupt(cause)
            }
            other => Self::corrupt(other),
        }
    }
}

impl From<Error> for ParquetError {
    fn from(error: Error) -> Self {
        SENT.set(Some(error.clone()));
        Self::External(Box::new(error))
    }
}
