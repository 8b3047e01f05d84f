//! Both products of a genotype pass, for as many vectors as one table look-up serves.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;

use super::integer::Rounding;
use super::lookup::{Tables, slot};
use super::lookup_vectors::{Rounded, Vectors};
use crate::block::PackedBlock;
use crate::block::calls::SIDE;
use crate::linalg::integer::Bits;
use crate::linalg::parallel::{chunk_len, sum_over_parts};
use crate::linalg::simd::{Line, Simd};
use crate::linalg::vectors::for_each_span;

/// The number of tiles that share one filling of the tables. More would push their sums out of the L2 cache.
pub const SWEEP: usize = 64;

/// Vectors that are multiplied together. A line holds one coordinate of each.
pub struct Panel<L: Line> {
    /// The lines of the 64 samples of each tile.
    tile_columns: Vec<[L; SIDE]>,
    /// The sum over all samples.
    total: L,
    simd: Simd,
    /// The same lines as integers, and the largest relative squared error of that rounding.
    rounded: Option<(Rounded<L>, f64)>,
}

impl<L: Line> Panel<L> {
    pub fn new(vectors: ArrayView2<f64>, simd: Simd, rounds: bool) -> Self {
        let mut tile_columns = zeros::<L>(vectors.ncols().div_ceil(SIDE));
        for (lines, samples) in tile_columns.iter_mut().zip(vectors.axis_chunks_iter(Axis(1), SIDE)) {
            for (vector, values) in samples.rows().into_iter().enumerate() {
                lines.iter_mut().zip(values).for_each(|(line, &value)| line.values_mut()[vector] = value as f32);
            }
        }
        let rounded = rounds.then(|| {
            let rounded = Rounded::new(&mut tile_columns, simd);
            let shortest = vectors.rows().into_iter().map(|vector| vector.dot(&vector)).fold(f64::MAX, f64::min);
            let error = rounded.squared_error(|_| SIDE as f64) / shortest;
            (rounded, error)
        });
        let mut sums = vec![0.0; L::WIDTH];
        for line in tile_columns.as_flattened() {
            sums.iter_mut().zip(line.values()).for_each(|(sum, &value)| *sum += f64::from(value));
        }
        let mut total = L::default();
        total.values_mut().iter_mut().zip(sums).for_each(|(total, sum)| *total = sum as f32);
        Self { tile_columns, total, simd, rounded }
    }

    /// Adds ZᵀZΩ for this panel's vectors to `sum`. `panels` is the number of panels that run at once.
    pub fn add_sketch(&self, blocks: &[PackedBlock], sum: ArrayViewMut2<f64>, panels: usize) -> Rounding {
        let mut scores = self.weighted_scores(blocks, panels);
        let Some((_, probe)) = self.rounded else {
            self.add_images(blocks, &scores, &scores[..], sum, panels);
            return Rounding::default();
        };
        let rounded = Rounded::new(&mut scores, self.simd);
        self.add_images(blocks, &scores, &rounded, sum, panels);
        // The scores are √w times those of Z, so an error in them counts 1/w times.
        let variances = |block: usize| {
            blocks[block].weight.iter().filter(|&&weight| weight > 0.0).map(|&weight| f64::from(weight.recip())).sum()
        };
        let scores = rounded.squared_error(variances);
        Rounding { bits: Some(Bits::Sixteen), scores, probe, ..Rounding::default() }
    }

    pub fn add_weighted_calls(
        &self,
        blocks: &[PackedBlock],
        entry: impl Fn(usize, usize) -> f64 + Sync,
        sum: ArrayViewMut2<f64>,
    ) {
        let mut scores = zeros::<L>(blocks.len());
        let width = sum.nrows();
        scores.par_iter_mut().zip(blocks).enumerate().for_each(|(index, (lines, block))| {
            for (variant, line) in lines[..block.rows].iter_mut().enumerate() {
                for (vector, value) in line.values_mut()[..width].iter_mut().enumerate() {
                    *value = entry(vector, index * SIDE + variant) as f32 * block.weight[variant];
                }
            }
        });
        self.add_images(blocks, &scores, &scores[..], sum, 1);
    }

    /// Adds the centred calls, transposed, times the `scores`. The `entries` are the same scores, for the tables.
    fn add_images(
        &self,
        blocks: &[PackedBlock],
        scores: &[[L; SIDE]],
        entries: &(impl Vectors<L> + ?Sized),
        sum: ArrayViewMut2<f64>,
        panels: usize,
    ) {
        let mut centre = vec![0.0; L::WIDTH];
        for (block, scores) in blocks.iter().zip(scores) {
            for (&mean, score) in block.mean.iter().zip(scores) {
                centre
                    .iter_mut()
                    .zip(score.times(mean).values())
                    .for_each(|(sum, &term)| *sum += f64::from(term));
            }
        }
        let sweep = chunk_len(self.tile_columns.len(), SWEEP);
        let siblings = self.tile_columns.len().div_ceil(sweep) * panels;
        for_each_span(sum, sweep * SIDE, |first, mut sum| {
            let tile_columns = first / SIDE..(first + sum.ncols()).div_ceil(SIDE);
            let part = |part| self.by_sample(blocks, part, scores, entries, tile_columns.clone());
            let images = sum_over_parts(blocks.len(), 4, siblings, part, |sum, partial| add(sum, &partial));
            for (mut tile_column, images) in sum.axis_chunks_iter_mut(Axis(1), SIDE).zip(&images) {
                for (vector, row) in tile_column.rows_mut().into_iter().enumerate() {
                    let row = row.into_slice().expect("the rows of a sketch are contiguous");
                    for (sample, sum) in row.iter_mut().enumerate() {
                        *sum += f64::from(images[slot(sample)].values()[vector]) - centre[vector];
                    }
                }
            }
        });
    }

