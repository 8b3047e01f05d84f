//! Writing a file of scores.

use std::sync::Arc;

use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, FixedSizeListArray, PrimitiveArray, RecordBatch, new_null_array,
};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, FieldRef, Fields};
use half::f16;
use ndarray::{ArrayView2, s};

use super::{FORMAT, ScoreColumns, ScoresHeader};
use crate::error::{Error, ErrorCode, Result};
use crate::infer::DIAGNOSTICS;
use crate::linalg::Real;
use crate::options::Dtype;
use crate::output::columns::component_name;
use crate::output::table::TableWriter;
use crate::storage::{AtomicFile, Location, Storage};

pub struct ScoreWriter {
    table: TableWriter,
    ids: Fields,
    columns: ScoreColumns,
    has_gaps: bool,
}

impl ScoreWriter {
    /// Starts a file with the columns that the `header` describes. If `has_gaps` is set, a row of NaN is
    /// written as null.
    pub fn create(
        storage: &Storage,
        location: &Location,
        ids: &Fields,
        header: &ScoresHeader,
        has_gaps: bool,
    ) -> Result<Self> {
        let columns = header.columns.clone().expect("a header that is written describes its columns");
        let names: Vec<String> = (0..columns.rank).map(component_name).collect();
        let mut own = match &columns.scores_column {
            Some(name) => {
                let list = DataType::FixedSizeList(element(columns.dtype), columns.rank as i32);
                vec![Field::new(name, list, has_gaps)]
            }
            None => names.iter().map(|name| Field::new(name, data_type(columns.dtype), has_gaps)).collect(),
        };
        let diagnostic = |name| Field::new(name, data_type(columns.wide_dtype()), has_gaps);
        own.extend(DIAGNOSTICS.into_iter().filter(|_| columns.diagnostics).map(diagnostic));
        let is_taken = |name: &String| names.contains(name) || own.iter().any(|field| field.name() == name);
        if let Some(id) = ids.iter().find(|id| is_taken(id.name())) {
            let problem = "an id column has the name of a score. Choose the ids with --id-columns";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_column(id.name()));
        }
        let fields = ids.iter().map(|id| Field::new(id.name(), id.data_type().clone(), true)).chain(own);
        let table =
            TableWriter::create(storage, location, fields.collect(), (FORMAT, columns.version()), header)?;
        Ok(Self { table, ids: ids.clone(), columns, has_gaps })
    }

    /// Takes a row of `scores`, with any diagnostics after them, for each row. An id column that `ids` lacks
    /// is null.
    pub fn write<T: Real>(&mut self, ids: Option<&RecordBatch>, scores: ArrayView2<T>) -> Result<()> {
        let find = |wanted: &Arc<Field>| {
            let found = ids.and_then(|ids| ids.column_by_name(wanted.name())).cloned();
            found.unwrap_or_else(|| new_null_array(wanted.data_type(), scores.nrows()))
        };
        let mut columns: Vec<ArrayRef> = self.ids.iter().map(find).collect();
        let ScoreColumns { rank, dtype, .. } = self.columns;
        let nulls: Option<NullBuffer> =
            self.has_gaps.then(|| scores.column(0).iter().map(|score| !score.is_nan()).collect());
        let column = |index: usize, dtype| floats(scores.slice(s![.., index..=index]), dtype, nulls.clone());
        if self.columns.scores_column.is_some() {
            let values = floats(scores.slice(s![.., ..rank]), dtype, None)?;
            columns.push(Arc::new(FixedSizeListArray::new(
                element(dtype),
                rank as i32,
                values,
                nulls.clone(),
            )));
        } else {
            for index in 0..rank {
                columns.push(column(index, dtype)?);
            }
        }
        for index in rank..scores.ncols() {
            columns.push(column(index, self.columns.wide_dtype())?);
        }
        self.table.write(columns)
    }

    /// Writes the footer. The file stays invisible until it is committed.
    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}

pub(super) fn data_type(dtype: Dtype) -> DataType {
    match dtype {
        Dtype::F16 => DataType::Float16,
        Dtype::F32 => DataType::Float32,
        Dtype::F64 => DataType::Float64,
    }
}

fn element(dtype: Dtype) -> FieldRef {
    Arc::new(Field::new("element", data_type(dtype), false))
}

/// Converts the `values`, row after row, to one array. It fails if the type cannot hold one of them.
pub(super) fn floats<T: Real>(
    values: ArrayView2<T>,
    dtype: Dtype,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    fn array<A: ArrowPrimitiveType, T: Real>(
        values: ArrayView2<T>,
        nulls: Option<NullBuffer>,
        convert: impl Fn(f64) -> A::Native,
    ) -> ArrayRef {
        let mut converted = Vec::with_capacity(values.len());
        values.iter().for_each(|value| converted.push(convert(value.into_f64())));
        Arc::new(PrimitiveArray::<A>::new(converted.into(), nulls))
    }
    dtype.check_range(values.fold(0.0, |largest, value| value.into_f64().abs().max(largest)))?;
    Ok(match dtype {
        Dtype::F16 => array::<Float16Type, T>(values, nulls, f16::from_f64),
        Dtype::F32 => array::<Float32Type, T>(values, nulls, |value| value as f32),
        Dtype::F64 => array::<Float64Type, T>(values, nulls, |value| value),
    })
}
