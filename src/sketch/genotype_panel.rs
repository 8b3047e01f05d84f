//! Both products of a genotype pass, for as many vectors as one table look-up serves.

use std::ops::Range;

use ndarray::{Array1, ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;

use super::genotype_products::{Rounded, Walk};
use super::integer::Rounding;
use super::lookup::slot;
use crate::block::PackedBlock;
use crate::block::calls::SIDE;
use crate::linalg::integer::Bits;
use crate::linalg::parallel::{chunk_len, sum_over_parts};
use crate::linalg::simd::{DoubleLine, Line, Simd};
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
        let parts: Vec<_> = vectors.axis_chunks_iter(Axis(1), SIDE).collect();
        tile_columns.par_iter_mut().zip(parts).with_min_len(32).for_each(|(lines, samples)| {
            for (vector, values) in samples.rows().into_iter().enumerate() {
                lines
                    .iter_mut()
                    .zip(values)
                    .for_each(|(line, &value)| line.values_mut()[vector] = value as f32);
            }
        });
        let rounded = rounds.then(|| {
            let rounded = Rounded::new(&mut tile_columns, vectors.nrows(), simd);
            let shortest =
                vectors.rows().into_iter().map(|vector| vector.dot(&vector)).fold(f64::MAX, f64::min);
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
            self.add_images(blocks, &scores, None, sum, panels);
            return Rounding::default();
        };
        let rounded = Rounded::new(&mut scores, sum.nrows(), self.simd);
        self.add_images(blocks, &scores, Some(&rounded), sum, panels);
        // The scores are √w times those of Z, so an error in them counts 1/w times.
        let variances = |block: &PackedBlock| {
            block.weight.iter().filter(|&&weight| weight > 0.0).map(|&weight| f64::from(weight.recip())).sum()
        };
        let variances: Vec<f64> = blocks.par_iter().with_min_len(SWEEP).map(variances).collect();
        let scores = rounded.squared_error(|block| variances[block]);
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
        self.add_images(blocks, &scores, None, sum, 1);
    }

    /// Adds the centred calls, transposed, times the `scores`. `rounded` has the same scores as integers.
    fn add_images(
        &self,
        blocks: &[PackedBlock],
        scores: &[[L; SIDE]],
        rounded: Option<&Rounded<L>>,
        sum: ArrayViewMut2<f64>,
        panels: usize,
    ) {
        let centre = self.centre(blocks, scores);
        let sweep = chunk_len(self.tile_columns.len(), SWEEP);
        let siblings = self.tile_columns.len().div_ceil(sweep) * panels;
        for_each_span(sum, sweep * SIDE, |first, mut sum| {
            let tile_columns = first / SIDE..(first + sum.ncols()).div_ceil(SIDE);
            let part = |part| self.by_sample(blocks, part, scores, rounded, tile_columns.clone());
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

    /// Σ m·score over the variants, which centring takes off the image of every sample.
    fn centre(&self, blocks: &[PackedBlock], scores: &[[L; SIDE]]) -> Array1<f64> {
        let part = |part: Range<usize>| {
            let mut centre = [0.0; DoubleLine::WIDTH];
            self.simd.run(
                #[inline(always)]
                |_| {
                    for (block, scores) in blocks[part.clone()].iter().zip(&scores[part]) {
                        for (&mean, score) in block.mean.iter().zip(scores) {
                            let terms = score.times(mean);
                            centre
                                .iter_mut()
                                .zip(terms.values())
                                .for_each(|(sum, &term)| *sum += f64::from(term));
                        }
                    }
                },
            );
            Array1::from_iter(centre)
        };
        sum_over_parts(blocks.len(), SWEEP, 1, part, |sum, partial| *sum += &partial)
    }

    pub fn write_scores(&self, blocks: &[PackedBlock], mut scores: ArrayViewMut2<f64>) {
        for (row, line) in scores.rows_mut().into_iter().zip(self.weighted_scores(blocks, 1).as_flattened()) {
            row.into_iter().zip(line.values()).for_each(|(score, &value)| *score = f64::from(value));
        }
    }

    /// √w·ZΩ, which is what the second product multiplies the centred calls by.
    fn weighted_scores(&self, blocks: &[PackedBlock], panels: usize) -> Vec<[L; SIDE]> {
        let sweep = chunk_len(blocks.len(), SWEEP);
        let siblings = blocks.len().div_ceil(sweep) * panels;
        let mut scores: Vec<_> =
            rayon::iter::repeat_n([L::default(); SIDE], blocks.len()).with_min_len(SWEEP).collect();
        blocks.par_chunks(sweep).zip(scores.par_chunks_mut(sweep)).with_max_len(1).for_each(
            |(blocks, scores)| {
                let part = |tile_columns| self.by_variant(blocks, tile_columns);
                let sums = sum_over_parts(self.tile_columns.len(), 4, siblings, part, |sum, partial| {
                    add(sum, &partial)
                });
                for ((block, scores), sums) in blocks.iter().zip(scores).zip(&sums) {
                    for (variant, (score, sum)) in scores.iter_mut().zip(sums).enumerate() {
                        let centred = sum.plus(self.total.times(-block.mean[variant]), Simd::PORTABLE);
                        *score = centred.times(block.weight[variant]);
                    }
                }
            },
        );
        scores
    }

    /// (G + m·missing)·Ω over some of the samples.
    fn by_variant(&self, blocks: &[PackedBlock], tile_columns: Range<usize>) -> Vec<[L; SIDE]> {
        let mut scores = zeros::<L>(blocks.len());
        let tile = |block: usize, column: usize| &blocks[block].tiles[column];
        let walk = Walk { tile, summed: tile_columns.clone(), by_sample: false, simd: self.simd };
        match &self.rounded {
            Some((rounded, _)) => walk.add_rounded(rounded, &mut scores),
            None => walk.add_floats(&self.tile_columns, &mut scores),
        }
        self.simd.run(
            #[inline(always)]
            |simd| {
                for sweep in tile_columns.clone().step_by(SWEEP) {
                    for (block, scores) in blocks.iter().zip(&mut scores) {
                        for tile_column in sweep..tile_columns.end.min(sweep + SWEEP) {
                            let vectors = &self.tile_columns[tile_column];
                            block.for_each_missing(
                                tile_column,
                                #[inline(always)]
                                |variant, sample| {
                                    let term = vectors[sample].times(block.mean[variant]);
                                    scores[variant] = scores[variant].plus(term, simd);
                                },
                            );
                        }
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
        rounded: Option<&Rounded<L>>,
        tile_columns: Range<usize>,
    ) -> Vec<[L; SIDE]> {
        let mut images = zeros::<L>(tile_columns.len());
        let tile = |column: usize, block: usize| &blocks[block].tiles[tile_columns.start + column];
        let walk = Walk { tile, summed: part.clone(), by_sample: true, simd: self.simd };
        match rounded {
            Some(rounded) => walk.add_rounded(rounded, &mut images),
            None => walk.add_floats(scores, &mut images),
        }
        self.simd.run(
            #[inline(always)]
            |simd| {
                for (block, scores) in blocks[part.clone()].iter().zip(&scores[part]) {
                    let mut terms = *scores;
                    terms.iter_mut().zip(block.mean).for_each(|(term, mean)| *term = term.times(mean));
                    for (tile_column, images) in tile_columns.clone().zip(&mut images) {
                        block.for_each_missing(
                            tile_column,
                            #[inline(always)]
                            |variant, sample| {
                                images[slot(sample)] = images[slot(sample)].plus(terms[variant], simd)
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
