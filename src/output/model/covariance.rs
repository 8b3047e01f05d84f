//! A model's `covariance` column. It is K times the size of the rest, so it is written and read in
//! parts, and has a checksum of its own.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, ListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, FieldRef};
use ndarray::{Array2, ArrayView2};
use sha2::{Digest, Sha256};

use super::header::ModelHeader;
use crate::error::{Error, ErrorCode, Result};
use crate::infer::Regions;
use crate::output::hash::{add_numbers, short_hash};
use crate::output::table::batches;
use crate::source::parquet::chunks::chunk;
use crate::source::parquet::footer;
use crate::source::parquet::leaf::{Leaf, Nulls};
use crate::source::parquet::pages::Pages;
use crate::source::parquet::select::Table;
use crate::storage::{Location, RangeStream, Storage};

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
    let width = header.summary.rank.pow(2);
    let gone =
        || Error::new(ErrorCode::ChangedInput, "the model was removed while it was being read. Run again");
    let object = storage.find(location)?.ok_or_else(gone)?;
    let metadata = footer::read(storage, &object)?;
    let table = Table::new(&metadata)?;
    let column = table.column(NAME).filter(|column| column.is_list() && column.element == DataType::Float64);
    let column = column.ok_or_else(|| Error::corrupt("the covariances are missing"))?;
    let mut hash = Sha256::new();
    let mut first = 0;
    for group in metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
        let count = group.num_rows() as usize;
        let chunk = chunk(group.column(column.leaf), &object, count)?;
        let stream = RangeStream::new(object.clone(), chunk.range.clone(), 2 << 20);
        let mut leaf =
            Leaf::<f64>::new(Pages::new(stream, column, &chunk, 96 << 20)?, column, width, Nulls::Refuse)?;
        for rows in batches(count, width) {
            let mut values = Vec::new();
            leaf.read(rows.len() * width, &mut values)?;
            let block = ArrayView2::from_shape((rows.len(), width), &values).expect("the rows are whole");
            add_numbers(&mut hash, block);
            visit(first + rows.start, block);
        }
        first += count;
    }
    if short_hash(hash) == *expected {
        Ok(())
    } else {
        Err(Error::corrupt("the covariances do not match their checksum"))
    }
}
