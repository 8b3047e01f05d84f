//! Turns the `parquet` crate's errors, and its panics on damaged files, into ours.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook, take_hook};
use std::sync::Once;

use parquet::errors::ParquetError;

use crate::error::{Error, ErrorCode, Result};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
    /// The last error of ours that went into the crate, whose Arrow reader passes on only the text.
    static SENT: Cell<Option<Error>> = const { Cell::new(None) };
}

/// Hides a panic that becomes an error from the host's hook, which may report it or end the process.
/// Every other panic reaches that hook, and a hook that the host sets later is never replaced.
fn hush_guarded_panics() {
    static ONCE: Once = Once::new();
    // Under `panic = "abort"` no panic becomes an error, so the hook must see them all. And a thread
    // that is unwinding, as in a destructor that saves a model, would abort if it set a hook.
    if cfg!(panic = "abort") || std::thread::panicking() {
        return;
    }
    ONCE.call_once(|| {
        let earlier = take_hook();
        set_hook(Box::new(move |panic| {
            if !GUARDED.get() {
                earlier(panic);
            }
        }));
    });
}

pub fn guarded<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    hush_guarded_panics();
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
        let failure = match &error {
            ParquetError::External(cause) => {
                let inner = cause.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
                let ours = inner.map_or(cause.downcast_ref::<Self>(), |inner| inner.downcast_ref());
                if let Some(ours) = ours {
                    return ours.clone();
                }
                Self::corrupt(cause)
            }
            ParquetError::NYI(feature) => Self::new(
                ErrorCode::Unsupported,
                format!("{feature}. Write the file again with a common codec and encoding"),
            ),
            ParquetError::General(cause) | ParquetError::EOF(cause) | ParquetError::ArrowError(cause) => {
                Self::corrupt(cause)
            }
            other => Self::corrupt(other),
        };
        failure.caused_by(error)
    }
}

impl From<Error> for ParquetError {
    fn from(error: Error) -> Self {
        SENT.set(Some(error.clone()));
        Self::External(Box::new(error))
    }
}
