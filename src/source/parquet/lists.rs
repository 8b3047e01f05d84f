//! A column of equally long lists in one of fadi's own files, as the rows of matrices.

use std::collections::VecDeque;
use std::sync::Arc;

use ndarray::Array2;
use parquet::file::metadata::ParquetMetaData;

use super::chunks::{Chunk, chunk};
use super::column::Column;
use super::leaf::{Leaf, Nulls};
use super::pages::Pages;
use super::select::Table;
use super::values::Decoded;
use crate::error::{Error, Result};
use crate::storage::{Object, RangeStream};

/// Reads the column across its row groups. A null list is a row of NaN.
pub struct ListRows<T> {
    object: Arc<Object>,
    column: Column,
    width: usize,
    /// The chunks that have not been opened, each with its number of rows.
    chunks: VecDeque<(Chunk, usize)>,
    /// The open chunk, with the number of rows that are left in it.
    open: Option<(Leaf<T>, usize)>,
}

impl<T: Decoded> ListRows<T> {
    /// The memory for fetched ranges and pages.
    pub const BYTES: usize = 6 << 20;

    pub fn open(object: &Arc<Object>, metadata: &ParquetMetaData, name: &str, width: usize) -> Result<Self> {
        let column = Table::new(metadata)?.column(name).filter(|column| column.is_list()).cloned();
        let column = column.ok_or_else(|| Error::corrupt("a column of lists is missing").in_column(name))?;
        let mut chunks = VecDeque::new();
        for group in metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
            let rows = group.num_rows() as usize;
            chunks.push_back((chunk(group.column(column.leaf), object, rows)?, rows));
        }
        Ok(Self { object: object.clone(), column, width, chunks, open: None })
    }

    /// Reads exactly this many rows.
    pub fn read(&mut self, rows: usize) -> Result<Array2<T>> {
        let mut values = Vec::new();
        while values.len() < rows * self.width {
            let (mut leaf, left) = self.open.take().map_or_else(|| self.open_next(), Ok)?;
            let count = left.min(rows - values.len() / self.width);
            leaf.read(count * self.width, &mut values)?;
            self.open = (count < left).then(|| (leaf, left - count));
        }
        Array2::from_shape_vec((rows, self.width), values).map_err(Error::corrupt)
    }

    fn open_next(&mut self) -> Result<(Leaf<T>, usize)> {
        let (chunk, rows) = self.chunks.pop_front().ok_or_else(|| Error::corrupt("a column lacks rows"))?;
        let stream = RangeStream::new(self.object.clone(), chunk.range.clone(), 2 << 20);
        let pages = Pages::new(stream, &self.column, &chunk, 96 << 20)?;
        Ok((Leaf::new(pages, &self.column, self.width, Nulls::NotANumber)?, rows))
    }
}
