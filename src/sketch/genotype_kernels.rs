//! Y += ZᵀZΩ straight from 2-bit calls, without ever forming Z.
//!
//! With G the calls (0 where missing), m a variant's mean and w its weight, a row of Z is
//! √w·(g + m·missing − m). So each product is a table look-up on G, a sparse correction for the
//! missing calls, and one term of rank 1.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::lookup::{self, Line, PANEL, Tables, for_each_missing, slot};
use crate::block::Band;
use crate::block::calls::SIDE;
use crate::linalg::parallel::{chunk_len, sum_over_parts};
use crate::linalg::simd::Simd;
use crate::linalg::vectors::for_each_span;

/// Tiles that share one filling of the tables. More would push their sums out of the L2 cache.
const SWEEP: usize = 64;

/// One panel's values for the 64 variants of a band or the 64 samples of a tile.
type Lines = [Line; SIDE];

struct Panel {
    strips: Vec<Lines>,
    /// The sum over all samples.
    total: Line,
}

pub struct GenotypeKernel {
    panels: Vec<Panel>,
    simd: Simd,
}

impl GenotypeKernel {
    pub fn new(probe: ArrayView2<f64>, simd: Simd) -> Self {
        let panel = |vectors: ArrayView2<f64>| {
            let mut strips = zeros(vectors.ncols().div_ceil(SIDE));
            let mut totals = [0.0; PANEL];
            for (line, sample) in strips.as_flattened_mut().iter_mut().zip(vectors.columns()) {
                for ((rounded, total), &value) in line.0.iter_mut().zip(&mut totals).zip(sample) {
                    *rounded = value as f32;
                    *total += f64::from(*rounded);
                }
            }
            Panel { strips, total: Line(totals.map(|total| total as f32)) }
        };
        Self { panels: probe.axis_chunks_iter(Axis(0), PANEL).map(panel).collect(), simd }
    }

    pub fn add_sketch(&self, bands: &[Band], sum: &mut Array2<f64>) {
        let rows: Vec<_> = sum.axis_chunks_iter_mut(Axis(0), PANEL).collect();
        rows.into_par_iter().zip(&self.panels).for_each(|(sum, panel)| {
            let scores = self.weighted_scores(bands, panel);
            let mut centre = [0.0; PANEL];
            for (band, scores) in bands.iter().zip(&scores) {
                for (&mean, score) in band.mean.iter().zip(scores) {
                    centre
                        .iter_mut()
                        .zip(score.times(mean).0)
                        .for_each(|(sum, term)| *sum += f64::from(term));
                }
            }
            let sweep = chunk_len(panel.strips.len(), SWEEP);
            let siblings = panel.strips.len().div_ceil(sweep) * self.panels.len();
            for_each_span(sum, sweep * SIDE, |first, mut sum| {
                let strips = first / SIDE..(first + sum.ncols()).div_ceil(SIDE);
                let part =
                    |part: Range<usize>| self.by_sample(&bands[part.clone()], &scores[part], strips.clone());
                let images = sum_over_parts(bands.len(), 4, siblings, part, add);
                for (vector, mut sum) in sum.rows_mut().into_iter().enumerate() {
                    for (sample, sum) in sum.iter_mut().enumerate() {
                        *sum += f64::from(images[sample / SIDE][slot(sample)].0[vector]) - centre[vector];
                    }
                }
            });
        });
    }

    /// √w·ZΩ, which is what the second product multiplies the centred calls by.
    fn weighted_scores(&self, bands: &[Band], panel: &Panel) -> Vec<Lines> {
        let sweeps = bands.par_chunks(chunk_len(bands.len(), SWEEP)).with_max_len(1);
        let siblings = sweeps.len() * self.panels.len();
        let sweep = |bands: &[Band]| {
            let part = |strips| self.by_variant(bands, panel, strips);
            let mut scores = sum_over_parts(panel.strips.len(), 4, siblings, part, add);
            for (band, scores) in bands.iter().zip(&mut scores) {
                for ((score, &mean), &weight) in scores.iter_mut().zip(&band.mean).zip(&band.weight) {
                    score.add(&panel.total.times(-mean));
                    *score = score.times(weight);
                }
            }
            scores
        };
        sweeps.map(sweep).collect::<Vec<_>>().concat()
    }

