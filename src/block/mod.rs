//! Rows in memory, in the form that the sketch multiplies. The reader makes them.

pub mod calls;
pub mod column_sums;
mod csr;
pub mod dense;
mod gapped;
pub mod genotype;
pub mod hardy_weinberg;
pub mod moments;
mod sampler;
mod sparse;
pub mod sparse_rows;
mod variant_sample;
mod weighted;

pub use calls::PackedBlock;
pub use column_sums::ColumnSums;
pub use csr::CsrBlock;
pub use dense::{Centring, Dense};
pub use gapped::GappedMoments;
pub use moments::Moments;
pub use sampler::Sampler;
pub use sparse::{Shift, SparseBlock, SparseBlocks};
pub use sparse_rows::SparseRows;
pub use variant_sample::{CallRow, SampledVariant, VariantSample};
pub use weighted::{RowWeights, centre_rows};

use crate::linalg::Real;

/// The rows that are folded in one step: one dense block or run of packed blocks from each decoder.
#[derive(Default)]
pub struct Batch<T> {
    pub dense: Vec<Dense<T>>,
    pub packed: Vec<PackedBlock>,
}

/// Joins the parts of several decoders, in their order.
impl<T: Default> FromIterator<Self> for Batch<T> {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        parts.into_iter().fold(Self::default(), |mut batch, part| {
            batch.dense.extend(part.dense);
            batch.packed.extend(part.packed);
            batch
        })
    }
}

impl<T: Real> Batch<T> {
    pub fn rows(&self) -> u64 {
        let dense: u64 = self.dense.iter().map(|block| block.moments.count).sum();
        dense + self.packed.iter().map(|packed_block| packed_block.rows as u64).sum::<u64>()
    }

    pub fn bytes(&self) -> usize {
        let dense: usize = self.dense.iter().map(Dense::bytes).sum();
        dense + self.packed.iter().map(PackedBlock::bytes).sum::<usize>()
    }
}
