//! The finished fit.

use ndarray::{Array1, Array2, s};

use super::accuracy::{Eigenpairs, is_zero};
use super::covariance::Covariance;
use crate::error::Warning;
use crate::kind::spiked::noise_from_trace;

pub struct Solution {
    /// One component in each row. Its entry of largest size is positive.
    pub components: Array2<f64>,
    pub eigenvalues: Vec<f64>,
    pub noise_variance: f64,
    /// Unknown after one pass alone.
    pub residuals: Option<Vec<f64>>,
    pub miss_estimate: Option<f64>,
    pub converged: bool,
    pub covariance: Covariance,
    pub warnings: Vec<Warning>,
}

impl Solution {
    /// From components whose accuracy is not known.
    pub(super) fn new(
        values: &Array1<f64>,
        mut components: Array2<f64>,
        covariance: Covariance,
        noise: Option<f64>,
    ) -> Self {
        for mut component in components.rows_mut() {
            // Entries that tie to rounding must not decide the sign, so the first near the top does.
            let top = component.fold(0.0, |top: f64, value| top.max(value.abs()));
            if component
                .iter()
                .find(|value| value.abs() >= top * (1.0 - 1e-9))
                .is_some_and(|&value| value < 0.0)
            {
                component.mapv_inplace(|value| -value);
            }
        }
        // A tiny eigenvalue may be real where some column is as tiny. It then stands, with a warning.
        let largest = if covariance.has_column_lost_beside(values[0]) { 0.0 } else { values[0] };
        let leading = values.slice(s![..components.nrows()]);
        let eigenvalues: Vec<f64> =
            leading.iter().map(|&value| if is_zero(value, largest) { 0.0 } else { value }).collect();
        let by_trace = || noise_from_trace(covariance.trace(), &eigenvalues, components.ncols());
        Self {
            noise_variance: noise.unwrap_or_else(by_trace),
            components,
            eigenvalues,
            residuals: None,
            miss_estimate: None,
            converged: false,
            covariance,
            warnings: Vec::new(),
        }
    }

    pub(super) fn refined(pairs: Eigenpairs, tol: f64, covariance: Covariance, noise: Option<f64>) -> Self {
        Self {
            residuals: Some((0..pairs.rank).map(|index| pairs.residual(index)).collect()),
            miss_estimate: Some(pairs.miss_estimate()),
            converged: pairs.meets_tol(tol),
            ..Self::new(&pairs.values, pairs.vectors.slice_move(s![..pairs.rank, ..]), covariance, noise)
        }
    }
}
