//! The column of `--row-weights`, which is read in step with a row group's features.

use parquet::file::metadata::ParquetMetaData;

use super::live::only_live;
use super::row_group::RowGroup;
use crate::error::Result;
use crate::source::formats::{Reader, RowDecoder};
use crate::source::parquet::chunks::{Chunk, chunk};
use crate::source::parquet::column::Column;
use crate::source::parquet::leaf::{Leaf, Nulls};
use crate::source::parquet::pages::Pages;
use crate::source::parquet::select::Table;
use crate::storage::{COLUMN_WINDOW, RangeStream};

pub struct WeightChunk {
    column: Column,
    chunk: Chunk,
}

impl Table {
    /// The numeric scalar column of this `name`.
    pub fn weight_column(&self, name: &str) -> Result<Column> {
        let is_fit = |column: &&Column| !column.is_list() && column.is_plain_number();
        let others = || self.columns.iter().filter(is_fit).map(|column| column.name.as_str());
        let found = self.column(name).filter(is_fit).map(Column::as_feature);
        found.ok_or_else(|| self.unknown("--row-weights", name, "numeric scalar", others()))
    }
}

impl WeightChunk {
    /// Finds the `column`'s chunk in a row group of the file with this footer.
    pub fn new(column: &Column, group: &RowGroup, metadata: &ParquetMetaData) -> Result<Self> {
        let partition = &group.partition;
        let stored = metadata.row_group(partition.row_group.expect("it is a row group")).column(column.leaf);
        let mut chunk = chunk(stored, &partition.object, partition.rows)
            .map_err(|error| error.in_column(&column.name))?;
        if chunk.page_bytes == 0 {
            chunk.page_bytes = chunk.decoded_bytes as usize;
        }
        Ok(Self { column: column.clone(), chunk })
    }

    /// The memory that reading it takes.
    pub fn reader_bytes(&self) -> usize {
        self.chunk.decoder_bytes(&self.column) + self.chunk.stored_bytes().min(2 * COLUMN_WINDOW)
    }

    /// Opens the weights of the `group`'s live rows. A null is read as NaN, since a deleted row may hold one.
    pub fn open(&self, group: &RowGroup) -> Result<Box<dyn RowDecoder<f64>>> {
        let stream =
            RangeStream::new(group.partition.object.clone(), self.chunk.range.clone(), COLUMN_WINDOW);
        let pages = Pages::new(stream, &self.column, &self.chunk, usize::MAX / 2)?;
        let weights = Weights(Leaf::new(pages, &self.column, 1, Nulls::NotANumber)?);
        match only_live(Reader::Numbers(Box::new(weights)), group) {
            Reader::Numbers(live) => Ok(live),
            Reader::Packed(_) => unreachable!("leaving rows out keeps their type"),
        }
    }
}

struct Weights(Leaf<f64>);

impl RowDecoder<f64> for Weights {
    fn read(&mut self, count: usize, values: &mut Vec<f64>) -> Result<()> {
        self.0.read(count, values)
    }
}
