//! Y += ZᵀZΩ straight from 2-bit calls, without ever forming Z.
//!
//! With G the calls (0 where missing), m a variant's mean and w its weight, a row of Z is
//! √w·(g + m·missing − m). So each product is a table look-up on G, a sparse correction for the
//! missing calls, and one term of rank 1.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::genotype_panel::{Panel, SWEEP};
use super::integer::Rounding;
use super::lookup::{self, slot};
use crate::block::PackedBlock;
use crate::block::calls::SIDE;
use crate::linalg::parallel::{chunk_len, sum_over_parts};
use crate::linalg::simd::{DoubleLine, FullLine, HalfLine, Line, Simd};
use crate::linalg::vectors::for_each_span;

/// The probe in panels whose table entries fill a cache line, and a narrower last one where that is enough.
pub struct GenotypeKernel {
    panels: Vec<AnyPanel>,
    /// The number of vectors in each panel but the last.
    width: usize,
    simd: Simd,
}

enum AnyPanel {
    Double(Panel<DoubleLine>),
    Full(Panel<FullLine>),
    Half(Panel<HalfLine>),
}

macro_rules! with_panel {
    ($any:expr, $panel:ident => $work:expr) => {
        match $any {
            AnyPanel::Double($panel) => $work,
            AnyPanel::Full($panel) => $work,
            AnyPanel::Half($panel) => $work,
        }
    };
}

impl GenotypeKernel {
    pub fn new(probe: ArrayView2<f64>, simd: Simd) -> Self {
        Self::with_rounding(probe, simd, false)
    }

    /// If it `rounds`, the tables hold 16-bit integers in place of f32.
    pub fn with_rounding(probe: ArrayView2<f64>, simd: Simd, rounds: bool) -> Self {
        let width = if rounds { DoubleLine::WIDTH } else { FullLine::WIDTH };
        let panel = |vectors: ArrayView2<f64>| match vectors.nrows() {
            count if count > FullLine::WIDTH => AnyPanel::Double(Panel::new(vectors, simd, rounds)),
            count if count > HalfLine::WIDTH => AnyPanel::Full(Panel::new(vectors, simd, rounds)),
            _ => AnyPanel::Half(Panel::new(vectors, simd, rounds)),
        };
        Self { panels: probe.axis_chunks_iter(Axis(0), width).map(panel).collect(), width, simd }
    }

    /// Adds ZᵀZΩ to `sum`, and returns what rounding to integers cost.
    pub fn add_sketch(&self, blocks: &[PackedBlock], sum: &mut Array2<f64>) -> Rounding {
        let parts: Vec<_> = sum.axis_chunks_iter_mut(Axis(0), self.width).collect();
        let add = |(sum, any): (_, &AnyPanel)| with_panel!(any, panel => panel.add_sketch(blocks, sum, self.panels.len()));
        let mut rounding = Rounding::default();
        let roundings: Vec<Rounding> = parts.into_par_iter().zip(&self.panels).map(add).collect();
        roundings.iter().for_each(|other| rounding.cover(other));
        rounding
    }

    /// Writes √w·ZΩ, with Z counting each variant's rarer allele, into one row for each variant.
    /// Only the last block may be short.
    pub fn weighted_scores(&self, blocks: &[PackedBlock], mut scores: ArrayViewMut2<f64>) {
        for (any, part) in self.panels.iter().zip(scores.axis_chunks_iter_mut(Axis(1), self.width)) {
            with_panel!(any, panel => panel.write_scores(blocks, part));
        }
    }

    /// Adds Σ entry(vector, variant)·w·(g − m) over the variants to each vector of `sum`: the second
    /// product alone. Only the probe's shape is used, and only the last block may be short.
    pub fn add_weighted_calls(
        &self,
        blocks: &[PackedBlock],
        entry: impl Fn(usize, usize) -> f64 + Sync,
        sum: &mut Array2<f64>,
    ) {
        let parts = sum.axis_chunks_iter_mut(Axis(0), self.width).zip((0..).step_by(self.width));
        for (any, (part, first)) in self.panels.iter().zip(parts) {
            let entry = |vector, variant| entry(first + vector, variant);
            with_panel!(any, panel => panel.add_weighted_calls(blocks, entry, part));
        }
    }

    /// Adds Σ z² for each sample.
    pub fn add_diagonal(&self, blocks: &[PackedBlock], squares: &mut Array1<f64>) {
        let samples = squares.len();
        let tile_columns = squares.len().div_ceil(SIDE);
        let sweep = chunk_len(tile_columns, 4 * SWEEP);
        for_each_span(squares.view_mut().insert_axis(Axis(0)), sweep * SIDE, |first, mut squares| {
            let part = |part: Range<usize>| {
                let mut sums = Array1::zeros(squares.len().next_multiple_of(SIDE));
                let slots = sums.as_slice_mut().expect("a new array is contiguous").as_chunks_mut().0;
                self.simd.without_gathers().run(
                    #[inline(always)]
                    |_| {
                        for block in &blocks[part] {
                            let tables = lookup::scalar_tables(
                                #[inline(always)]
                                |variant, call| {
                                    let centred =
                                        if call == 3 { 0.0 } else { call as f32 - block.mean[variant] };
                                    centred * centred * block.weight[variant]
                                },
                            );
                            for (tile, sums) in block.tiles[first / SIDE..].iter().zip(&mut *slots) {
                                lookup::add_scalars(&tables, tile, sums);
                            }
                        }
                    },
                );
                sums
            };
            let siblings = samples.div_ceil(sweep * SIDE);
            let sums = sum_over_parts(blocks.len(), 4, siblings, part, |sum, partial| *sum += &partial);
            for (sample, sum) in squares.slice_mut(s![0, ..]).iter_mut().enumerate() {
                *sum += sums[sample / SIDE * SIDE + slot(sample)];
            }
        });
    }
}
