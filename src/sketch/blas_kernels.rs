//! Products of dense blocks, by one BLAS thread under each rayon worker.
//!
//! A batch is multiplied in its own type and then added to an f64 sum.

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use crate::linalg::Real;
use crate::linalg::parallel::{chunk_len, sum_over_parts};
use crate::linalg::simd::Simd;
use crate::linalg::vectors::{SPAN, for_each_span};

/// The fewest rows in a task. With fewer, BLAS spends its time packing the other factor.
const MIN_ROWS: usize = 256;

/// Y += (XΩᵀ)ᵀX, with Ω and Y one vector in each row.
pub fn add_sketch<T: Real>(blocks: &[ArrayView2<T>], probe: ArrayView2<T>, sum: &mut Array2<f64>) {
    let (width, dimension) = probe.dim();
    if width == 0 {
        return;
    }
    let mut scores = Array2::<T>::zeros((row_count(blocks), width));
    let tasks = rayon::current_num_threads().max(blocks.len());
    let height = scores.nrows().div_ceil(tasks).clamp(MIN_ROWS, 8 * MIN_ROWS);
    let slices: Vec<_> = scores.axis_chunks_iter_mut(Axis(0), height).collect();
    let siblings = slices.len();
    slices.into_par_iter().with_max_len(1).enumerate().for_each(|(index, mut scores)| {
        let top = index * height;
        let shape = scores.dim();
        let partial = |columns: Range<usize>| {
            let mut partial = Array2::zeros(shape);
            let probe = probe.slice(s![.., columns.clone()]);
            for (rows, x) in overlapping(blocks, top..top + shape.0) {
                let mut out = partial.slice_mut(s![rows.start - top..rows.end - top, ..]);
                general_mat_mul(T::one(), &x.slice(s![.., columns.clone()]), &probe.t(), T::zero(), &mut out);
            }
            partial
        };
        scores.assign(&sum_over_parts(dimension, SPAN, siblings, partial, add));
    });

    let span = chunk_len(dimension, SPAN);
    for_each_span(sum.view_mut(), span, |first, sum| {
        let shape = sum.dim();
        let partial = |rows| {
            let mut partial = Array2::zeros(shape);
            for (rows, x) in overlapping(blocks, rows) {
                let scores = scores.slice(s![rows, ..]);
                let x = x.slice(s![.., first..first + shape.1]);
                general_mat_mul(T::one(), &scores.t(), &x, T::one(), &mut partial);
            }
            partial
        };
        widen_into(sum, &sum_over_parts(scores.nrows(), MIN_ROWS, dimension.div_ceil(span), partial, add));
    });
}

/// Adds XᵀX to the upper triangle, tile by tile.
pub fn add_gram<T: Real>(blocks: &[ArrayView2<T>], sum: &mut Array2<f64>) {
    let side = chunk_len(sum.nrows(), SPAN);
    let mut tiles = Vec::new();
    for (row, mut rest) in sum.axis_chunks_iter_mut(Axis(0), side).enumerate() {
        rest.slice_axis_inplace(Axis(1), (row * side..).into());
        for column in row.. {
            if rest.ncols() == 0 {
                break;
            }
            let (cut, tile);
            cut = side.min(rest.ncols());
            (tile, rest) = rest.split_at(Axis(1), cut);
            tiles.push((row * side, column * side, tile));
        }
    }
    let siblings = tiles.len();
    let rows = row_count(blocks);
    // Each part has a tile to clear and to add, so parts are long unless that would leave a thread idle.
    let grain = (rows * siblings / rayon::current_num_threads()).clamp(MIN_ROWS, 4 * MIN_ROWS);
    tiles.into_par_iter().with_max_len(1).for_each(|(top, left, tile)| {
        let (height, width) = tile.dim();
        let partial = |rows| {
            let mut partial = Array2::zeros((height, width));
            for (_, x) in overlapping(blocks, rows) {
                let (a, b) = (x.slice(s![.., top..top + height]), x.slice(s![.., left..left + width]));
                if top == left {
                    T::add_gram(a, &mut partial);
                } else {
                    general_mat_mul(T::one(), &a.t(), &b, T::one(), &mut partial);
                }
            }
            partial
        };
        widen_into(tile, &sum_over_parts(rows, grain, siblings, partial, add));
    });
}

fn row_count<T>(blocks: &[ArrayView2<T>]) -> usize {
    blocks.iter().map(|block| block.nrows()).sum()
}

/// The parts of the stacked blocks that lie in `wanted`, each with its rows in the stack.
fn overlapping<'a, T>(
    blocks: &'a [ArrayView2<T>],
    wanted: Range<usize>,
) -> impl Iterator<Item = (Range<usize>, ArrayView2<'a, T>)> {
    let mut end = 0;
    blocks.iter().filter_map(move |block| {
        let top = end;
        end += block.nrows();
        let rows = wanted.start.max(top)..wanted.end.min(end);
        (!rows.is_empty()).then(|| (rows.clone(), block.slice(s![rows.start - top..rows.end - top, ..])))
    })
}

fn add<T: Real>(sum: &mut Array2<T>, partial: Array2<T>) {
    *sum += &partial;
}

fn widen_into<T: Real>(mut sum: ArrayViewMut2<f64>, partial: &Array2<T>) {
    for (sum, partial) in sum.rows_mut().into_iter().zip(partial.rows()) {
        let (sum, partial) = sum.into_slice().zip(partial.to_slice()).expect("rows are contiguous");
        Simd::best().run(
            #[inline(always)]
            |_| sum.iter_mut().zip(partial).for_each(|(sum, value)| *sum += value.into_f64()),
        );
    }
}
