//! Products with people as the rows: Z is standardised by frequencies that were pooled elsewhere, and
//! each variant is a coordinate.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::GenotypeKernel;
use crate::block::PackedBlock;
use crate::block::calls::SIDE;
use crate::block::genotype::{self, Alleles, Calls, inverse_variance};
use crate::linalg::simd::Simd;
use crate::linalg::vectors::{add_combinations, inner};

#[derive(Clone, Copy)]
pub struct PooledVariant {
    pub coordinate: usize,
    /// The mean genotype over all sites (institutions).
    pub mean: f64,
    /// Whether the calls here count the other allele.
    pub swapped: bool,
}

/// Returns the slope and centre in z = slope·(g − centre). If `flipped`, g counts the opposite allele
/// from the stored calls. A variant that is not a coordinate has z = 0.
fn line(variant: Option<PooledVariant>, flipped: bool) -> (f64, f64) {
    let Some(PooledVariant { mean, swapped, .. }) = variant else { return (0.0, 0.0) };
    let slope = inverse_variance(mean).sqrt();
    if swapped == flipped { (slope, mean) } else { (-slope, 2.0 - mean) }
}

/// Consecutive variants of some people.
pub struct PooledBatch {
    calls: Calls<f64>,
    people: usize,
    variants: Vec<Option<PooledVariant>>,
    /// The most variants that may be held as floats.
    dense_rows: usize,
}

impl PooledBatch {
    pub fn new(
        calls: Calls<f64>,
        people: usize,
        variants: Vec<Option<PooledVariant>>,
        dense_rows: usize,
    ) -> Self {
        Self { calls, people, variants, dense_rows }
    }

    /// Builds packed blocks whose weights are the slopes. Returns `None` if the calls are not packed.
    fn packed_blocks(&self) -> Option<Vec<PackedBlock>> {
        let (Calls::Packed(packed), row_bytes) = (&self.calls, self.people.div_ceil(4)) else { return None };
        let packed_block = |(rows, variants): (&[u8], &[Option<PooledVariant>])| {
            let mut packed_block = PackedBlock::new(rows, self.people);
            for (at, (row, &variant)) in rows.chunks_exact(row_bytes).zip(variants).enumerate() {
                // A packed block counts the allele that is rarer among these people.
                let (slope, centre) = line(variant, Alleles::in_packed(row, self.people).mean() > 1.0);
                packed_block.weight[at] = slope as f32;
                packed_block.mean[at] = centre as f32;
            }
            packed_block
        };
        Some(
            packed
                .par_chunks(SIDE * row_bytes)
                .zip(self.variants.par_chunks(SIDE))
                .map(packed_block)
                .collect(),
        )
    }

    /// Runs of the variants, each with its rows of Zᵀ.
    fn blocks(&self) -> impl Iterator<Item = (Range<usize>, Array2<f64>)> {
        (0..self.variants.len()).step_by(self.dense_rows).map(|first| {
            let rows = first..self.variants.len().min(first + self.dense_rows);
            let mut values = vec![0.0; rows.len() * self.people];
            values.par_chunks_exact_mut(self.people).zip(rows.clone()).for_each_init(
                Vec::new,
                |spare, (z, at)| {
                    let (slope, centre) = line(self.variants[at], false);
                    let calls = self.row(at, spare);
                    z.iter_mut()
                        .zip(calls)
                        .for_each(|(z, &call)| *z = if call < 0.0 { 0.0 } else { slope * (call - centre) });
                },
            );
            let block =
                Array2::from_shape_vec((rows.len(), self.people), values).expect("the rows are whole");
            (rows, block)
        })
    }

    fn row<'a>(&'a self, at: usize, spare: &'a mut Vec<f64>) -> &'a [f64] {
        match &self.calls {
            Calls::Numbers(values) => &values[at * self.people..][..self.people],
            Calls::Packed(packed) => {
                let row_bytes = self.people.div_ceil(4);
                spare.clear();
                genotype::unpack(&packed[at * row_bytes..][..row_bytes], self.people, spare);
                spare
            }
        }
    }

