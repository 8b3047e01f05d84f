//! Growing an orthonormal basis of long vectors in f32 or f64, in few sweeps over its memory.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::Real;
use super::eigen::leading_eigen;
use super::parallel::TASKS_PER_THREAD;
use super::vectors::{SPAN, norms};
use crate::error::Result;

/// A block is orthonormal to rounding within two or three turns, and within two more once a direction has
/// been replaced.
const MOST_TURNS: usize = 8;

/// The number of coordinates that one step of a sweep takes. The new vectors stay in the cache meanwhile.
fn span(dimension: usize) -> usize {
    (4 * SPAN).min(dimension.div_ceil(rayon::current_num_threads())).max(64)
}

/// Calls `work` in parallel on spans of the columns, with the index of each span's first column. Adds up the
/// results in f64, in a fixed order.
fn sweep<T: Real>(
    mut vectors: ArrayViewMut2<T>,
    work: impl Fn(usize, ArrayViewMut2<T>) -> Array2<T> + Sync,
) -> Array2<f64> {
    let span = span(vectors.ncols());
    let run =
        vectors.ncols().div_ceil(TASKS_PER_THREAD * rayon::current_num_threads()).next_multiple_of(span);
    let add = |sum: Array2<f64>, term: Array2<f64>| sum + term;
    let runs: Vec<_> = vectors.axis_chunks_iter_mut(Axis(1), run).collect();
    let of_run = |(task, mut columns): (usize, ArrayViewMut2<T>)| {
        let spans = columns.axis_chunks_iter_mut(Axis(1), span).enumerate();
        spans.map(|(index, own)| work(task * run + index * span, own).mapv(T::into_f64)).reduce(add)
    };
    let sums: Vec<_> = runs.into_par_iter().with_max_len(1).enumerate().map(of_run).collect();
    sums.into_iter().flatten().reduce(add).expect("the vectors have a coordinate")
}

/// Writes the combinations of `vectors` that the rows of `weights` give over its first rows.
pub fn recombine<T: Real>(weights: ArrayView2<f64>, vectors: ArrayViewMut2<T>) {
    let weights = weights.mapv(T::from_f64);
    sweep(vectors, |_, mut span| {
        let combined = weights.dot(&span);
        span.slice_mut(s![..weights.nrows(), ..]).assign(&combined);
        Array2::zeros((0, 0))
    });
}

/// Fills `target` with the combinations of `vectors` that `weights` gives, or else with `vectors` themselves.
pub fn widen<T: Real>(weights: Option<ArrayView2<f64>>, vectors: ArrayView2<T>, target: ArrayViewMut2<f64>) {
    let weights = weights.map(|weights| weights.mapv(T::from_f64));
    sweep(target, |first, mut target| {
        let span = vectors.slice(s![.., first..first + target.ncols()]);
        let combined = weights.as_ref().map(|weights| weights.dot(&span));
        let source = combined.as_ref().map_or(span.view(), |combined| combined.view());
        target.zip_mut_with(&source, |slot, value| *slot = value.into_f64());
        Array2::zeros((0, 0))
    });
}

