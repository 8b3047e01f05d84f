//! Y += Xᵀ(XΩ − 1cᵀ) for sparse rows X, one panel of Ω at a time.
//!
//! A panel holds a few vectors by coordinate, so a stored value costs one random read for its row's scores,
//! and one random update for the result. Each thread has a result of its own, in the type of the values.
//!
//! c is the mean score of the first rows. Any c gives the same scatter matrix once m·Σ(xΩ − c) is taken off,
//! for the mean row m, but this one keeps the sums small.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use crate::block::SparseBlock;
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::linalg::vectors::SPAN;

/// The most bytes of one coordinate in a panel: two cache lines, which processors fetch together.
const COORDINATE_BYTES: usize = 128;
const WIDEST: usize = COORDINATE_BYTES / size_of::<f32>();

/// The prefetch distance, in stored values.
const LEAD: usize = 32;

/// The rows that a thread adds before the sums that are due move into f64.
const STEP_ROWS: usize = 4096;

/// The number of rows that c is taken from.
const CENTRE_ROWS: usize = 256;

/// Zeros that start on a pair of cache lines.
#[derive(Default)]
struct Aligned<T>(Vec<T>);

impl<T: Real> Aligned<T> {
    fn reserve(&mut self, len: usize) {
        if self.0.len() < len + WIDEST {
            self.0 = Vec::new();
            self.0 = vec![T::zero(); len + WIDEST];
        }
    }

    fn values(&mut self) -> &mut [T] {
        let skipped = self.0.as_ptr().addr().wrapping_neg() % COORDINATE_BYTES / size_of::<T>();
        &mut self.0[skipped..]
    }
}

struct Panel<T> {
    /// The vectors of the probe that the panel holds. Zeros pad them to `width`.
    vectors: Range<usize>,
    width: usize,
    centre: Option<[T; WIDEST]>,
    /// Σ (xΩ − c) for each thread.
    totals: Vec<[f64; WIDEST]>,
}

#[derive(Default)]
pub struct Panels<T> {
    panels: Vec<Panel<T>>,
    dimension: usize,
    /// All panels of Ω, one after another, and of each thread's Y likewise. Y is all zeros between passes.
    probe: Aligned<T>,
    results: Vec<Aligned<T>>,
}

/// Calls a function whose last type parameter is the width of a panel.
macro_rules! by_width {
    ($width:expr, $function:ident($($argument:expr),*)) => {
        match $width {
            8 => $function::<T, 8>($($argument),*),
            16 => $function::<T, 16>($($argument),*),
            _ => $function::<T, WIDEST>($($argument),*),
        }
    };
}

impl<T> Panel<T> {
    fn places(&self, dimension: usize) -> Range<usize> {
        self.vectors.start * dimension..(self.vectors.start + self.width) * dimension
    }
}

impl<T: Real> Panels<T> {
    pub fn begin(&mut self, probe: ArrayView2<f64>) {
        let (count, dimension) = probe.dim();
        let threads = rayon::current_num_threads();
        let widest = COORDINATE_BYTES / size_of::<T>();
        let panel = |first: usize| {
            let vectors = first..count.min(first + widest);
            let width = vectors.len().next_power_of_two().max(8);
            Panel { vectors, width, centre: None, totals: vec![[0.0; WIDEST]; threads] }
        };
        self.panels = (0..count).step_by(widest).map(panel).collect();
        self.dimension = dimension;
        let len = self.panels.last().map_or(0, |panel| panel.places(dimension).end);
        self.results.resize_with(threads, Aligned::default);
        self.results.iter_mut().chain([&mut self.probe]).for_each(|buffer| buffer.reserve(len));
        for panel in &self.panels {
            let spans = self.probe.values()[panel.places(dimension)].par_chunks_mut(SPAN * panel.width);
            spans.enumerate().for_each(|(span, values)| {
                let columns = span * SPAN..span * SPAN + values.len() / panel.width;
                let vectors = probe.slice(s![panel.vectors.clone(), columns]);
                for (coordinate, given) in values.chunks_exact_mut(panel.width).zip(vectors.columns()) {
                    coordinate[given.len()..].fill(T::zero());
                    coordinate.iter_mut().zip(given).for_each(|(slot, &value)| *slot = T::from_f64(value));
                }
            });
        }
    }

    /// Multiplies the blocks, and moves the sums that are due into `sum`. Returns false if `goes_on` ended the
    /// work early.
    pub fn add(
        &mut self,
        blocks: &[SparseBlock<T>],
        sum: &mut Array2<f64>,
        goes_on: &(dyn Fn(f64) -> bool + Sync),
    ) -> bool {
        let parts = self.results.len();
        let Some(longest) = blocks.iter().map(SparseBlock::rows).max() else { return true };
        let steps = blocks.chunks((STEP_ROWS * parts / longest).clamp(1, 8 * parts));
        let count = steps.len() * self.panels.len();
        for (index, panel) in self.panels.iter_mut().enumerate() {
            let places = panel.places(self.dimension);
            let probe = &self.probe.values()[places.clone()];
            let width = panel.width;
            let centre = *panel.centre.get_or_insert_with(|| by_width!(width, centre_of(&blocks[0], probe)));
            for (step, blocks) in steps.clone().enumerate() {
                let tasks = self.results.par_iter_mut().zip(&mut panel.totals).with_max_len(1);
                tasks.enumerate().for_each(|(part, (result, totals))| {
                    let result = &mut result.values()[places.clone()];
                    for block in blocks {
                        let rows = block.part(part, parts);
                        by_width!(width, multiply(block, rows, probe, &centre, result, totals));
                    }
                });
                let mut due: Vec<u32> = blocks.iter().flat_map(|block| &block.due).copied().collect();
                due.sort_unstable();
                due.dedup();
                let spans = spans(&mut self.results, panel, sum).into_par_iter().enumerate();
                spans.for_each(|(index, (mut results, mut sum))| {
                    let from = due.partition_point(|&column| (column as usize) < index * SPAN);
                    let columns = due[from..].iter().map(|&column| column as usize - index * SPAN);
                    widen(columns.take_while(|&column| column < SPAN), width, &mut results, &mut sum);
                });
                if !goes_on((index * steps.len() + step + 1) as f64 / count as f64) {
                    return false;
                }
            }
        }
        true
    }

