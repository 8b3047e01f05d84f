//! The footers of many files in order, with requests under way for those that come next.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use parquet::file::metadata::ParquetMetaData;

use crate::error::{ErrorCode, Result};
use crate::source::foreign;
use crate::source::parquet::footer;
use crate::storage::{Object, Storage, Task};

/// Footers up to this size are expected to repeat from file to file, and come in one request.
const SMALL_FOOTER: usize = 64 << 10;

/// The most bytes of fetched footers that may wait to be parsed.
const FOOTERS_AHEAD: usize = 2 << 20;

pub struct Footers<'a> {
    storage: &'a Storage,
    files: &'a [Arc<Object>],
    memory_cap: u64,
    /// The number of footers that have been returned, and the requests for the next ones.
    done: usize,
    fetches: VecDeque<Task<Bytes>>,
    /// Stored sizes: what the next footer is expected to have, and the largest so far.
    guess: usize,
    largest: usize,
}

impl<'a> Footers<'a> {
    pub fn new(storage: &'a Storage, files: &'a [Arc<Object>], memory_cap: u64) -> Self {
        Self { storage, files, memory_cap, done: 0, fetches: VecDeque::new(), guess: 0, largest: 0 }
    }

    /// Returns the next file with its footer, or `None` after the last.
    pub fn next(&mut self) -> Result<Option<(&'a Arc<Object>, ParquetMetaData)>> {
        // The first footer comes alone, and tells how large the others are likely to be.
        let ahead =
            FOOTERS_AHEAD.checked_div(self.largest).unwrap_or(1).clamp(1, 2 * self.storage.requests());
        for file in self.files[self.done..].iter().take(ahead).skip(self.fetches.len()) {
            self.fetches.push_back(self.storage.spawn(footer::fetch(
                file.clone(),
                self.guess,
                self.memory_cap,
            )));
        }
        let Some(fetch) = self.fetches.pop_front() else { return Ok(None) };
        let file = &self.files[self.done];
        let bytes = fetch.wait().map_err(|error| match error.code() {
            ErrorCode::CorruptFile => foreign::explain(file, self.files).unwrap_or(error),
            _ => error,
        });
        let metadata = bytes.and_then(|bytes| {
            let size = bytes.len();
            self.done += 1;
            self.largest = self.largest.max(size);
            self.guess = if size < SMALL_FOOTER { size + size / 16 + 32 } else { 0 };
            footer::parse(&bytes, file)
        });
        Ok(Some((file, metadata.map_err(|error| error.in_file(&file.location))?)))
    }

    /// The most memory that footers have taken at once.
    pub fn bytes(&self) -> usize {
        self.largest * footer::EXPANSION + FOOTERS_AHEAD.min(self.largest * self.files.len())
    }
}