/// Makes the last rows of `basis` an orthonormal basis for the part of `block` outside the rows before them,
/// which are orthonormal. Returns the C for which `block` = C·`basis`.
///
/// Only the rows from `local` on may overlap `block` by more than rounding. They are projected out first, and
/// then all rows once, which is twice where it matters. Between projections the block is whitened by the
/// eigenvectors of its Gram matrix. Where it has too few directions, `random` supplies more: it takes a
/// number that differs for each vector, and a coordinate.
pub fn extend<T: Real>(
    mut basis: ArrayViewMut2<T>,
    local: usize,
    block: ArrayView2<f64>,
    random: impl Fn(usize, usize) -> f64 + Sync,
) -> Result<Array2<f64>> {
    let (width, dimension) = block.dim();
    let known = basis.nrows() - width;
    let lengths = norms(block);
    let mut coefficients = Array2::zeros((width, known + width));
    // Throughout, block = coefficients·(known rows) + factor·(new rows).
    let mut factor = Array2::from_diag(&lengths);
    let mut from = local;
    let mut overlap = sweep(basis.view_mut(), |first, span| {
        let (old, mut new) = span.split_at(Axis(0), known);
        let given = block.slice(s![.., first..first + new.ncols()]);
        for ((mut new, given), &length) in new.rows_mut().into_iter().zip(given.rows()).zip(&lengths) {
            let unit = if length > 0.0 { length.recip() } else { 0.0 };
            new.zip_mut_with(&given, |slot, value| *slot = T::from_f64(value * unit));
        }
        new.dot(&old.slice(s![from.., ..]).t())
    });
    for turn in 0..MOST_TURNS {
        coefficients.slice_mut(s![.., from..known]).scaled_add(1.0, &factor.dot(&overlap));
        let weights = overlap.mapv(T::from_f64);
        let gram = sweep(basis.view_mut(), |_, span| {
            let (old, mut new) = span.split_at(Axis(0), known);
            if from < known {
                general_mat_mul(-T::one(), &weights, &old.slice(s![from.., ..]), T::one(), &mut new);
            }
            new.dot(&new.t())
        });
        let (squares, axes) = leading_eigen(&mut gram.as_standard_layout().into_owned(), width)?;
        let epsilon = T::epsilon().into_f64();
        let floor = (32.0 * epsilon * squares[0]).max(epsilon * epsilon);
        // A direction that is still rounding after it has been magnified twice is not in the block.
        let is_lost = |at: usize| turn >= 2 && squares[at] < floor.max(epsilon);
        let length = |at: usize| squares[at].max(floor).sqrt();
        let scales = |scale: &dyn Fn(usize) -> f64| {
            Array1::from_shape_fn(width, |at| if is_lost(at) { 0.0 } else { scale(at) })
        };
        factor = factor.dot(&axes.t()) * scales(&length);
        let whitener = axes * scales(&|at| length(at).recip()).insert_axis(Axis(1));
        let is_projected = turn > 0 || known == 0;
        if is_projected && squares[width - 1] > 0.25 && squares[0] < 4.0 {
            recombine(whitener.view(), basis.slice_mut(s![known.., ..]));
            break;
        }
        let whitener = whitener.mapv(T::from_f64);
        from = 0;
        overlap = sweep(basis.view_mut(), |first, span| {
            let (old, mut new) = span.split_at(Axis(0), known);
            let whitened = whitener.dot(&new);
            new.assign(&whitened);
            for at in (0..width).filter(|&at| is_lost(at)) {
                for (column, slot) in (first..).zip(new.row_mut(at)) {
                    *slot = T::from_f64(random(turn * width + at, column) / (dimension as f64).sqrt());
                }
            }
            new.dot(&old.t())
        });
    }
    coefficients.slice_mut(s![.., known..]).assign(&factor);
    Ok(coefficients)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Stream;
    use crate::testing::assert_close;

    fn check<T: Real>(bound: f64) {
        let random = |number: usize, column: usize| Stream::new(9, 0).normal(column as u64, number as u64);
        let drawn = Stream::new(3, 0).matrix(0..7, 9000);
        let mut basis = Array2::<T>::zeros((10, 9000));
        extend(basis.slice_mut(s![..3, ..]), 0, drawn.slice(s![..3, ..]), random).unwrap();
        // One row is known, one repeated, one zero, one tiny, and one nearly another.
        let mut block = drawn.select(Axis(0), &[0, 3, 4, 4, 5, 6, 3]);
        block.row_mut(4).fill(0.0);
        block.row_mut(5).map_inplace(|value| *value *= 1e-30);
        block.row_mut(6).scaled_add(1e-4, &drawn.row(5));
        let coefficients = extend(basis.view_mut(), 0, block.view(), random).unwrap();
        let basis = basis.mapv(T::into_f64);
        assert_close(&basis.dot(&basis.t()), &Array2::eye(10), bound);
        assert_close(&coefficients.dot(&basis), &block, bound);
    }

    #[test]
    fn a_block_with_few_directions_is_spanned_and_filled_up() {
        check::<f32>(1e-5);
        check::<f64>(1e-13);
    }
}
