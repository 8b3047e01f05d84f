//! From the accumulator's raw matrix S to the matrix M̂ whose eigenvectors are wanted.
//!
//! For rows, M̂ = D⁻¹(S + n·μμᵀ)D⁻¹ / divisor is the covariance Σ̂. The term in μ is there only when
//! rows are not centred, and D holds the standard deviations only under `scale`. For entries,
//! M̂ = S / divisor, where the divisor is 1 or the share of the entries that were observed.
//! With row weights, n is Σw, and the divisor of centred rows is Σw − Σw²/Σw.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::block::{Moments, RowWeights};
use crate::linalg::vectors::{SPAN, add_combinations, for_each_span};
use crate::options::{Kind, Method};
use crate::sketch::Extremes;

/// A variance below this share of λ₁ is near the rounding of f64.
pub const LOST: f64 = 1e-12;

#[derive(Clone, Serialize, Deserialize)]
pub struct Statistics {
    /// The number of rows, or of entries.
    pub rows: u64,
    /// What a score subtracts: the mean, or zero.
    pub center: Array1<f64>,
    /// D, which is 1 for a constant column, as in scikit-learn's `StandardScaler`.
    pub scale: Array1<f64>,
    /// Each coordinate's part of the total variance: the diagonal of Σ̂, or for entries that of M̂².
    pub diagonal: Array1<f64>,
    pub constant_columns: usize,
    /// Whether every row sums to zero, as standardised genotypes do.
    pub sums_to_zero: bool,
    /// The least and the greatest non-zero entry, for a matrix of entries.
    pub extremes: Extremes,
    /// The number of coordinates on the first side, if the matrix is a dilation.
    pub first_side: Option<usize>,
    pub divisor: f64,
    #[serde(default)]
    weights: Option<RowWeights>,
    /// √n·D⁻¹μ, if the rows are not to be centred.
    kept_mean: Option<Array1<f64>>,
}

impl Statistics {
    pub fn new(moments: &Moments, extremes: Extremes, method: &Method) -> Self {
        let count = moments.mass();
        let deviation =
            |squares: f64| if method.scale && squares > 0.0 { (squares / count).sqrt() } else { 1.0 };
        let scale = moments.squares.mapv(deviation);
        let has_entries = method.kind.has_entries();
        let keeps_mean = !(method.center || method.genotypes || has_entries);
        let kept_mean = keeps_mean.then(|| moments.mean() * count.sqrt() / &scale);
        let divisor = match method.kind {
            Kind::Network => 1.0,
            Kind::Incomplete => count / places(method.dimension, method.first_side),
            _ if method.center => {
                count - moments.weights.map_or(1.0, |weights| weights.squares / weights.sum)
            }
            _ => count,
        };
        let mut diagonal = &moments.squares / &scale / &scale;
        if let Some(mean) = &kept_mean {
            diagonal += &(mean * mean);
        }
        Self {
            rows: moments.count,
            center: if method.center { moments.mean() } else { Array1::zeros(moments.dimension()) },
            scale,
            diagonal: diagonal / if has_entries { divisor * divisor } else { divisor },
            constant_columns: moments.squares.iter().filter(|&&squares| squares == 0.0).count(),
            sums_to_zero: method.genotypes || method.center_rows && !method.scale,
            extremes,
            first_side: method.first_side,
            divisor,
            weights: moments.weights,
            kept_mean,
        }
    }

    /// The number of rows, or of equally weighted rows that would tell as much.
    pub fn effective_rows(&self) -> f64 {
        self.weights.map_or(self.rows as f64, RowWeights::effective_rows)
    }

    /// The degrees of freedom of a covariance: the divisor, counted in effective rows.
    pub fn freedom(&self) -> f64 {
        self.weights.map_or(self.divisor, |weights| self.divisor / weights.squares * weights.sum)
    }

    pub fn trace(&self) -> f64 {
        self.diagonal.sum()
    }

    pub fn dimension(&self) -> usize {
        self.diagonal.len()
    }

    /// The dimension of the space in which the rows vary.
    pub fn live_dimension(&self) -> usize {
        let varying = self.diagonal.iter().filter(|&&variance| variance > 0.0).count();
        varying.saturating_sub(self.sums_to_zero.into())
    }

    /// The number of possible entries in the matrix, counting each unordered pair once.
    pub fn places(&self) -> f64 {
        places(self.dimension(), self.first_side)
    }

    pub fn has_column_lost_beside(&self, largest: f64) -> bool {
        self.diagonal.iter().any(|&variance| variance > 0.0 && variance <= LOST * largest)
    }

    /// Turns S·w into M̂·Dw, for each row w of the probe.
    pub fn images(&self, mut product: Array2<f64>, probe: ArrayView2<f64>) -> Array2<f64> {
        if self.divisor != 1.0 || self.scale.iter().any(|&scale| scale != 1.0) {
            for_each_span(product.view_mut(), 4 * SPAN, |first, mut span| {
                span *= &(&self.scale.slice(s![first..first + span.ncols()]) * self.divisor).recip();
            });
        }
        if let Some(mean) = &self.kept_mean {
            self.add_mean(&mut product, probe.dot(&(mean * &self.scale)), mean);
        }
        product
    }

    /// Turns S into M̂, in place.
    pub fn matrix(&self, mut scatter: Array2<f64>) -> Array2<f64> {
        let rows: Vec<_> = scatter.rows_mut().into_iter().zip(&self.scale).collect();
        rows.into_par_iter().with_min_len(64).for_each(|(mut row, own)| {
            row.zip_mut_with(&self.scale, |value, other| *value /= own * other * self.divisor);
        });
        if let Some(mean) = &self.kept_mean {
            self.add_mean(&mut scatter, mean.clone(), mean);
        }
        scatter
    }

    fn add_mean(&self, sum: &mut Array2<f64>, weights: Array1<f64>, mean: &Array1<f64>) {
        let weights = (weights / self.divisor).insert_axis(Axis(1));
        add_combinations(weights.view(), mean.view().insert_axis(Axis(0)), sum.view_mut());
    }
}

fn places(dimension: usize, first_side: Option<usize>) -> f64 {
    let all = dimension as f64;
    first_side.map_or(all * (all + 1.0) / 2.0, |side| side as f64 * (all - side as f64))
}
