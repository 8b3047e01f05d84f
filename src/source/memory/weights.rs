//! The weights of rows in memory: a column of their table, or numbers that the caller gives beside them.

use std::ops::Range;

use arrow_array::RecordBatch;

use super::Memory;
use super::cells::Cells;
use super::part::{Part, Room, Target};
use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::leaf::Nulls;
use crate::words::{agree, counted};

impl Memory<'_> {
    /// Gives the rows, which must be all of the input, a weight each.
    pub fn set_weights(&mut self, weights: Vec<f64>) -> Result<()> {
        if self.rules.has_weights {
            return Err(Error::usage(
                "the rows have weights already, from --row-weights. Give only one of the two",
            ));
        }
        if weights.len() != self.rows() {
            let problem = format!(
                "there {} {} for {}. Give one for each",
                agree(weights.len(), "is", "are"),
                counted(weights.len(), "weight"),
                counted(self.rows(), "row")
            );
            return Err(Error::usage(problem));
        }
        self.weights = weights;
        self.rules.has_weights = true;
        self.rules.check_changes()
    }

    /// Copies the column of `--row-weights` from the next `batch`.
    pub(super) fn push_weights(&mut self, batch: &RecordBatch) -> Result<()> {
        let Some(name) = self.rules.weight_column.as_ref().filter(|_| batch.num_rows() > 0) else {
            return Ok(());
        };
        let Some(column) = batch.column_by_name(name).filter(|column| column.data_type().is_numeric()) else {
            let problem = "--row-weights names no column of numbers in this table. Check the name";
            return Err(Error::new(ErrorCode::UnknownColumn, problem).in_column(name));
        };
        let room = Room { values: &mut self.weights, shape: (batch.num_rows(), 1) };
        Cells::Scalars(vec![(name.clone(), column.clone())]).copy(0, Target::F64(room), Nulls::NotANumber)
    }

    /// Checks and appends the weights of these `rows`, if rows have weights.
    pub(super) fn append_weights(&self, rows: Range<usize>, weights: &mut Vec<f64>) -> Result<()> {
        for row in rows.take_while(|_| self.rules.has_weights) {
            let weight = self.rules.check_weight(self.weights[row]);
            weights.push(weight.map_err(|error| error.at_row(self.earlier + row as u64))?);
        }
        Ok(())
    }
}
