//! Covariances that allow for linkage.
//!
//! A score is a sum over variants. An admixed person inherits long stretches from one ancestry, so the errors
//! of nearby variants agree, but those of distant blocks do not. With r a block's sum of weight times
//! residual, the covariance of the whole sum is therefore estimated by Σ rrᵀ over the blocks.

use std::collections::HashSet;
use std::ops::Range;

use ndarray::Array2;
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

use super::sums::{ProjectionSums, VariantWeights};
use crate::block::genotype::Calls;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::small::{outer_triangle, triangle_len};

/// The level at which the regions are calibrated.
const LEVEL: f64 = 0.95;

/// There must be this many more blocks than components.
const SPARE_BLOCKS: f64 = 4.0;

/// A chromosome's number, and the number of a block within it.
type Block = (u32, i64);

/// The block of any variants without a place that come before all others.
const UNPLACED: Block = (u32::MAX, 0);

pub struct BlockSums {
    block_bases: i64,
    /// Each person's c in a row, for which weight·c is their fitted z.
    coefficients: Array2<f64>,
    /// Whether a missing call counts as z = 0, and so has a residual.
    fills_mean: bool,
    /// The sums of the current block.
    sums: ProjectionSums,
    current: Option<Block>,
    begun: HashSet<Block>,
    /// The number of variants in each block so far.
    sizes: Vec<f64>,
    /// The lower triangle of Σ rrᵀ, one person after another.
    triangles: Vec<f64>,
}

impl BlockSums {
    /// `coefficients` has a row for each of the `people`, who are some of `everyone`.
    pub fn new(
        people: Range<usize>,
        everyone: usize,
        coefficients: Array2<f64>,
        block_bases: i64,
        fills_mean: bool,
    ) -> Self {
        let rank = coefficients.ncols();
        Self {
            block_bases,
            coefficients,
            fills_mean,
            triangles: vec![0.0; people.len() * triangle_len(rank)],
            sums: ProjectionSums::new(people, everyone, rank),
            current: None,
            begun: HashSet::new(),
            sizes: Vec::new(),
        }
    }

    pub fn bytes(people: usize, rank: usize, threads: usize) -> usize {
        ProjectionSums::bytes(people, rank, threads) + people * (rank + triangle_len(rank)) * size_of::<f64>()
    }

    /// Adds variants on the current rayon pool. `places` has each one's chromosome number and position.
    pub fn add(
        &mut self,
        calls: &Calls<f64>,
        variants: VariantWeights,
        places: &[Option<(u32, i64)>],
    ) -> Result<()> {
        // A variant without a place stays in the block of the one before it.
        let mut last = self.current.unwrap_or(UNPLACED);
        let block_of = |place: &Option<(u32, i64)>| {
            last = place.map_or(last, |(chromosome, position)| (chromosome, position / self.block_bases));
            last
        };
        let blocks: Vec<Block> = places.iter().map(block_of).collect();
        let mut first = 0;
        for run in blocks.chunk_by(Block::eq) {
            if self.current != Some(run[0]) {
                self.end_block();
                if !self.begun.insert(run[0]) {
                    let problem = "--linkage needs variants in the order of the genome, and these are not sorted. Sort them, as `plink2 --sort-vars` does";
                    return Err(Error::new(ErrorCode::Mismatch, problem));
                }
                self.current = Some(run[0]);
                self.sizes.push(0.0);
            }
            *self.sizes.last_mut().expect("a block has begun") += run.len() as f64;
            self.sums.add(calls, variants.part(first..first + run.len()));
            first += run.len();
        }
        Ok(())
    }

    fn end_block(&mut self) {
        if self.current.take().is_none() {
            return;
        }
        let whole = self.sums.gram();
        let triangles = self.triangles.par_chunks_mut(triangle_len(whole.nrows()));
        triangles.enumerate().for_each(|(person, triangle)| {
            let sums = self.sums.of(person);
            let gram = if self.fills_mean { &whole } else { &sums.gram };
            let residual = (&sums.scores - &gram.dot(&self.coefficients.row(person))).to_vec();
            triangle.iter_mut().zip(outer_triangle(&residual)).for_each(|(sum, term)| *sum += term);
        });
        self.sums.clear();
    }

    /// The covariance of each person's Σ z·weight, as one lower triangle in each row.
    ///
    /// B blocks estimate it with error, so the statistic has Hotelling's distribution and not χ². The
    /// covariances are widened by the ratio of the two quantiles, and can then be used as any others.
    pub fn finish(mut self) -> Result<Array2<f64>> {
        self.end_block();
        let (people, rank) = self.coefficients.dim();
        let components = rank as f64;
        // Blocks of unequal size count as fewer.
        let squares: f64 = self.sizes.iter().map(|size| size * size).sum();
        let blocks = self.sizes.iter().sum::<f64>().powi(2) / squares.max(1.0);
        if blocks < components + SPARE_BLOCKS {
            return Err(Error::usage(format!(
                "--linkage needs {} blocks of the genome for this many components, and the variants fill about {blocks:.0}. Check that they have chromosomes and positions. Then lower --linkage-block from {}, or fit fewer components",
                components + SPARE_BLOCKS,
                self.block_bases as f64 / 1e6
            )));
        }
        let fisher = FisherSnedecor::new(components, blocks - components).expect("both are positive");
        let chi_squared = ChiSquared::new(components).expect("there is a component");
        let hotelling = blocks * components / (blocks - components) * fisher.inverse_cdf(LEVEL);
        let triangles = Array2::from_shape_vec((people, triangle_len(rank)), self.triangles);
        Ok(triangles.expect("each person has a triangle") * (hotelling / chi_squared.inverse_cdf(LEVEL)))
    }
}
