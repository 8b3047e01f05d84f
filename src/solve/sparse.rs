//! Sparse eigenvectors: coordinates whose row of Ṽ is shorter than μ₁ are set to zero.

use ndarray::{Array2, Axis};

use crate::error::{Error, Result};
use crate::linalg::eigen::leading_eigen;
use crate::linalg::vectors::{combine, inner};

/// Zeroes the short rows. What is left is made orthonormal again by (ṼᵀṼ)^−½, the smallest change that does
/// so. It keeps the zeros.
pub fn threshold(mut components: Array2<f64>, threshold: f64) -> Result<Array2<f64>> {
    let mut longest = 0f64;
    for mut row in components.columns_mut() {
        let length = row.dot(&row).sqrt();
        longest = longest.max(length);
        if length < threshold {
            row.fill(0.0);
        }
    }
    let (squares, axes) =
        leading_eigen(&mut inner(components.view(), components.view()), components.nrows())?;
    if squares.iter().any(|&square| square < 1e-8) {
        return Err(Error::usage(format!(
            "--sparse-threshold {threshold} leaves nothing of some component: the largest norm of a feature's loadings is {longest:.3e}. Lower it to below the square root of the number of components over the number of features that are not zero"
        )));
    }
    let inverse_root = axes.t().dot(&(&axes / &squares.sqrt().insert_axis(Axis(1))));
    Ok(combine(inverse_root.view(), components.view()))
}
