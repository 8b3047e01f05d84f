//! Rows x = V·√(Λ − σ²)·z + σ·ε, whose covariance has the eigenvalues Λ on V and σ² elsewhere.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis};

use crate::error::{Error, Result};
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{add_combinations, orthonormalize};

pub struct Spiked {
    /// V, one random orthonormal direction in each row, strongest first.
    pub truth: Array2<f64>,
    /// √(Λ − σ²)
    strengths: Array1<f64>,
    noise_variance: f64,
    seed: u64,
}

impl Spiked {
    pub fn new(dimension: usize, spikes: &[f64], noise_variance: f64, seed: u64) -> Result<Self> {
        if !(0.0..1e30).contains(&noise_variance)
            || spikes.iter().any(|spike| !(noise_variance..1e30).contains(spike))
        {
            return Err(Error::usage("--noise must be at least 0, and each of --spikes at least the noise"));
        }
        if spikes.len() > dimension {
            return Err(Error::usage(format!(
                "there are more --spikes than dimensions. Give at most {dimension}"
            )));
        }
        let mut spikes = spikes.to_vec();
        spikes.sort_by(|a, b| b.total_cmp(a));
        let directions = Stream::new(seed, purpose::SIMULATED_TRUTH).matrix(0..spikes.len(), dimension);
        let truth = orthonormalize(directions, Array2::zeros((0, dimension)).view())?;
        let strengths = spikes.iter().map(|spike| (spike - noise_variance).sqrt()).collect();
        Ok(Self { truth, strengths, noise_variance, seed })
    }

    /// A row depends on the seed and its number alone, so on no cut into files.
    pub fn rows(&self, rows: Range<usize>) -> Array2<f64> {
        let scores =
            Stream::new(self.seed, purpose::SIMULATED_SCORES).matrix(rows.clone(), self.truth.nrows());
        let mut data = Stream::new(self.seed, purpose::SIMULATED_NOISE).matrix(rows, self.truth.ncols());
        data *= self.noise_variance.sqrt();
        add_combinations(
            (scores * self.strengths.view().insert_axis(Axis(0))).view(),
            self.truth.view(),
            data.view_mut(),
        );
        data
    }
}