    /// Moves all sums into `sum`. Returns Σ (xΩ − c) over the rows since the last call.
    pub fn drain(&mut self, sum: &mut Array2<f64>) -> Array1<f64> {
        let mut totals = Array1::zeros(sum.nrows());
        for panel in &mut self.panels {
            spans(&mut self.results, panel, sum).into_par_iter().for_each(|(mut results, mut sum)| {
                widen(0..sum.ncols(), panel.width, &mut results, &mut sum);
            });
            for own in panel.totals.iter_mut().map(|own| std::mem::replace(own, [0.0; WIDEST])) {
                panel.vectors.clone().zip(own).for_each(|(vector, total)| totals[vector] += total);
            }
        }
        totals
    }
}

/// Cuts each thread's result for a panel, and the panel's rows of `sum`, into spans of coordinates.
fn spans<'a, T: Real>(
    results: &'a mut [Aligned<T>],
    panel: &Panel<T>,
    sum: &'a mut Array2<f64>,
) -> Vec<(Vec<&'a mut [T]>, ArrayViewMut2<'a, f64>)> {
    let places = panel.places(sum.ncols());
    let cut = |result: &'a mut Aligned<T>| result.values()[places.clone()].chunks_mut(SPAN * panel.width);
    let mut results: Vec<_> = results.iter_mut().map(cut).collect();
    let sums = sum.slice_mut(s![panel.vectors.clone(), ..]).into_axis_chunks_iter_mut(Axis(1), SPAN);
    sums.map(|sum| (results.iter_mut().filter_map(Iterator::next).collect(), sum)).collect()
}

/// Adds these coordinates of the results to `sum`, in the order of the threads, and clears them.
fn widen<T: Real>(
    columns: impl Iterator<Item = usize>,
    width: usize,
    results: &mut [&mut [T]],
    sum: &mut ArrayViewMut2<f64>,
) {
    for column in columns {
        let mut total = [0.0; WIDEST];
        for result in &mut *results {
            let own = &mut result[column * width..][..width];
            total.iter_mut().zip(own).for_each(|(total, own)| *total += std::mem::take(own).into_f64());
        }
        sum.column_mut(column).iter_mut().zip(total).for_each(|(sum, total)| *sum += total);
    }
}

fn centre_of<T: Real, const WIDTH: usize>(block: &SparseBlock<T>, probe: &[T]) -> [T; WIDEST] {
    let rows = block.rows().min(CENTRE_ROWS);
    let probe = probe.as_chunks::<WIDTH>().0;
    let mut sum = [T::zero(); WIDTH];
    for place in block.places(0..rows) {
        add_multiple(&mut sum, block.values[place], &probe[block.columns[place] as usize]);
    }
    std::array::from_fn(|at| sum.get(at).map_or(T::zero(), |&sum| sum / T::from_f64(rows as f64)))
}

fn multiply<T: Real, const WIDTH: usize>(
    block: &SparseBlock<T>,
    rows: Range<usize>,
    probe: &[T],
    centre: &[T; WIDEST],
    result: &mut [T],
    totals: &mut [f64; WIDEST],
) {
    let probe = probe.as_chunks::<WIDTH>().0;
    let result = &mut result.as_chunks_mut::<WIDTH>().0[..probe.len()];
    let start: [T; WIDTH] = std::array::from_fn(|at| -centre[at]);
    Simd::best().run(
        #[inline(always)]
        |simd| {
            let mut total = [0.0; WIDTH];
            for places in rows.map(|row| block.places(row..row + 1)) {
                let columns = &block.columns[places.clone()];
                let values = &block.values[places.clone()];
                // The last rows of a block have nothing to fetch ahead, and fetch their own coordinates.
                let ahead = block.columns.get(places.start + LEAD..places.end + LEAD).unwrap_or(columns);
                let mut scores = start;
                for ((&column, &value), &later) in columns.iter().zip(values).zip(ahead) {
                    simd.prefetch(&probe[later as usize]);
                    simd.prefetch(&result[column as usize]);
                    add_multiple(&mut scores, value, &probe[column as usize]);
                }
                for (&column, &value) in columns.iter().zip(values) {
                    add_multiple(&mut result[column as usize], value, &scores);
                }
                total.iter_mut().zip(scores).for_each(|(total, score)| *total += score.into_f64());
            }
            totals.iter_mut().zip(total).for_each(|(sum, total)| *sum += total);
        },
    );
}

#[inline(always)]
fn add_multiple<T: Real, const WIDTH: usize>(sum: &mut [T; WIDTH], factor: T, term: &[T; WIDTH]) {
    let mut updated = *sum;
    for at in 0..WIDTH {
        updated[at] += factor * term[at];
    }
    *sum = updated;
}
