//! What weights and projections share: their `PC` columns, and reading them back in batches.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{DataType, Field};
use ndarray::{Array2, ArrayView2};
use parquet::file::metadata::ParquetMetaData;

use super::table::component_name;
use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::footer;
use crate::source::parquet::ids::{ScalarColumns, Selection};
use crate::storage::{Location, Storage};

pub fn component_fields(rank: usize) -> impl Iterator<Item = Field> {
    (0..rank).map(|index| Field::new(component_name(index), DataType::Float64, false))
}

pub fn component_columns(values: ArrayView2<f64>) -> Vec<ArrayRef> {
    let columns = values.columns().into_iter();
    columns
        .map(|column| Arc::new(Float64Array::from_iter_values(column.iter().copied())) as ArrayRef)
        .collect()
}

/// None unless the column is there and holds finite numbers alone.
pub fn numbers<'a>(table: &'a RecordBatch, name: &str) -> Option<&'a [f64]> {
    let column = table.column_by_name(name).filter(|column| column.null_count() == 0)?;
    let values = &column.as_primitive_opt::<Float64Type>()?.values()[..];
    values.iter().all(|value| value.is_finite()).then_some(values)
}

/// `PC1` to `PCK`, side by side.
pub fn components(table: &RecordBatch, rank: usize) -> Option<Array2<f64>> {
    let columns: Vec<_> =
        (0..rank).map(|index| numbers(table, &component_name(index))).collect::<Option<_>>()?;
    Some(Array2::from_shape_fn((table.num_rows(), rank), |(row, component)| columns[component][row]))
}

pub struct Batches {
    location: Location,
    columns: Option<ScalarColumns>,
}

impl Batches {
    /// `header` gives the rows and the rank that the file should have, and its header; or none if
    /// the file is not of the `format`, in which case the error ends with the `remedy`.
    pub fn open<H>(
        storage: &Storage,
        location: &Location,
        (format, remedy): (&str, &str),
        header: impl FnOnce(&ParquetMetaData) -> Result<Option<(u64, usize, H)>>,
    ) -> Result<(H, Self)> {
        let open = || {
            let absent = || Error::new(ErrorCode::NoFiles, format!("there is no such file. {remedy}"));
            let object = storage.find(location)?.ok_or_else(absent)?;
            let metadata = footer::read(storage, &object)?;
            let other =
                || Error::new(ErrorCode::Mismatch, format!("this is no fadi {format} file. {remedy}"));
            let (rows, rank, header) = header(&metadata)?.ok_or_else(other)?;
            let stored: i128 = metadata.row_groups().iter().map(|group| i128::from(group.num_rows())).sum();
            if stored != i128::from(rows) || rank > metadata.file_metadata().schema_descr().num_columns() {
                return Err(Error::corrupt("its rows and columns are not those that its footer describes"));
            }
            let batch_rows = ((1 << 17) / (rank + 8)).max(1);
            let columns = Selection::new(&metadata, &[], &[])?.open(&object, metadata, batch_rows)?;
            Ok((header, Self { location: location.clone(), columns }))
        };
        open().map_err(|error: Error| error.in_file(location))
    }

    /// `parse` gives none if the columns are not those of the format.
    pub fn next<T>(&mut self, parse: impl FnOnce(&RecordBatch) -> Option<T>) -> Result<Option<T>> {
        let damaged = || Error::corrupt("a column is absent, or holds a value that it cannot have");
        let table = self.columns.as_mut().ok_or_else(damaged).and_then(ScalarColumns::next_batch);
        table
            .and_then(|table| table.map(|table| parse(&table).ok_or_else(damaged)).transpose())
            .map_err(|error| error.in_file(&self.location))
    }
}
