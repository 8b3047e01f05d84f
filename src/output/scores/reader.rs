//! Reads scores that are stored as one vector or in float16 as plain `PC` columns, for exports and reports.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::NullBuffer;
use arrow_schema::{Field, FieldRef, Fields, Schema};
use ndarray::{ArrayView2, s};
use parquet::file::metadata::ParquetMetaData;

use super::ScoreColumns;
use super::writer::{data_type, floats};
use crate::error::{Error, Result};
use crate::infer::DIAGNOSTICS;
use crate::output::columns::component_name;
use crate::output::table::{misshapen, stored_rows};
use crate::source::parquet::ids::{Selection, Structs};
use crate::source::parquet::lists::ListRows;
use crate::storage::Object;

impl ScoreColumns {
    /// The fields of a file with these `scalars`, as [`Self::read_plain`] gives them.
    pub fn plain_fields(&self, scalars: &Fields) -> Result<Fields> {
        const MOST_SCORES: usize = 1 << 20;
        let stored = if self.scores_column.is_some() { 0 } else { self.rank };
        let diagnostics = if self.diagnostics { DIAGNOSTICS.len() } else { 0 };
        let ids = scalars.len().checked_sub(stored.saturating_add(diagnostics));
        let ids = ids.filter(|_| (1..=MOST_SCORES).contains(&self.rank)).ok_or_else(misshapen)?;
        let score = |index| Arc::new(Field::new(component_name(index), data_type(self.wide_dtype()), true));
        let mut fields: Vec<FieldRef> = scalars.to_vec();
        fields.splice(ids..ids + stored, (0..self.rank).map(score));
        Ok(fields.into())
    }

    /// Hands each batch of up to `batch_rows` rows to `take`.
    pub fn read_plain(
        &self,
        object: &Arc<Object>,
        metadata: ParquetMetaData,
        batch_rows: usize,
        mut take: impl FnMut(&RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let selection = Selection::with_structs(&metadata, &[], &[], Structs::Flattened)?;
        let schema = Arc::new(Schema::new(self.plain_fields(&selection.fields)?));
        let first = schema.index_of(&component_name(0)).map_err(Error::corrupt)?;
        let open = |name: &String| ListRows::<f64>::open(object, &metadata, name, self.rank);
        let mut vectors = self.scores_column.as_ref().map(open).transpose()?;
        let mut left = usize::try_from(stored_rows(&metadata)).map_err(Error::corrupt)?;
        let mut scalars = selection.open(object, metadata, batch_rows)?;
        while left > 0 {
            let rows = left.min(batch_rows);
            let mut columns = match &mut scalars {
                Some(scalars) => scalars.next_batch()?.ok_or_else(misshapen)?.columns().to_vec(),
                None => Vec::new(),
            };
            match &mut vectors {
                Some(vectors) => drop(columns.splice(first..first, self.split(vectors.read(rows)?.view())?)),
                None => columns[first..].iter_mut().take(self.rank).for_each(widen),
            }
            take(&RecordBatch::try_new(schema.clone(), columns).map_err(Error::corrupt)?)?;
            left -= rows;
        }
        Ok(())
    }

    fn split(&self, vectors: ArrayView2<f64>) -> Result<Vec<ArrayRef>> {
        let nulls: NullBuffer = vectors.column(0).iter().map(|score| !score.is_nan()).collect();
        let column =
            |index| floats(vectors.slice(s![.., index..=index]), self.wide_dtype(), Some(nulls.clone()));
        (0..self.rank).map(column).collect()
    }
}

fn widen(column: &mut ArrayRef) {
    if let Some(halves) = column.as_primitive_opt::<Float16Type>() {
        *column = Arc::new(halves.unary::<_, Float32Type>(f32::from));
    }
}
