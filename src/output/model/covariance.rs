//! A model's `covariance` column. It is K times the size of the rest, so it is written and read in
//! parts, and has a checksum of its own.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, ListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, FieldRef};
use ndarray::{Array2, ArrayView2};
use parquet::file::metadata::ParquetMetaData;
use sha2::{Digest, Sha256};

use super::header::ModelHeader;
use crate::error::{Error, ErrorCode, Result};
use crate::infer::Regions;
use crate::output::hash::{add_numbers, short_hash};
use crate::output::table::batches;
use crate::source::parquet::chunks::chunk;
use crate::source::parquet::column::Column;
use crate::source::parquet::footer;
use crate::source::parquet::leaf::{Leaf, Nulls};
use crate::source::parquet::pages::Pages;
use crate::source::parquet::select::Table;
use crate::storage::{Location, Object, RangeStream, Storage};

const NAME: &str = "covariance";

fn element() -> FieldRef {
    Arc::new(Field::new("element", DataType::Float64, false))
}

pub fn field() -> Field {
    Field::new(NAME, DataType::List(element()), false)
}

pub fn column(covariances: Array2<f64>) -> ArrayRef {
    let offsets = OffsetBuffer::from_repeated_length(covariances.ncols(), covariances.nrows());
    Arc::new(ListArray::new(element(), offsets, Arc::new(Float64Array::from_iter_values(covariances)), None))
}

pub fn checksum(regions: &Regions, rank: usize, dimension: usize) -> Result<String> {
    let mut hash = Sha256::new();
    for rows in batches(dimension, rank * rank) {
        add_numbers(&mut hash, &regions.of(rows)?);
    }
    Ok(short_hash(hash))
}

/// Calls `visit` with the index of each batch's first row and with its rows, each of K² values. The checksum
/// is verified last, so the values can be trusted only if this function succeeds.
pub fn read_covariances(
    storage: &Storage,
    location: &Location,
    header: &ModelHeader,
    mut visit: impl FnMut(usize, ArrayView2<f64>),
) -> Result<()> {
    let absent = || Error::usage("the model has no error bars. Fit it again with --inference");
    let expected = header.covariance_checksum.as_ref().ok_or_else(absent)?;
    let mut hash = Sha256::new();
    let mut reader = CovarianceReader::open(storage, location, header.summary.rank)?
        .ok_or_else(|| Error::corrupt("the covariances are missing"))?;
    let mut first = 0;
    while let Some(block) = reader.next_batch()? {
        add_numbers(&mut hash, &block);
        visit(first, block.view());
        first += block.nrows();
    }
    if short_hash(hash) == *expected {
        Ok(())
    } else {
        Err(Error::corrupt("the covariances do not match their checksum"))
    }
}

/// Reads the column `covariance` of a model or a projection.
pub struct CovarianceReader {
    object: Arc<Object>,
    metadata: ParquetMetaData,
    column: Column,
    width: usize,
    /// The row groups that have not been opened.
    groups: Range<usize>,
    /// The open row group, and the number of its rows that are left.
    leaf: Option<(Leaf<f64>, usize)>,
}

impl CovarianceReader {
    /// The memory for the pages and a batch of so many `rows`.
    pub fn bytes(rows: u64, rank: usize) -> usize {
        (rows as usize).saturating_mul(4 * size_of::<f64>() * rank * rank).min(8 << 20)
    }

    /// Returns `None` if the file has no such column.
    pub fn open(storage: &Storage, location: &Location, rank: usize) -> Result<Option<Self>> {
        let gone =
            || Error::new(ErrorCode::ChangedInput, "the file was removed while it was being read. Run again");
        let object = storage.find(location)?.ok_or_else(gone)?;
        let metadata = footer::read(storage, &object)?;
        let table = Table::new(&metadata)?;
        let column =
            table.column(NAME).filter(|column| column.is_list() && column.element == DataType::Float64);
        let Some(column) = column.cloned() else { return Ok(None) };
        let groups = 0..metadata.num_row_groups();
        Ok(Some(Self { object, metadata, column, width: rank * rank, groups, leaf: None }))
    }

    /// Reads about a mebibyte of rows, each of K² values.
    pub fn next_batch(&mut self) -> Result<Option<Array2<f64>>> {
        loop {
            if let Some((leaf, left)) = &mut self.leaf
                && let Some(rows) = batches(*left, self.width).next()
            {
                let mut values = Vec::new();
                leaf.read(rows.len() * self.width, &mut values)?;
                *left -= rows.len();
                return Ok(Some(
                    Array2::from_shape_vec((rows.len(), self.width), values).expect("the rows are whole"),
                ));
            }
            self.leaf = None;
            let Some(group) = self.groups.next().map(|index| self.metadata.row_group(index)) else {
                return Ok(None);
            };
            if group.num_rows() > 0 {
                let count = group.num_rows() as usize;
                let chunk = chunk(group.column(self.column.leaf), &self.object, count)?;
                let stream = RangeStream::new(self.object.clone(), chunk.range.clone(), 2 << 20);
                let pages = Pages::new(stream, &self.column, &chunk, 96 << 20)?;
                self.leaf = Some((Leaf::new(pages, &self.column, self.width, Nulls::Refuse)?, count));
            }
        }
    }
}
