//! Scores of rows in memory.

use ndarray::{ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::error::Result;
use crate::infer::RowScorer;
use crate::options::Cancel;
use crate::source::memory::{Copied, Cursor, Memory};

/// Fills `scores` for the rows from `first_row` on, on the current rayon pool. The rules for missing values
/// must mark the rows that they drop.
pub fn score_in_memory<T: Copied>(
    memory: &Memory,
    first_row: usize,
    scorer: &RowScorer<T>,
    mut scores: ArrayViewMut2<T>,
    cancel: &Cancel,
) -> Result<()> {
    const BLOCKS_IN_TASK: usize = 16;
    let block = ((1 << 19) / memory.frame.dimension).clamp(8, 256);
    let tasks: Vec<_> = scores.axis_chunks_iter_mut(Axis(0), BLOCKS_IN_TASK * block).collect();
    let run = |(task, mut scores): (usize, ArrayViewMut2<T>)| {
        let first = first_row + task * BLOCKS_IN_TASK * block;
        let mut cursor = Cursor::new(memory, first..first + scores.nrows());
        scores.axis_chunks_iter_mut(Axis(0), block).try_for_each(|scores| {
            cancel.check()?;
            let mut rows = cursor.next_rows(block)?;
            scorer.score_into(&mut rows, scores);
            cursor.recycle(rows);
            Ok(())
        })
    };
    tasks.into_par_iter().enumerate().map(run).find_first(Result::is_err).unwrap_or(Ok(()))
}