    pub fn write_scores(&self, blocks: &[PackedBlock], mut scores: ArrayViewMut2<f64>) {
        for (row, line) in scores.rows_mut().into_iter().zip(self.weighted_scores(blocks, 1).as_flattened()) {
            row.into_iter().zip(line.values()).for_each(|(score, &value)| *score = f64::from(value));
        }
    }

    /// √w·ZΩ, which is what the second product multiplies the centred calls by.
    fn weighted_scores(&self, blocks: &[PackedBlock], panels: usize) -> Vec<[L; SIDE]> {
        let sweeps = blocks.par_chunks(chunk_len(blocks.len(), SWEEP)).with_max_len(1);
        let siblings = sweeps.len() * panels;
        let sweep = |blocks: &[PackedBlock]| {
            let part = |tile_columns| match &self.rounded {
                Some((rounded, _)) => self.by_variant(blocks, rounded, tile_columns),
                None => self.by_variant(blocks, &self.tile_columns[..], tile_columns),
            };
            let mut scores =
                sum_over_parts(self.tile_columns.len(), 4, siblings, part, |sum, partial| add(sum, &partial));
            for (block, scores) in blocks.iter().zip(&mut scores) {
                for ((score, &mean), &weight) in scores.iter_mut().zip(&block.mean).zip(&block.weight) {
                    *score = score.plus(self.total.times(-mean), Simd::PORTABLE).times(weight);
                }
            }
            scores
        };
        sweeps.map(sweep).collect::<Vec<_>>().concat()
    }

    /// (G + m·missing)·Ω over some of the samples.
    fn by_variant(
        &self,
        blocks: &[PackedBlock],
        entries: &(impl Vectors<L> + ?Sized),
        tile_columns: Range<usize>,
    ) -> Vec<[L; SIDE]> {
        let mut tables = Tables::new();
        let mut scores = zeros::<L>(blocks.len());
        self.simd.run(
            #[inline(always)]
            |simd| {
                for tile_column in tile_columns {
                    let vectors = &self.tile_columns[tile_column];
                    let to_floats = entries.to_floats(tile_column);
                    tables.fill(simd, entries.tile(tile_column));
                    for (index, (block, scores)) in blocks.iter().zip(&mut scores).enumerate() {
                        // The next tile lies in another block, where the processor would not look for it.
                        if let Some(next) = blocks.get(index + 1) {
                            next.prefetch(tile_column, simd);
                        }
                        tables.add_by_variant(simd, &block.tiles[tile_column], &to_floats, scores);
                        block.for_each_missing(
                            tile_column,
                            #[inline(always)]
                            |variant, sample| {
                                scores[variant] = scores[variant].plus(vectors[sample].times(block.mean[variant]), simd);
                            },
                        );
                    }
                }
            },
        );
        scores
    }

    /// (G + m·missing)ᵀ·scores over a `part` of the blocks, for some of the samples, in the order of [`slot`].
    fn by_sample(
        &self,
        blocks: &[PackedBlock],
        part: Range<usize>,
        scores: &[[L; SIDE]],
        entries: &(impl Vectors<L> + ?Sized),
        tile_columns: Range<usize>,
    ) -> Vec<[L; SIDE]> {
        let mut tables = Tables::new();
        let mut images = zeros::<L>(tile_columns.len());
        self.simd.run(
            #[inline(always)]
            |simd| {
                for index in part {
                    let block = &blocks[index];
                    let scores = &scores[index];
                    let to_floats = entries.to_floats(index);
                    tables.fill(simd, entries.tile(index));
                    for (tile_column, images) in tile_columns.clone().zip(&mut images) {
                        if tile_column + 1 < tile_columns.end {
                            block.prefetch(tile_column + 1, simd);
                        }
                        tables.add_by_sample(simd, &block.tiles[tile_column], &to_floats, images);
                        block.for_each_missing(
                            tile_column,
                            #[inline(always)]
                            |variant, sample| {
                                let image = &mut images[slot(sample)];
                                *image = image.plus(scores[variant].times(block.mean[variant]), simd);
                            },
                        );
                    }
                }
            },
        );
        images
    }
}

fn zeros<L: Line>(count: usize) -> Vec<[L; SIDE]> {
    vec![[L::default(); SIDE]; count]
}

fn add<L: Line>(sum: &mut [[L; SIDE]], partial: &[[L; SIDE]]) {
    let lines = sum.as_flattened_mut().iter_mut().zip(partial.as_flattened());
    lines.for_each(|(sum, line)| *sum = sum.plus(*line, Simd::PORTABLE));
}
