//! DuckDB stores a null in a column of fixed-size arrays with a level for each place of the array,
//! where the format has one level for the whole row. This takes the further levels out.

use super::column::{Column, Presence};
use super::levels::Levels;
use super::parts::Parts;
use crate::error::Result;

/// Follows the pages of one column chunk in order, since a row may go on in the next page.
#[derive(Clone, Copy, Default)]
pub struct NullPadding {
    is_in_null_row: bool,
}

impl NullPadding {
    pub fn remove(&mut self, parts: &mut Parts, column: &Column) -> Result<()> {
        let present = parts.definition.clone().count(column.max_definition, parts.count)?;
        if present == parts.count {
            self.is_in_null_row &= present == 0;
            return Ok(());
        }
        let mut start = *self;
        let mut kept = 0;
        self.visit_kept(parts, column, |_, count| kept += count)?;
        if kept == parts.count {
            return Ok(());
        }
        let mut encoded = [Vec::new(), Vec::new()];
        start.visit_kept(parts, column, |levels, count| {
            encoded.iter_mut().zip(levels).for_each(|(bytes, level)| push_run(bytes, level, count));
        })?;
        let [repetition, definition] = encoded;
        parts.repetition = Levels::new(repetition.into(), column.max_repetition);
        parts.definition = Levels::new(definition.into(), column.max_definition);
        parts.count = kept;
        Ok(())
    }

    /// Shows `visit` each run that is no padding, as its repetition and definition level and its length.
    fn visit_kept(
        &mut self,
        parts: &Parts,
        column: &Column,
        mut visit: impl FnMut([u8; 2], usize),
    ) -> Result<()> {
        let mut repetitions = parts.repetition.clone();
        let mut definitions = parts.definition.clone();
        let mut left = parts.count;
        while left > 0 {
            let (definition, mut repeats) = definitions.next_run(left)?;
            let presence = column.presence(definition);
            left -= repeats;
            while repeats > 0 {
                let (repetition, count) = repetitions.next_run(repeats)?;
                if repetition == 0 {
                    self.is_in_null_row = presence == Presence::NullList;
                }
                let is_absent = matches!(presence, Presence::NullList | Presence::Null);
                if !(self.is_in_null_row && repetition > 0 && is_absent) {
                    visit([repetition, definition], count);
                }
                repeats -= count;
            }
        }
        Ok(())
    }
}

/// Appends a run in Parquet's run-length encoding.
fn push_run(bytes: &mut Vec<u8>, level: u8, count: usize) {
    let mut header = count << 1;
    while header >= 0x80 {
        bytes.push(header as u8 | 0x80);
        header >>= 7;
    }
    bytes.extend([header as u8, level]);
}
