//! The scores of rows on the components: (x − mean)·weights, where weights = PC / scale.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::linalg::Real;

const ROWS_IN_TASK: usize = 256;

/// Centres `rows`, which lie end to end, in place. Gives one row of scores for each row of `weights`,
/// on the current rayon pool.
pub fn row_scores<T: Real>(rows: &mut [T], mean: &[f64], weights: ArrayView2<T>) -> Array2<T> {
    let (rank, dimension) = weights.dim();
    let mut scores = Array2::zeros((rank, rows.len() / dimension));
    let parts: Vec<_> = scores.axis_chunks_iter_mut(Axis(1), ROWS_IN_TASK).collect();
    parts.into_par_iter().zip(rows.par_chunks_mut(ROWS_IN_TASK * dimension)).for_each(
        |(mut scores, rows)| {
            for row in rows.chunks_exact_mut(dimension) {
                row.iter_mut()
                    .zip(mean)
                    .for_each(|(value, mean)| *value = T::from_f64(value.into_f64() - mean));
            }
            let rows =
                ArrayViewMut2::from_shape((scores.ncols(), dimension), rows).expect("the rows are whole");
            general_mat_mul(T::one(), &weights, &rows.t(), T::zero(), &mut scores);
        },
    );
    scores
}
