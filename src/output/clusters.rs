//! What `fadi cluster` writes: the columns that name a model's rows, and each row's `cluster`.

use std::sync::Arc;

use arrow_array::Int64Array;
use arrow_schema::{DataType, Field};
use parquet::file::metadata::ParquetMetaData;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Model;
use super::table::{TableWriter, batches};
use crate::error::Result;
use crate::source::parquet::footer;
use crate::storage::{Location, Storage};

pub const FORMAT: &str = "clusters";
const VERSION: u32 = 1;

/// Reads the header from a footer. Returns `None` if the file is of another format.
pub fn header<T: DeserializeOwned>(metadata: &ParquetMetaData) -> Result<Option<T>> {
    footer::header(metadata, FORMAT, VERSION)
}

pub fn write(
    storage: &Storage,
    location: &Location,
    model: &Model,
    labels: &[usize],
    header: &impl Serialize,
) -> Result<()> {
    let mut fields = model.key_fields();
    fields.push(Field::new("cluster", DataType::Int64, false));
    let mut writer = TableWriter::create(storage, location, fields, (FORMAT, VERSION), header)?;
    for rows in batches(labels.len(), 4) {
        let mut columns = model.key_columns(rows.clone());
        columns.push(Arc::new(Int64Array::from_iter_values(labels[rows].iter().map(|&label| label as i64))));
        writer.write(columns)?;
    }
    writer.commit()
}
