//! The scores of sparse rows: s = x·weights − mean·weights, in f64, at a cost that follows the stored values.

use std::ops::Range;

use ndarray::{ArrayViewMut2, Axis};
use rayon::prelude::*;

use super::RowScorer;
use crate::block::SparseRows;
use crate::linalg::Real;
use crate::linalg::simd::Simd;

const ROWS_IN_TASK: usize = 64;

/// A scorer's numbers in the form that sparse rows need.
pub(super) struct ByColumn<T> {
    /// The K weights of each column, side by side.
    weights: Vec<T>,
    /// The scores of a row of zeros.
    origin: Vec<f64>,
    /// The squared length of a standardised row of zeros, if there are diagnostics.
    origin_square: ExactSum,
}

/// A sum as two floats, so that taking a large term off again leaves the small ones.
#[derive(Clone, Copy, Default)]
struct ExactSum([f64; 2]);

impl ExactSum {
    fn plus(self, term: f64) -> Self {
        let [high, low] = self.0;
        let sum = high + term;
        let taken = sum - high;
        Self([sum, low + ((high - (sum - taken)) + (term - taken))])
    }
}

impl<T: Real> RowScorer<T> {
    /// Fills one row of `scores` for each sparse row, on the current rayon pool. A row with a NaN gets NaN.
    pub fn score_sparse(&self, rows: &SparseRows, mut scores: ArrayViewMut2<T>) {
        let by_column = self.by_column.get_or_init(|| self.arrange());
        let tasks: Vec<_> = scores.axis_chunks_iter_mut(Axis(0), ROWS_IN_TASK).collect();
        tasks.into_par_iter().enumerate().for_each(|(task, mut scores)| {
            let first = task * ROWS_IN_TASK;
            self.score_run(by_column, rows, first..first + scores.nrows(), scores.view_mut());
            self.finishing.apply(scores);
        });
    }

    fn arrange(&self) -> ByColumn<T> {
        let of_mean = |weights: ndarray::ArrayView1<T>| -> f64 {
            weights.iter().zip(&self.mean).map(|(weight, mean)| -mean * weight.into_f64()).sum()
        };
        let precisions = self.reconstruction.iter().flat_map(|known| &known.precisions);
        let squares = precisions.zip(&self.mean).map(|(precision, mean)| precision * mean * mean);
        ByColumn {
            weights: self.weights.t().iter().copied().collect(),
            origin: self.weights.rows().into_iter().map(of_mean).collect(),
            origin_square: squares.fold(ExactSum::default(), ExactSum::plus),
        }
    }

    fn score_run(
        &self,
        by_column: &ByColumn<T>,
        rows: &SparseRows,
        run: Range<usize>,
        mut scores: ArrayViewMut2<T>,
    ) {
        let rank = by_column.origin.len();
        let mut sums = vec![0.0; rank];
        for (row, mut scores) in run.zip(scores.rows_mut()) {
            let (columns, values) = rows.row(row);
            sums.copy_from_slice(&by_column.origin);
            Simd::best().run(
                #[inline(always)]
                |_| {
                    for (&column, value) in columns.iter().zip(values) {
                        let weights = &by_column.weights[column as usize * rank..][..rank];
                        sums.iter_mut()
                            .zip(weights)
                            .for_each(|(sum, weight)| *sum += value * weight.into_f64());
                    }
                },
            );
            scores.iter_mut().zip(&sums).for_each(|(score, &sum)| *score = T::from_f64(sum));
            if let Some(reconstruction) = &self.reconstruction {
                // The residual itself would be dense, so its square is ‖z‖² − ‖s‖².
                let replace = |square: ExactSum, (&column, value): (&u32, &f64)| {
                    let precision = reconstruction.precisions[column as usize];
                    let mean = self.mean[column as usize];
                    square.plus(-(precision * mean * mean)).plus(precision * (value - mean).powi(2))
                };
                let ExactSum([high, low]) = columns.iter().zip(values).fold(by_column.origin_square, replace);
                let error = high + low - sums.iter().map(|score| score * score).sum::<f64>();
                scores[rank] = T::from_f64(if error < 0.0 { 0.0 } else { error });
            }
        }
    }

    /// Fills `scores` from the next rows of a reader. `read` replaces its rows by up to so many more.
    pub fn score_from<E>(
        &self,
        rows: &mut SparseRows,
        mut read: impl FnMut(usize, &mut SparseRows) -> Result<(), E>,
        mut scores: ArrayViewMut2<T>,
    ) -> Result<(), E> {
        while scores.nrows() > 0 {
            read(scores.nrows(), rows)?;
            assert!(rows.count() > 0, "every row keeps its place");
            let own;
            (own, scores) = scores.split_at(Axis(0), rows.count());
            self.score_sparse(rows, own);
        }
        Ok(())
    }
}