    /// (G + m·missing)·Ω over some of the samples.
    fn by_variant(&self, bands: &[Band], panel: &Panel, strips: Range<usize>) -> Vec<Lines> {
        let (mut tables, mut scores) = (Tables::new(), zeros(bands.len()));
        self.simd.run(
            #[inline(always)]
            || {
                for strip in strips {
                    let vectors = &panel.strips[strip];
                    tables.fill(vectors);
                    for (band, scores) in bands.iter().zip(&mut scores) {
                        let tile = &band.tiles[strip];
                        tables.add_by_variant(tile, scores);
                        for_each_missing(
                            tile,
                            #[inline(always)]
                            |variant, sample| {
                                scores[variant].add(&vectors[sample].times(band.mean[variant]));
                            },
                        );
                    }
                }
            },
        );
        scores
    }

    /// (G + m·missing)ᵀ·scores for some of the samples, in the order of [`slot`].
    fn by_sample(&self, bands: &[Band], scores: &[Lines], strips: Range<usize>) -> Vec<Lines> {
        let (mut tables, mut images) = (Tables::new(), zeros(strips.len()));
        self.simd.run(
            #[inline(always)]
            || {
                for (band, scores) in bands.iter().zip(scores) {
                    tables.fill(scores);
                    for (tile, images) in band.tiles[strips.clone()].iter().zip(&mut images) {
                        tables.add_by_sample(tile, images);
                        for_each_missing(
                            tile,
                            #[inline(always)]
                            |variant, sample| {
                                images[slot(sample)].add(&scores[variant].times(band.mean[variant]));
                            },
                        );
                    }
                }
            },
        );
        images
    }

    /// Adds Σ z² for each sample.
    pub fn add_diagonal(&self, bands: &[Band], squares: &mut Array1<f64>) {
        let (samples, strips) = (squares.len(), squares.len().div_ceil(SIDE));
        let sweep = chunk_len(strips, 4 * SWEEP);
        for_each_span(squares.view_mut().insert_axis(Axis(0)), sweep * SIDE, |first, mut squares| {
            let part = |part: Range<usize>| {
                let mut sums = Array1::zeros(squares.len().next_multiple_of(SIDE));
                let slots = sums.as_slice_mut().expect("a new array is contiguous").as_chunks_mut().0;
                self.simd.run(
                    #[inline(always)]
                    || {
                        for band in &bands[part] {
                            let tables = lookup::scalar_tables(
                                #[inline(always)]
                                |variant, call| {
                                    let centred =
                                        if call == 3 { 0.0 } else { call as f32 - band.mean[variant] };
                                    centred * centred * band.weight[variant]
                                },
                            );
                            for (tile, sums) in band.tiles[first / SIDE..].iter().zip(&mut *slots) {
                                lookup::add_scalars(&tables, tile, sums);
                            }
                        }
                    },
                );
                sums
            };
            let siblings = samples.div_ceil(sweep * SIDE);
            let sums = sum_over_parts(bands.len(), 4, siblings, part, |sum, partial| *sum += &partial);
            for (sample, sum) in squares.slice_mut(s![0, ..]).iter_mut().enumerate() {
                *sum += sums[sample / SIDE * SIDE + slot(sample)];
            }
        });
    }
}

fn zeros(count: usize) -> Vec<Lines> {
    vec![[Line::default(); SIDE]; count]
}

#[expect(clippy::ptr_arg, reason = "the sum's type is that of the partial sums")]
fn add(sum: &mut Vec<Lines>, partial: Vec<Lines>) {
    sum.as_flattened_mut().iter_mut().zip(partial.as_flattened()).for_each(|(sum, line)| sum.add(line));
}