    /// Adds Σ z² to each variant's coordinate.
    pub fn add_squares(&self, squares: &mut Array1<f64>) {
        let sum = |at: usize| {
            let (slope, centre) = line(self.variants[at], false);
            let square = |call: f64| (slope * (call - centre)).powi(2);
            match &self.calls {
                Calls::Numbers(values) => {
                    let calls = values[at * self.people..][..self.people].iter();
                    calls.filter(|&&call| call >= 0.0).map(|&call| square(call)).sum()
                }
                Calls::Packed(packed) => {
                    let row_bytes = self.people.div_ceil(4);
                    let counts = Simd::best().run(
                        #[inline(always)]
                        |_| genotype::count_calls(&packed[at * row_bytes..][..row_bytes], self.people),
                    );
                    (0..3).map(|call| counts[call] * square(call as f64)).sum::<f64>()
                }
            }
        };
        let sums: Vec<f64> = (0..self.variants.len()).into_par_iter().map(sum).collect();
        for (variant, sum) in self.variants.iter().zip(sums) {
            variant.iter().for_each(|variant| squares[variant.coordinate] += sum);
        }
    }
}

/// ZΩ, one row for each vector.
#[derive(Serialize, Deserialize)]
pub struct Scores {
    sums: Array2<f64>,
    /// The kernel for packed calls, or `None` if they are multiplied as f64. It holds the sums as they were
    /// when the read began.
    #[serde(skip)]
    kernel: Option<GenotypeKernel>,
}

impl Scores {
    pub fn new(width: usize, people: usize) -> Self {
        Self { sums: Array2::zeros((width, people)), kernel: None }
    }

    pub fn width(&self) -> usize {
        self.sums.nrows()
    }

    /// Prepares the kernel, before each read of the variants. If `packs` is false, hard calls are
    /// multiplied as f64, like dosages.
    pub fn begin_read(&mut self, packs: bool) {
        self.kernel = None;
        self.kernel = packs.then(|| GenotypeKernel::new(self.sums.view(), Simd::best()));
    }

    /// Adds the batch's part of ZΩ.
    pub fn add(&mut self, batch: &PooledBatch, vectors: ArrayView2<f64>) {
        let entry = |vector: usize, at: usize| {
            batch.variants[at].map_or(0.0, |own| vectors[[vector, own.coordinate]])
        };
        if let Some((kernel, packed_blocks)) =
            self.kernel.as_ref().and_then(|kernel| Some((kernel, batch.packed_blocks()?)))
        {
            return kernel.add_weighted_calls(&packed_blocks, entry, &mut self.sums);
        }
        for (rows, block) in batch.blocks() {
            let own = Array2::from_shape_fn((vectors.nrows(), rows.len()), |(vector, at)| {
                entry(vector, rows.start + at)
            });
            add_combinations(own.view(), block.view(), self.sums.view_mut());
        }
    }

    /// Adds Zᵀ(ZΩ) at the batch's coordinates.
    pub fn add_images(&self, batch: &PooledBatch, mut images: ArrayViewMut2<f64>) {
        let mut add = |rows: Range<usize>, products: Array2<f64>| {
            for (mut image, products) in images.rows_mut().into_iter().zip(products.axis_iter(Axis(1))) {
                let pairs = batch.variants[rows.clone()].iter().zip(products);
                pairs.for_each(|(variant, product)| {
                    variant.iter().for_each(|own| image[own.coordinate] += product)
                });
            }
        };
        match self.kernel.as_ref().and_then(|kernel| Some((kernel, batch.packed_blocks()?))) {
            Some((kernel, packed_blocks)) => {
                let mut products = Array2::zeros((batch.variants.len(), self.sums.nrows()));
                kernel.weighted_scores(&packed_blocks, products.view_mut());
                add(0..batch.variants.len(), products);
            }
            None => batch.blocks().for_each(|(rows, block)| add(rows, inner(block.view(), self.sums.view()))),
        }
    }
}
