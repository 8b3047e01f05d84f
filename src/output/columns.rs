//! The columns that several formats have, to and from Arrow.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field};
use ndarray::{Array2, ArrayView2};

/// The column of the component at `index`: `PC1`, `PC2` and so on.
pub fn component_name(index: usize) -> String {
    format!("PC{}", index + 1)
}

pub fn component_fields(rank: usize) -> impl Iterator<Item = Field> {
    (0..rank).map(|index| Field::new(component_name(index), DataType::Float64, false))
}

pub fn component_columns(values: ArrayView2<f64>) -> Vec<ArrayRef> {
    let columns = values.columns().into_iter();
    columns
        .map(|column| Arc::new(Float64Array::from_iter_values(column.iter().copied())) as ArrayRef)
        .collect()
}

/// Returns the column if it exists and has no null. The functions below have the same condition.
pub fn column<'a>(table: &'a RecordBatch, name: &str) -> Option<&'a ArrayRef> {
    table.column_by_name(name).filter(|column| column.null_count() == 0)
}

pub fn texts(table: &RecordBatch, name: &str) -> Option<StringArray> {
    column(table, name)?.as_string_opt().cloned()
}

pub fn numbers<'a>(table: &'a RecordBatch, name: &str) -> Option<&'a [f64]> {
    Some(column(table, name)?.as_primitive_opt::<Float64Type>()?.values())
}

/// Returns `PC1` to `PCK` as the columns of a matrix, if all their values are finite.
pub fn components(table: &RecordBatch, rank: usize) -> Option<Array2<f64>> {
    let columns: Vec<_> =
        (0..rank).map(|index| numbers(table, &component_name(index))).collect::<Option<_>>()?;
    let all = Array2::from_shape_fn((table.num_rows(), rank), |(row, component)| columns[component][row]);
    all.iter().all(|value| value.is_finite()).then_some(all)
}
