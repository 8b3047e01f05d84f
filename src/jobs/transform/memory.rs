//! Scores of rows in memory.

use ndarray::{ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::block::SparseRows;
use crate::error::Result;
use crate::infer::RowScorer;
use crate::options::Limits;
use crate::plan::SparseBatch;
use crate::runtime::on_threads;
use crate::source::memory::{Copied, Cursor, Memory};

/// OpenBLAS gives a product of no more multiplications to one thread, so it can run on the caller's. Starting
/// threads would take longer than the work.
const SMALL_PRODUCT: usize = 1 << 18;

/// Fills `scores` for the rows from `first_row` on. The rules for missing values
/// must mark the rows that they drop.
pub fn score_in_memory<T: Copied>(
    memory: &Memory,
    first_row: usize,
    scorer: &RowScorer<T>,
    mut scores: ArrayViewMut2<T>,
    limits: &Limits,
) -> Result<()> {
    const BLOCKS_IN_TASK: usize = 16;
    let is_small = scores.len().saturating_mul(memory.frame.dimension) <= SMALL_PRODUCT;
    let is_sparse = !is_small && memory.stored_values().is_some();
    let block = if is_sparse { 128 } else { ((1 << 19) / memory.frame.dimension).clamp(8, 256) };
    let tasks: Vec<_> = scores.axis_chunks_iter_mut(Axis(0), BLOCKS_IN_TASK * block).collect();
    let run = |(task, mut scores): (usize, ArrayViewMut2<T>)| {
        let first = first_row + task * BLOCKS_IN_TASK * block;
        let mut cursor = Cursor::new(memory, first..first + scores.nrows());
        if is_sparse {
            let mut rows = SparseRows::new(memory.dimension(), SparseBatch::SMALL.values);
            let read = |most, rows: &mut SparseRows| {
                limits.cancel.check().and_then(|()| cursor.next_sparse(most, rows))
            };
            return scorer.score_from(&mut rows, read, scores);
        }
        scores.axis_chunks_iter_mut(Axis(0), block).try_for_each(|scores| {
            limits.cancel.check()?;
            let mut rows = cursor.next_rows(block)?;
            scorer.score_into(&mut rows, scores);
            cursor.recycle(rows);
            Ok(())
        })
    };
    if is_small {
        return tasks.into_iter().enumerate().try_for_each(run);
    }
    on_threads(limits.thread_count(), || {
        tasks.into_par_iter().enumerate().map(run).find_first(Result::is_err).unwrap_or(Ok(()))
    })
}
