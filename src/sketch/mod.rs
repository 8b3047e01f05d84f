//! The accumulator: what is left of the rows once they have been folded in.
//!
//! It is raw. It holds S·Ω or S itself, where S = Σ (x − mean)(x − mean)ᵀ, with the count, the mean
//! and the diagonal of S. Divisors, scaling and the noise shift are the solver's business.
//!
//! For entries, S is the sparse matrix itself, the count is of its entries, and the squares are summed
//! along its rows.

mod blas_kernels;
mod centres;
mod entry_kernels;
mod gapped;
mod genotype_kernels;
mod genotype_panel;
mod genotype_products;
mod integer;
mod lookup;
mod pooled;
mod probe;
mod sparse;

use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

pub use centres::{Centre, merge_by_centres};
pub use entry_kernels::{EntryKernel, Extremes};
pub use gapped::GappedGram;
pub use genotype_kernels::GenotypeKernel;
pub use integer::Rounding;
pub use pooled::{PooledBatch, PooledVariant, Scores};
pub use probe::{Multiplier, Probe};
pub use sparse::SparseKernel;

use self::integer::RoundedProbe;
use crate::block::{Batch, CsrBlock, Moments};
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::linalg::blas::mirror;
use crate::linalg::vectors::{SPAN, add_combinations, for_each_span};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sketch {
    moments: Moments,
    extremes: Extremes,
    /// One row for each vector of the probe. In the Gram order only the upper triangle counts.
    product: Array2<f64>,
    /// The probe's fingerprint, so that sketches of different probes are never added.
    fingerprint: u64,
    /// The noise from products in integers. Sketches that are stored or sent have none.
    #[serde(skip)]
    rounding: Rounding,
}

impl Sketch {
    pub fn new(probe: &Probe) -> Self {
        Self::reusing(probe, None)
    }

    /// An empty sketch, in the memory of `spare` if that has the right shape. Clearing it takes a fraction of the
    /// time that fresh pages do.
    pub fn reusing(probe: &Probe, spare: Option<Array2<f64>>) -> Self {
        let shape = (probe.width(), probe.dimension());
        let product = match spare.filter(|spare| spare.dim() == shape) {
            Some(mut spare) => {
                for_each_span(spare.view_mut(), 16 * SPAN, |_, mut span| span.fill(0.0));
                spare
            }
            None => Array2::zeros(shape),
        };
        Self::from_sums(probe, Moments::empty(probe.dimension()), Extremes::default(), product)
    }

    /// A sketch whose sums are already known.
    pub fn from_sums(probe: &Probe, moments: Moments, extremes: Extremes, product: Array2<f64>) -> Self {
        assert_eq!(product.dim(), (probe.width(), moments.dimension()));
        Self { moments, extremes, product, fingerprint: probe.fingerprint(), rounding: Rounding::default() }
    }

    /// Folds in rows of a sparse matrix, on the current rayon pool. The CSR blocks ascend. The Gram order has no
    /// `kernel`.
    pub fn update_entries<T: Real>(
        &mut self,
        csr_blocks: &[&CsrBlock],
        kernel: Option<&EntryKernel<T>>,
        wants_diagonal: bool,
    ) {
        let Self { moments, extremes, product, .. } = self;
        let multiply = || match kernel {
            Some(kernel) => kernel.add_sketch(csr_blocks, product),
            None => entry_kernels::add_matrix(csr_blocks, product),
        };
        rayon::join(multiply, || {
            wants_diagonal.then(|| entry_kernels::add_moments(csr_blocks, moments, extremes))
        });
    }

    /// Folds a batch in, on the current rayon pool. Only the batch's bridge rows are written.
    pub fn update<T: Real>(&mut self, batch: &mut Batch<T>, multiplier: &Multiplier<T>) {
        let first = self.moments.count;
        for block in &mut batch.dense {
            block.set_bridge(&self.moments.merge(&block.moments));
        }
        let blocks: Vec<_> = batch.dense.iter().map(|block| block.view()).collect();
        if !blocks.is_empty() && !self.add_in_integers(&blocks, first, multiplier) {
            match multiplier.dense() {
                Some(vectors) => blas_kernels::add_sketch(&blocks, vectors, &mut self.product),
                None => blas_kernels::add_gram(&blocks, &mut self.product),
            }
        }
        if !batch.packed.is_empty() {
            self.moments.count +=
                batch.packed.iter().map(|packed_block| packed_block.rows as u64).sum::<u64>();
            self.rounding.merge(&multiplier.genotype().add_sketch(&batch.packed, &mut self.product));
            if multiplier.wants_diagonal {
                multiplier.genotype().add_diagonal(&batch.packed, &mut self.moments.squares);
            }
        }
    }

    /// Multiplies dense blocks in integers, or returns false if this pass does not. `first` numbers the first row.
    fn add_in_integers<T: Real>(
        &mut self,
        blocks: &[ArrayView2<T>],
        first: u64,
        multiplier: &Multiplier<T>,
    ) -> bool {
        let blocks: Option<Vec<_>> = blocks.iter().map(|block| T::as_f32(block.view())).collect();
        let (Some(blocks), Some(integers)) = (blocks, multiplier.integers) else { return false };
        let Some(vectors) = multiplier.vectors() else {
            integer::add_gram(&blocks, first, integers, &mut self.product, &mut self.rounding);
            // Rounding inflates the diagonal, whose exact value the moments have.
            self.product.diag_mut().assign(&self.moments.squares);
            return true;
        };
        let add = |probe: &RoundedProbe| {
            probe.add_sketch(&blocks, first, vectors, &mut self.product, &mut self.rounding)
        };
        multiplier.rounded().map(add).is_some()
    }

    /// Adds the sketch of other rows, as if they had been folded in here. `probe` is this sketch's probe.
    pub fn merge(&mut self, other: &Self, probe: &Probe) -> Result<()> {
        if self.fingerprint != other.fingerprint {
            let problem = "the sketches differ in seed, shape or basis. Make them with the same options";
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        let bridge = self.moments.merge(&other.moments);
        let weights = match probe.vectors() {
            Some(vectors) => vectors.dot(&bridge),
            None => bridge.clone(),
        };
        self.extremes.merge(other.extremes);
        self.rounding.merge(&other.rounding);
        self.product += &other.product;
        let (weights, bridge) = (weights.insert_axis(Axis(1)), bridge.insert_axis(Axis(0)));
        add_combinations(weights.view(), bridge.view(), self.product.view_mut());
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.moments.bytes() + self.product.len() * size_of::<f64>()
    }

    pub fn rounding(&self) -> &Rounding {
        &self.rounding
    }

    pub fn extremes(&self) -> Extremes {
        self.extremes
    }

    /// The moments and the product, for a pass that has kernels of its own.
    pub fn sums_mut(&mut self) -> (&mut Moments, &mut Array2<f64>) {
        (&mut self.moments, &mut self.product)
    }

    /// Returns the moments and the product, as [`Self::from_sums`] takes them. In the Gram order only the
    /// upper triangle counts.
    pub fn into_raw(self) -> (Moments, Array2<f64>) {
        (self.moments, self.product)
    }

    /// The moments, and the scatter matrix times each vector of the probe.
    pub fn finish(mut self, probe: &Probe) -> (Moments, Array2<f64>) {
        if probe.vectors().is_none() {
            mirror(&mut self.product);
        }
        self.into_raw()
    }
}

#[cfg(test)]
mod tests;
