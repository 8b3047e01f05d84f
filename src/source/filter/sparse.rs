//! The rule for missing and infinite values, applied to sparse rows.

use super::counts::Tally;
use super::rules::{Rules, is_within};
use crate::block::SparseRows;
use crate::error::{Error, Result};
use crate::options::Missing;

impl Rules {
    /// Checks the rows from `first` on, fills their missing values, and removes those that do not stay.
    /// `fault` makes the error for a bad value and its column. Rows in errors count from `first`.
    pub(in crate::source) fn take_sparse(
        &self,
        rows: &mut SparseRows,
        first: usize,
        tally: &mut Tally,
        fault: impl Fn(f64, usize) -> Error,
    ) -> Result<()> {
        if is_within(&rows.values[rows.places(first..rows.count())], f64::MAX) {
            return Ok(());
        }
        let unchecked = rows.split_off(first);
        let filled = |column: u32, value: f64| match self.means() {
            Some(means) if value.is_nan() => means[column as usize],
            _ => value,
        };
        for row in 0..unchecked.count() {
            let (columns, values) = unchecked.row(row);
            let is_fault = |value: &f64| value.is_infinite() || value.is_nan() && !self.allows_gaps();
            if let Some(place) = values.iter().position(is_fault) {
                return Err(fault(values[place], columns[place] as usize).at_row(row as u64));
            }
            let gaps = values.iter().filter(|value| value.is_nan()).count();
            if gaps > 0 && self.missing == Some(Missing::Drop) {
                tally.rows_dropped += 1;
                if !self.marks_dropped_rows {
                    continue;
                }
                // One NaN makes every score of the row NaN.
                rows.push(0, f64::NAN);
            } else if unchecked.is_missing(row) {
                tally.values_filled += rows.dimension as u64;
                (0..rows.dimension as u32).for_each(|column| rows.push(column, filled(column, f64::NAN)));
            } else {
                tally.values_filled += gaps as u64;
                columns
                    .iter()
                    .zip(values)
                    .for_each(|(&column, &value)| rows.push(column, filled(column, value)));
            }
            rows.end_row();
        }
        Ok(())
    }
}
