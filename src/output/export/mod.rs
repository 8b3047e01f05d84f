//! Other tools' formats. `docs/export.md` describes them.

pub mod cells;
mod csv;
mod npy;
pub mod plink;

use std::io::{self, BufWriter, Write};

pub use self::csv::{CsvText, CsvWriter};
pub use self::npy::NpyWriter;
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{AtomicFile, Location, Storage};

/// An atomic file that takes many small writes.
pub struct ExportFile {
    location: Location,
    file: BufWriter<AtomicFile>,
}

impl ExportFile {
    pub fn create(storage: &Storage, location: Location) -> Result<Self> {
        Ok(Self { file: BufWriter::with_capacity(1 << 18, storage.create(&location)?), location })
    }

    pub fn put(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.file.write_all(bytes.as_ref()).map_err(failure)
    }

    /// Flushes the buffer. The file stays invisible until it is committed.
    pub fn finish(self) -> Result<(Location, AtomicFile)> {
        Ok((self.location, self.file.into_inner().map_err(|cause| failure(cause.into_error()))?))
    }
}

fn failure(cause: io::Error) -> Error {
    cause
        .downcast()
        .unwrap_or_else(|cause| Error::new(ErrorCode::Storage, format!("{cause}. Check the disk")))
}
