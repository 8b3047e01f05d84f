//! Y += ZᵀZΩ straight from 2-bit calls, without ever forming Z.
//!
//! With G the calls (0 where missing), m a variant's mean and w its weight, a row of Z is
//! √w·(g + m·missing − m). So each product is a table look-up on G, a sparse correction for the
//! missing calls, and one term of rank 1.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::lookup::{self, Tables, for_each_missing, slot};
use crate::block::PackedBlock;
use crate::block::calls::SIDE;
use crate::linalg::parallel::{chunk_len, sum_over_parts};
use crate::linalg::simd::{FullLine, HalfLine, Line, Simd};
use crate::linalg::vectors::for_each_span;

/// The number of tiles that share one filling of the tables. More would push their sums out of the L2 cache.
const SWEEP: usize = 64;

/// The probe in panels of 16 vectors, and a last one of 8 where that is enough.
pub struct GenotypeKernel {
    full: Vec<Panel<FullLine>>,
    half: Option<Panel<HalfLine>>,
    simd: Simd,
}

impl GenotypeKernel {
    pub fn new(probe: ArrayView2<f64>, simd: Simd) -> Self {
        let mut full = Vec::new();
        let mut half = None;
        for vectors in probe.axis_chunks_iter(Axis(0), FullLine::WIDTH) {
            if vectors.nrows() > HalfLine::WIDTH {
                full.push(Panel::new(vectors, simd));
            } else {
                half = Some(Panel::new(vectors, simd));
            }
        }
        Self { full, half, simd }
    }

    pub fn add_sketch(&self, blocks: &[PackedBlock], sum: &mut Array2<f64>) {
        let mut rows: Vec<_> = sum.axis_chunks_iter_mut(Axis(0), FullLine::WIDTH).collect();
        let last = self.half.as_ref().and_then(|half| Some((half, rows.pop()?)));
        rayon::join(
            || {
                rows.into_par_iter()
                    .zip(&self.full)
                    .for_each(|(sum, panel)| panel.add_sketch(blocks, sum, self.full.len()))
            },
            || last.map(|(panel, sum)| panel.add_sketch(blocks, sum, 1)),
        );
    }

    /// Writes √w·ZΩ, with Z counting each variant's rarer allele, into one row for each variant.
    /// Only the last block may be short.
    pub fn weighted_scores(&self, blocks: &[PackedBlock], mut scores: ArrayViewMut2<f64>) {
        let mut parts = scores.axis_chunks_iter_mut(Axis(1), FullLine::WIDTH);
        self.full.iter().zip(&mut parts).for_each(|(panel, part)| panel.write_scores(blocks, part));
        self.half.iter().zip(parts).for_each(|(panel, part)| panel.write_scores(blocks, part));
    }

