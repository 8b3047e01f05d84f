//! The spiked covariance model: Σ = VΛVᵀ + σ²I, sketched as M̂ = Σ̂ − σ̂²I.

use ndarray::{Array1, Array2, ArrayView2, Zip};

use crate::error::Result;
use crate::linalg::blas::leading_eigen;

/// σ̂² = (tr Σ̂ − Σ eigenvalues) / (d − K): the mean of the other eigenvalues, or 0 if none is left.
pub fn noise_from_trace(trace: f64, eigenvalues: &[f64], dimension: usize) -> f64 {
    match dimension.saturating_sub(eigenvalues.len()) {
        0 => 0.0,
        rest => (trace - eigenvalues.iter().sum::<f64>()).max(0.0) / rest as f64,
    }
}

/// The paper's σ̂²: the smallest eigenvalue of a K′×K′ principal block of Σ̂. Constant columns have
/// no noise to show, so they are left out of the block.
pub fn noise_from_block(block: ArrayView2<f64>) -> Result<f64> {
    let varying: Vec<usize> = (0..block.nrows()).filter(|&at| block[[at, at]] > 0.0).collect();
    if varying.is_empty() {
        return Ok(0.0);
    }
    let side = varying.len();
    let mut negated =
        Array2::from_shape_fn((side, side), |(row, column)| -block[[varying[row], varying[column]]]);
    Ok((-leading_eigen(&mut negated, 1)?.0[0]).max(0.0))
}

/// The space in which the data can vary: all but constant columns and, for genotypes, the vector
/// of ones. Shifted like the rest, those null directions would get the eigenvalue −σ̂², and a
/// singular value decomposition would rank them above weak components.
pub struct LiveSpace {
    /// 1 for a coordinate that varies, and 0 for one that does not.
    varies: Array1<f64>,
    sums_to_zero: bool,
}

impl LiveSpace {
    pub fn new(diagonal: &Array1<f64>, sums_to_zero: bool) -> Self {
        Self { varies: diagonal.mapv(|variance| f64::from(variance > 0.0)), sums_to_zero }
    }

    /// The number of coordinates that vary.
    pub fn coordinates(&self) -> usize {
        self.varies.sum() as usize
    }

    /// M̂Ω = Σ̂Ω − σ̂²·PΩ, with P the projector on this space.
    pub fn shifted(&self, images: ArrayView2<f64>, probe: ArrayView2<f64>, noise: f64) -> Array2<f64> {
        let (mut shifted, count) = (images.to_owned(), self.varies.sum().max(1.0));
        for (image, vector) in shifted.rows_mut().into_iter().zip(probe.rows()) {
            let mean = if self.sums_to_zero { vector.dot(&self.varies) / count } else { 0.0 };
            Zip::from(image).and(vector).and(&self.varies).for_each(|image, value, varies| {
                *image -= noise * varies * (value - mean);
            });
        }
        shifted
    }
}
