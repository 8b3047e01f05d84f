//! A covariance of low rank plus noise that differs by coordinate: Σ = VΛVᵀ + diag(σⱼ²).
//!
//! The paper deletes the diagonal of Σ̂, which leaves a bias that many rows expose. So, as in HeteroPCA
//! (Zhang, Cai and Wu), the diagonal is filled in from the fit until the two agree. The matrix that is
//! solved is Σ̂ − diag(σⱼ² − σ̄²). Its eigenvalues are Λ + σ̄², as under equal noise.

use ndarray::{Array1, ArrayView1, Zip};

use super::spiked::{Spiked, largest_of_noise};
use super::{Fit, Law, Spectrum, Statistics};
use crate::infer::Regions;

pub struct Heterogeneous;

impl Law for Heterogeneous {
    /// vᵀΣ̂v / vᵀdiag(σⱼ²)v is a Rayleigh quotient of the covariance with each column standardised by its
    /// noise, so for noise it stays below the edge of unit noise.
    fn edges(&self, statistics: &Statistics, spectrum: Spectrum) -> Vec<f64> {
        let noises = noises_of(spectrum);
        let dimension = spectrum.space(statistics).dimension.max(1);
        let mean = mean_noise(statistics, noises);
        let excess = largest_of_noise(statistics.freedom(), dimension as f64) - 1.0;
        spectrum
            .vectors
            .rows()
            .into_iter()
            .map(|vector| mean + excess * vector.powi(2).dot(&noises))
            .collect()
    }

    fn noise_variance(&self, statistics: &Statistics, spectrum: Spectrum) -> f64 {
        mean_noise(statistics, noises_of(spectrum))
    }

    fn coupling(&self, statistics: &Statistics, spectrum: Spectrum, index: usize) -> f64 {
        Spiked.coupling(statistics, spectrum, index)
    }

    fn rank_threshold(&self, statistics: &Statistics, noise_variance: f64, sketch_width: f64) -> f64 {
        Spiked.rank_threshold(statistics, noise_variance, sketch_width)
    }

    fn regions(&self, statistics: &Statistics, fit: Fit) -> Regions {
        Spiked.regions(statistics, fit)
    }
}

fn noises_of(spectrum: Spectrum<'_>) -> ArrayView1<'_, f64> {
    spectrum.noises.expect("a heterogeneous fit carries its noise variances")
}

/// σ̄², over the coordinates that vary.
fn mean_noise(statistics: &Statistics, noises: ArrayView1<f64>) -> f64 {
    noises.sum() / statistics.diagonal.iter().filter(|&&variance| variance > 0.0).count().max(1) as f64
}

/// σⱼ² − σ̄², which is taken off the diagonal of Σ̂. A constant column stays at zero.
pub fn shift(statistics: &Statistics, noises: ArrayView1<f64>) -> Array1<f64> {
    let mean = mean_noise(statistics, noises);
    Zip::from(noises)
        .and(&statistics.diagonal)
        .map_collect(|noise, &variance| if variance > 0.0 { noise - mean } else { 0.0 })
}

/// What the components leave of each coordinate's variance: diag(Σ̂ − ṼΛ̃Ṽᵀ), with Λ̃ the eigenvalues
/// less `noise_variance`.
pub fn residual_variances(statistics: &Statistics, spectrum: Spectrum, noise_variance: f64) -> Array1<f64> {
    let mut rest = statistics.diagonal.clone();
    for (vector, value) in spectrum.vectors.rows().into_iter().zip(spectrum.values) {
        rest.zip_mut_with(&vector, |rest, entry| *rest -= (value - noise_variance).max(0.0) * entry * entry);
    }
    rest.mapv_into(|rest| rest.max(0.0))
}
