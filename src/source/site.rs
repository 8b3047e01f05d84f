//! A logical site: consecutive rows of one file that can be read on their own.

use std::sync::Arc;

use super::parquet::chunks::{COLUMN_WINDOW, Chunk};
use super::parquet::column::Column;
use super::parquet::pages::Pages;
use crate::error::{Error, Result};
use crate::storage::{Object, RangeStream};

pub struct Site {
    pub(crate) object: Arc<Object>,
    pub(crate) row_group: Option<usize>,
    /// Counted within the file.
    pub(crate) first_row: u64,
    pub(crate) rows: usize,
    /// The features' columns. Files of one schema share them. A `.bed` has none.
    pub(crate) columns: Arc<[Column]>,
    /// One for each column, or the one range of a `.bed`.
    pub(crate) chunks: Vec<Chunk>,
}

impl Site {
    pub(crate) fn stored_bytes(&self) -> usize {
        self.chunks.iter().map(Chunk::stored_bytes).sum()
    }

    /// The row after its last, counted within the file.
    pub(crate) fn end_row(&self) -> u64 {
        self.first_row + self.rows as u64
    }

    /// The pages of one of its columns, outside a pass.
    pub(crate) fn pages(&self, index: usize) -> Result<Pages> {
        let chunk = &self.chunks[index];
        let stream = RangeStream::new(self.object.clone(), chunk.range.clone(), COLUMN_WINDOW);
        Pages::new(stream, &self.columns[index], chunk, usize::MAX / 2)
    }

    /// Completes the place of an error whose row, if it has one, counts within this site.
    pub(crate) fn locate(&self, error: Error) -> Error {
        error.after_rows(self.first_row).in_row_group(self.row_group).in_file(&self.object.location)
    }
}
