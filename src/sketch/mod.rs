//! The accumulator: what is left of the rows once they have been folded in.
//!
//! It is raw. It holds S·Ω or S itself, where S = Σ (x − mean)(x − mean)ᵀ, with the count, the mean
//! and the diagonal of S. Divisors, scaling and the noise shift are the solver's business.

mod blas_kernels;
mod genotype_kernels;
mod lookup;
mod probe;

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

pub use genotype_kernels::GenotypeKernel;
pub use probe::{Multiplier, Probe};

use crate::block::{Batch, Moments};
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::linalg::blas::mirror;
use crate::linalg::vectors::add_combinations;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sketch {
    moments: Moments,
    /// One row for each vector of the probe. In the Gram order only the upper triangle counts.
    product: Array2<f64>,
    /// Of the probe, so that sketches of different probes are never added.
    fingerprint: u64,
}

impl Sketch {
    pub fn new(probe: &Probe) -> Self {
        Self {
            moments: Moments::empty(probe.dimension()),
            product: Array2::zeros((probe.width(), probe.dimension())),
            fingerprint: probe.fingerprint(),
        }
    }

    /// Folds a batch in, on the current rayon pool. Only the batch's bridge rows are written.
    pub fn update<T: Real>(&mut self, batch: &mut Batch<T>, multiplier: &Multiplier<T>) {
        for block in &mut batch.dense {
            block.set_bridge(&self.moments.merge(&block.moments));
        }
        let blocks: Vec<_> = batch.dense.iter().map(|block| block.view()).collect();
        if !blocks.is_empty() {
            match multiplier.dense() {
                Some(vectors) => blas_kernels::add_sketch(&blocks, vectors, &mut self.product),
                None => blas_kernels::add_gram(&blocks, &mut self.product),
            }
        }
        if !batch.bands.is_empty() {
            self.moments.count += batch.bands.iter().map(|band| band.rows as u64).sum::<u64>();
            multiplier.genotype().add_sketch(&batch.bands, &mut self.product);
            if multiplier.wants_diagonal {
                multiplier.genotype().add_diagonal(&batch.bands, &mut self.moments.squares);
            }
        }
    }

    /// Adds the sketch of other rows, as if they had been folded in here.
    pub fn merge(&mut self, other: &Self, probe: &Probe) -> Result<()> {
        if [self.fingerprint, other.fingerprint] != [probe.fingerprint(); 2] {
            let problem = "the sketches differ in seed, shape or basis. Make them with the same options";
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        let bridge = self.moments.merge(&other.moments);
        let weights = match probe.vectors() {
            Some(vectors) => vectors.dot(&bridge),
            None => bridge.clone(),
        };
        self.product += &other.product;
        let (weights, bridge) = (weights.insert_axis(Axis(1)), bridge.insert_axis(Axis(0)));
        add_combinations(weights.view(), bridge.view(), self.product.view_mut());
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.moments.bytes() + self.product.len() * size_of::<f64>()
    }

    /// The moments, and the scatter matrix times each vector of the probe.
    pub fn finish(mut self, probe: &Probe) -> (Moments, Array2<f64>) {
        if probe.vectors().is_none() {
            mirror(&mut self.product);
        }
        (self.moments, self.product)
    }
}

#[cfg(test)]
mod tests;
