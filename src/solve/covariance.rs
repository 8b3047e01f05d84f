//! From the accumulator's raw scatter matrix S to the matrix Σ̂ whose eigenvectors are wanted.
//!
//! Σ̂ = D⁻¹(S + n·μμᵀ)D⁻¹ / divisor. The term in μ is there only when rows are not centred, and D
//! holds the standard deviations only under `scale`.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use crate::block::Moments;
use crate::linalg::vectors::add_combinations;
use crate::options::Method;

/// A variance below this share of λ₁ is near the rounding of f64.
pub const LOST: f64 = 1e-12;

#[derive(Clone, Serialize, Deserialize)]
pub struct Covariance {
    pub rows: u64,
    /// What a score subtracts: the mean, or zero.
    pub center: Array1<f64>,
    /// D, which is 1 for a constant column, as in scikit-learn's `StandardScaler`.
    pub scale: Array1<f64>,
    pub diagonal: Array1<f64>,
    pub constant_columns: usize,
    /// √n·D⁻¹μ, where the mean is to stay in.
    kept_mean: Option<Array1<f64>>,
    divisor: f64,
}

impl Covariance {
    pub fn new(moments: &Moments, method: &Method) -> Self {
        let count = moments.count as f64;
        let deviation =
            |squares: f64| if method.scale && squares > 0.0 { (squares / count).sqrt() } else { 1.0 };
        let scale = moments.squares.mapv(deviation);
        let kept_mean = (!method.center && !method.genotypes).then(|| moments.mean() * count.sqrt() / &scale);
        let divisor = if method.center { count - 1.0 } else { count };
        let mut diagonal = &moments.squares / &scale / &scale;
        if let Some(mean) = &kept_mean {
            diagonal += &(mean * mean);
        }
        Self {
            rows: moments.count,
            center: if method.center { moments.mean() } else { Array1::zeros(moments.dimension()) },
            scale,
            diagonal: diagonal / divisor,
            constant_columns: moments.squares.iter().filter(|&&squares| squares == 0.0).count(),
            kept_mean,
            divisor,
        }
    }

    pub fn trace(&self) -> f64 {
        self.diagonal.sum()
    }

    pub fn has_column_lost_beside(&self, largest: f64) -> bool {
        self.diagonal.iter().any(|&variance| variance > 0.0 && variance <= LOST * largest)
    }

    /// Turns S·w into Σ̂·Dw, for each row w of the probe.
    pub fn images(&self, mut product: Array2<f64>, probe: ArrayView2<f64>) -> Array2<f64> {
        product *= &(&self.scale * self.divisor).recip();
        if let Some(mean) = &self.kept_mean {
            self.add_mean(&mut product, probe.dot(&(mean * &self.scale)), mean);
        }
        product
    }

    /// Turns S into Σ̂, in place.
    pub fn matrix(&self, mut scatter: Array2<f64>) -> Array2<f64> {
        for (mut row, own) in scatter.rows_mut().into_iter().zip(&self.scale) {
            row.zip_mut_with(&self.scale, |value, other| *value /= own * other * self.divisor);
        }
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
