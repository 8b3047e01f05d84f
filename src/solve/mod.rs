//! From sketches to components. The solver does no I/O: it hands out a probe, takes the merged
//! sketch of all rows under that probe, and can be saved in between.

mod accuracy;
pub mod align;
mod assumptions;
pub mod basis;
mod course;
mod gaps;
mod gram;
mod krylov;
mod lanczos;
pub mod one_pass;
mod range;
pub mod rank;
mod rounding;
mod solution;
mod solver;
mod sparse;
mod target;
mod unrefined;
mod warnings;

use ndarray::{Array1, Array2, Axis};

#[cfg(feature = "cli")]
pub use accuracy::{F32_SUMS, MISS_TARGET};
pub use assumptions::Carriers;
pub use range::{in_range, must_widen, site_must_widen};
pub use solution::Solution;
pub use solver::{Solver, Step};

use crate::error::Result;
use crate::linalg::eigen::leading_eigen;
use crate::options::Method;

/// The factor that ranks λ ahead of −λ. A bipartite graph has each eigenvalue with both signs, and rounding
/// must not decide which comes first.
const POSITIVE_FIRST: f64 = 1.0 + 1e-5;

/// The `count` leading eigenpairs of a symmetric matrix, in the model's order: by size where
/// eigenvalues may be negative, and otherwise from the largest down.
fn ritz(matrix: &mut Array2<f64>, count: usize, method: &Method) -> Result<(Array1<f64>, Array2<f64>)> {
    if !method.is_signed() {
        return leading_eigen(matrix, count);
    }
    let (values, vectors) = leading_eigen(matrix, matrix.nrows())?;
    let rating = |index: usize| (values[index] * POSITIVE_FIRST).max(-values[index]);
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| rating(b).total_cmp(&rating(a)));
    order.truncate(count);
    Ok((values.select(Axis(0), &order), vectors.select(Axis(0), &order)))
}

#[cfg(test)]
mod tests;
