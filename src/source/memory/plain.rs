//! Normalises Arrow's several text types, since the code for ids and names knows only those from files.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, StringArray};
use arrow_schema::DataType;

use super::no_rows;
use crate::error::{Error, Result};

/// Converts every kind of string to `Utf8` and decodes every dictionary, as reading a file does.
pub fn plain(batch: &RecordBatch) -> Result<RecordBatch> {
    fn column(array: &ArrayRef) -> Result<ArrayRef> {
        Ok(match array.data_type() {
            DataType::LargeUtf8 => Arc::new(array.as_string::<i64>().iter().collect::<StringArray>()),
            DataType::Utf8View => Arc::new(array.as_string_view().iter().collect::<StringArray>()),
            DataType::Dictionary(..) => {
                let coded = array.as_any_dictionary();
                column(
                    &arrow_select::take::take(coded.values(), coded.keys(), None).map_err(Error::corrupt)?,
                )?
            }
            _ => array.clone(),
        })
    }
    let names = batch.schema_ref().fields().iter().map(|field| field.name());
    let columns: Vec<_> = batch.columns().iter().map(column).collect::<Result<_>>()?;
    RecordBatch::try_from_iter(names.zip(columns)).map_err(|_| no_rows())
}
