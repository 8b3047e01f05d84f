//! SCORE (Jin, 2015): dividing a row by its first entry takes a node's degree out of it.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use crate::error::{Error, Result};

pub fn check_score(rank: usize) -> Result<()> {
    let problem = "SCORE divides by the first component, so it needs a model with at least two. Fit more, or leave out --score";
    if rank < 2 { Err(Error::usage(problem)) } else { Ok(()) }
}

/// Whether a row's first entry is more than the solver's error, of this variance. The first component
/// of a network lies on one of its connected parts, and is nothing but that error on the others.
pub fn has_score(first_entry: f64, solver_variance: f64) -> bool {
    first_entry * first_entry > 9.0 * solver_variance
}

/// Components 2 to K over component 1, one point in each row. Nodes that the first component hardly
/// touches would swamp all others, so ratios are cut off at log d, as in Jin's paper.
pub fn ratios(components: ArrayView2<f64>) -> Array2<f64> {
    let (rank, dimension) = components.dim();
    let limit = (dimension as f64).ln().max(1.0);
    Array2::from_shape_fn((dimension, rank - 1), |(row, column)| {
        let ratio = components[[column + 1, row]] / components[[0, row]];
        if ratio.is_nan() { 0.0 } else { ratio.clamp(-limit, limit) }
    })
}

/// One row's ratios r, and their derivative [−r, I] / v₁.
pub fn linearised(row: ArrayView1<f64>) -> (Array1<f64>, Array2<f64>) {
    let ratios = &row.slice(s![1..]) / row[0];
    let derivative = |(ratio, entry): (usize, usize)| match entry {
        0 => -ratios[ratio] / row[0],
        _ => f64::from(entry == ratio + 1) / row[0],
    };
    let jacobian = Array2::from_shape_fn((ratios.len(), row.len()), derivative);
    (ratios, jacobian)
}