    /// Adds Σ entry(vector, variant)·w·(g − m) over the variants to each vector of `sum`: the second
    /// product alone. Only the probe's shape is used, and only the last block may be short.
    pub fn add_weighted_calls(
        &self,
        blocks: &[PackedBlock],
        entry: impl Fn(usize, usize) -> f64 + Sync,
        sum: &mut Array2<f64>,
    ) {
        let mut parts =
            sum.axis_chunks_iter_mut(Axis(0), FullLine::WIDTH).zip((0..).step_by(FullLine::WIDTH));
        for (panel, (part, first)) in self.full.iter().zip(&mut parts) {
            panel.add_weighted_calls(blocks, |vector, variant| entry(first + vector, variant), part);
        }
        for (panel, (part, first)) in self.half.iter().zip(parts) {
            panel.add_weighted_calls(blocks, |vector, variant| entry(first + vector, variant), part);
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
                self.simd.run(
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

/// Vectors that are multiplied together. A line holds one coordinate of each.
struct Panel<L> {
    /// The lines of the 64 samples of each tile.
    tile_columns: Vec<[L; SIDE]>,
    /// The sum over all samples.
    total: L,
    simd: Simd,
}

impl<L: Line> Panel<L> {
    fn new(vectors: ArrayView2<f64>, simd: Simd) -> Self {
        let mut tile_columns = zeros::<L>(vectors.ncols().div_ceil(SIDE));
        let mut sums = vec![0.0; L::WIDTH];
        let mut total = L::default();
        for (line, sample) in tile_columns.as_flattened_mut().iter_mut().zip(vectors.columns()) {
            for ((rounded, sum), &value) in line.values_mut().iter_mut().zip(&mut sums).zip(sample) {
                *rounded = value as f32;
                *sum += f64::from(*rounded);
            }
        }
        total.values_mut().iter_mut().zip(sums).for_each(|(total, sum)| *total = sum as f32);
        Self { tile_columns, total, simd }
    }

    /// Adds ZᵀZΩ for this panel's vectors to `sum`. `panels` is the number of panels that run at once.
    fn add_sketch(&self, blocks: &[PackedBlock], sum: ArrayViewMut2<f64>, panels: usize) {
        self.add_images(blocks, &self.weighted_scores(blocks, panels), sum, panels);
    }

    fn add_weighted_calls(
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
        self.add_images(blocks, &scores, sum, 1);
    }

    /// Adds the centred calls, transposed, times the `scores`.
    fn add_images(
        &self,
        blocks: &[PackedBlock],
        scores: &[[L; SIDE]],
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
            let part = |part: Range<usize>| {
                self.by_sample(&blocks[part.clone()], &scores[part], tile_columns.clone())
            };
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

    fn write_scores(&self, blocks: &[PackedBlock], mut scores: ArrayViewMut2<f64>) {
        for (row, line) in scores.rows_mut().into_iter().zip(self.weighted_scores(blocks, 1).as_flattened()) {
            row.into_iter().zip(line.values()).for_each(|(score, &value)| *score = f64::from(value));
        }
    }

    /// √w·ZΩ, which is what the second product multiplies the centred calls by.
    fn weighted_scores(&self, blocks: &[PackedBlock], panels: usize) -> Vec<[L; SIDE]> {
        let sweeps = blocks.par_chunks(chunk_len(blocks.len(), SWEEP)).with_max_len(1);
        let siblings = sweeps.len() * panels;
        let sweep = |blocks: &[PackedBlock]| {
            let part = |tile_columns| self.by_variant(blocks, tile_columns);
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
    fn by_variant(&self, blocks: &[PackedBlock], tile_columns: Range<usize>) -> Vec<[L; SIDE]> {
        let mut tables = Tables::new();
        let mut scores = zeros::<L>(blocks.len());
        self.simd.run(
            #[inline(always)]
            |simd| {
                for tile_column in tile_columns {
                    let vectors = &self.tile_columns[tile_column];
                    tables.fill(simd, vectors);
                    for (index, (block, scores)) in blocks.iter().zip(&mut scores).enumerate() {
                        let tile = &block.tiles[tile_column];
                        // The next tile lies in another block, where the processor would not look for it.
                        if let Some(next) = blocks.get(index + 1) {
                            simd.prefetch(&next.tiles[tile_column]);
                        }
                        tables.add_by_variant(simd, tile, scores);
                        for_each_missing(
                            tile,
                            #[inline(always)]
                            |variant, sample| {
                                scores[variant] =
                                    scores[variant].plus(vectors[sample].times(block.mean[variant]), simd);
                            },
                        );
                    }
                }
            },
        );
        scores
    }

    /// (G + m·missing)ᵀ·scores for some of the samples, in the order of [`slot`].
    fn by_sample(
        &self,
        blocks: &[PackedBlock],
        scores: &[[L; SIDE]],
        tile_columns: Range<usize>,
    ) -> Vec<[L; SIDE]> {
        let mut tables = Tables::new();
        let mut images = zeros::<L>(tile_columns.len());
        self.simd.run(
            #[inline(always)]
            |simd| {
                for (block, scores) in blocks.iter().zip(scores) {
                    tables.fill(simd, scores);
                    let tiles = &block.tiles[tile_columns.clone()];
                    for (index, (tile, images)) in tiles.iter().zip(&mut images).enumerate() {
                        if let Some(next) = tiles.get(index + 1) {
                            simd.prefetch(next);
                        }
                        tables.add_by_sample(simd, tile, images);
                        for_each_missing(
                            tile,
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
