//! What is kept of a row group's metadata.

use std::sync::Arc;

use super::weights::WeightChunk;
use crate::error::{Error, Result};
use crate::source::parquet::chunks::Chunk;
use crate::source::parquet::column::Column;
use crate::source::parquet::pages::Pages;
use crate::source::partition::Partition;
use crate::storage::{COLUMN_WINDOW, RangeStream};

pub struct RowGroup {
    /// All its stored rows, with any that its table has deleted.
    pub partition: Partition,
    /// The features' columns. Files of one schema share them.
    pub columns: Arc<[Column]>,
    /// One chunk for each column.
    pub chunks: Vec<Chunk>,
    pub weights: Option<Box<WeightChunk>>,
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

    /// The partition that the later stages read, whose rows count among the file's live rows.
    pub fn live_rows(&self) -> Partition {
        let stored = &self.partition;
        let Some(deleted) = stored.object.deleted_rows() else { return stored.clone() };
        Partition {
            first_row: stored.first_row - deleted.before(stored.first_row),
            rows: stored.rows - deleted.count_in(stored.first_row..stored.end_row()) as usize,
            ..stored.clone()
        }
    }

    pub fn has_deleted_rows(&self) -> bool {
        self.live_rows().rows < self.partition.rows
    }

    /// Locates an error whose row counts among the row group's stored rows.
    pub fn locate(&self, error: Error) -> Error {
        let Partition { object, row_group, first_row, .. } = &self.partition;
        error.after_rows(*first_row).in_row_group(*row_group).in_file(&object.location)
    }
}

/// The features' columns, once for each run of row groups that share them.
pub fn distinct_columns(groups: &[RowGroup]) -> impl Iterator<Item = &Column> {
    groups.chunk_by(|a, b| Arc::ptr_eq(&a.columns, &b.columns)).flat_map(|run| run[0].columns.iter())
}
