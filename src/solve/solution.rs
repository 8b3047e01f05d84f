//! The finished fit, and what a user should be told about it.

use ndarray::{Array1, Array2, s};

use super::accuracy::{Eigenpairs, MISS_TARGET, f32_suffices, is_zero};
use super::covariance::Covariance;
use crate::error::Warning;
use crate::kind::spiked::noise_from_trace;
use crate::options::{Float, Method};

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
        let leading = values.slice(s![..components.nrows()]);
        let eigenvalues: Vec<f64> =
            leading.iter().map(|&value| if is_zero(value, values[0]) { 0.0 } else { value }).collect();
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
            residuals: Some((0..pairs.vectors.nrows()).map(|index| pairs.residual(index)).collect()),
            miss_estimate: Some(pairs.miss_estimate()),
            converged: pairs.meets_tol(tol),
            ..Self::new(&pairs.values, pairs.vectors, covariance, noise)
        }
    }

    pub(super) fn with_warnings(mut self, method: &Method, float: Float, passes: usize) -> Self {
        let rank = method.rank;
        let mut warn = |code, message: String| self.warnings.push(Warning::new(code, message));
        if let Some(goal) = method.refinement {
            let largest =
                self.residuals.as_ref().map(|residuals| residuals.iter().copied().fold(0.0, f64::max));
            let miss = self.miss_estimate.unwrap_or(0.0);
            if !self.converged {
                let reached = largest.map_or("unknown".to_owned(), |largest| format!("{largest:.1e}"));
                let remedy = if passes >= goal.max_passes && !method.gram_order {
                    "Raise --max-passes"
                } else {
                    "Rounding allows no less: raise --tol"
                };
                let tol = goal.tol;
                warn(
                    "not_converged",
                    format!(
                        "refinement stopped at pass {passes} with a largest residual of {reached}, short of {tol:.1e}. {remedy}"
                    ),
                );
            } else if miss > MISS_TARGET {
                let remedy = if goal.bound_miss {
                    "Choose -k at a clear gap, or raise --max-passes"
                } else {
                    "Lower --tol, or leave it out"
                };
                warn(
                    "small_gap",
                    format!(
                        "the gap after component {rank} is too small for these residuals to bound Miss by {MISS_TARGET:.0e} (they allow {miss:.1e}), so the last components may be mixed with later ones. {remedy}"
                    ),
                );
            }
        }
        // One pass can put a weak eigenvalue at 0, but none is below the mean of those after it.
        let weakest = self.eigenvalues[rank - 1].max(noise_from_trace(
            self.covariance.trace(),
            &self.eigenvalues,
            method.dimension,
        ));
        if float == Float::F32
            && !f32_suffices(self.eigenvalues[0], weakest, method.refinement.map(|goal| goal.tol))
        {
            warn(
                "low_precision",
                format!(
                    "the eigenvalues span too wide a range for f32, so rounding may show in component {rank}. Use --precision f64"
                ),
            );
        }
        match self.covariance.constant_columns {
            count @ 1.. if method.genotypes => warn(
                "constant_columns",
                format!("{count} samples have no call at any variant that varies, and lie at the origin"),
            ),
            count @ 1.. if method.scale => {
                warn("constant_columns", format!("{count} columns are constant, and keep a scale of 1"))
            }
            _ => {}
        }
        self
    }
}
