//! A logical site: consecutive rows of one file that can be read on their own.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::Compression;

use super::layout::Column;
use crate::error::Error;
use crate::storage::Object;

pub struct Site {
    pub object: Arc<Object>,
    pub row_group: Option<usize>,
    /// Counted within the file.
    pub first_row: u64,
    pub rows: usize,
    /// The features' columns. Files of one schema share them. A `.bed` has none.
    pub columns: Arc<[Column]>,
    /// One for each column, or the one range of a `.bed`.
    pub chunks: Vec<Chunk>,
}

/// What is kept of a column chunk's metadata, which is a small part of what the footer holds.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub range: Range<u64>,
    /// What lies before the first data page.
    pub dictionary_bytes: u32,
    pub codec: Compression,
    pub decoded_bytes: u64,
    /// Values and nulls.
    pub levels: u64,
    /// The planned size of its largest page, decompressed.
    pub page_bytes: usize,
}

impl Chunk {
    pub fn stored_bytes(&self) -> usize {
        (self.range.end - self.range.start) as usize
    }
}

impl Site {
    pub fn stored_bytes(&self) -> usize {
        self.chunks.iter().map(Chunk::stored_bytes).sum()
    }

    /// Completes the place of an error whose row, if it has one, counts within this site.
    pub fn locate(&self, error: Error) -> Error {
        error.after_rows(self.first_row).in_row_group(self.row_group).in_file(&self.object.location)
    }
}
