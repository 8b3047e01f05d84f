//! What is kept of a row group's metadata.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::source::parquet::chunks::Chunk;
use crate::source::parquet::column::Column;
use crate::source::parquet::pages::Pages;
use crate::source::partition::Partition;
use crate::storage::{COLUMN_WINDOW, RangeStream};

pub struct RowGroup {
    pub partition: Partition,
    /// The features' columns. Files of one schema share them.
    pub columns: Arc<[Column]>,
    /// One chunk for each column.
    pub chunks: Vec<Chunk>,
}

impl RowGroup {
    /// The memory that a `RowGroup` with this many columns takes.
    pub fn bytes(columns: usize) -> usize {
        size_of::<Self>() + 32 + columns * size_of::<Chunk>()
    }

    /// Opens the pages of one column, for reading outside a pass.
    pub fn pages(&self, index: usize) -> Result<Pages> {
        let chunk = &self.chunks[index];
        let stream = RangeStream::new(self.partition.object.clone(), chunk.range.clone(), COLUMN_WINDOW);
        Pages::new(stream, &self.columns[index], chunk, usize::MAX / 2)
    }

    pub fn locate(&self, error: Error) -> Error {
        self.partition.locate(error)
    }
}

/// The features' columns, once for each run of row groups that share them.
pub fn distinct_columns(groups: &[RowGroup]) -> impl Iterator<Item = &Column> {
    groups.chunk_by(|a, b| Arc::ptr_eq(&a.columns, &b.columns)).flat_map(|run| run[0].columns.iter())
}
