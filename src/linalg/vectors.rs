//! Operations on a few long vectors, held as rows, in parallel over their coordinates.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::eigen::leading_eigen;
use super::parallel::sum_over_parts;
use crate::error::Result;

/// The number of coordinates in one parallel task.
pub const SPAN: usize = 1024;

/// Calls `work` in parallel on spans of the columns, with the index of each span's first column.
pub fn for_each_span<T: Send + Sync>(
    mut vectors: ArrayViewMut2<T>,
    span: usize,
    work: impl Fn(usize, ArrayViewMut2<T>) + Sync + Send,
) {
    let spans: Vec<_> = vectors.axis_chunks_iter_mut(Axis(1), span).collect();
    let spans = spans.into_par_iter().with_max_len(1).enumerate();
    spans.for_each(|(index, columns)| work(index * span, columns));
}

/// ABᵀ: every inner product of a vector of `a` with one of `b`.
pub fn inner(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Array2<f64> {
    let part = |span: std::ops::Range<usize>| a.slice(s![.., span.clone()]).dot(&b.slice(s![.., span]).t());
    // With many vectors the partial sums would outweigh the vectors themselves.
    let grain = SPAN.max(4 * a.nrows().min(b.nrows()));
    let sum = sum_over_parts(a.ncols(), grain, 1, part, |sum, partial| *sum += &partial);
    if sum.is_standard_layout() { sum } else { sum.as_standard_layout().into_owned() }
}

/// Adds to `sum` the combinations of `vectors` that the rows of `weights` give.
pub fn add_combinations(weights: ArrayView2<f64>, vectors: ArrayView2<f64>, sum: ArrayViewMut2<f64>) {
    // Narrower spans would go to OpenBLAS's kernels for small matrices, which read far-apart rows slowly.
    let span = (4 * SPAN).min(vectors.ncols().div_ceil(rayon::current_num_threads())).max(64);
    for_each_span(sum, span, |first, mut sum| {
        let vectors = vectors.slice(s![.., first..first + sum.ncols()]);
        general_mat_mul(1.0, &weights, &vectors, 1.0, &mut sum);
    });
}

/// The combinations of `vectors` that the rows of `weights` give.
pub fn combine(weights: ArrayView2<f64>, vectors: ArrayView2<f64>) -> Array2<f64> {
    let mut sum = Array2::zeros((weights.nrows(), vectors.ncols()));
    add_combinations(weights, vectors, sum.view_mut());
    sum
}

/// Writes the result of [`combine`] over the first rows of `vectors`, without a second copy of them.
pub fn combine_in_place(weights: ArrayView2<f64>, vectors: ArrayViewMut2<f64>) {
    for_each_span(vectors, SPAN, |_, mut span| {
        let combined = weights.dot(&span);
        span.slice_mut(s![..weights.nrows(), ..]).assign(&combined);
    });
}

pub fn norms(vectors: ArrayView2<f64>) -> Array1<f64> {
    let rows: Vec<_> = vectors.rows().into_iter().collect();
    rows.par_iter().map(|row| row.dot(row).sqrt()).collect::<Vec<_>>().into()
}

/// An orthonormal basis for the part of `block` that lies outside the orthonormal `known`.
///
/// It whitens the block by the eigenvectors of its Gram matrix and projects out `known`, in turns,
/// which is all level-3 BLAS. A turn that finds the block nearly orthonormal leaves it so to
/// rounding. Directions that are lost in rounding are dropped, so fewer vectors may come back.
pub fn orthonormalize(mut block: Array2<f64>, known: ArrayView2<f64>) -> Result<Array2<f64>> {
    const LOST: f64 = 1e-13;
    for turn in 0..3 {
        if turn > 0 && known.nrows() > 0 {
            let overlap = -inner(block.view(), known);
            add_combinations(overlap.view(), known, block.view_mut());
        }
        let mut gram = inner(block.view(), block.view());
        // At first only a vector's direction counts. Later its length is what the projection left.
        let unit =
            gram.diag().mapv(|square| if turn == 0 && square > 0.0 { square.sqrt().recip() } else { 1.0 });
        gram.indexed_iter_mut().for_each(|((row, column), value)| *value = *value * unit[row] * unit[column]);
        let (squares, axes) = leading_eigen(&mut gram, block.nrows())?;
        let kept = squares.iter().take_while(|&&square| square > LOST * squares[0].max(1.0)).count();
        let lengths = squares.slice(s![..kept]).sqrt().insert_axis(Axis(1));
        combine_in_place((&axes.slice(s![..kept, ..]) / &lengths * &unit).view(), block.view_mut());
        block.slice_axis_inplace(Axis(0), (..kept).into());
        if turn > 0 && lengths.iter().all(|&length| length > 0.5) {
            break;
        }
    }
    Ok(block)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Stream;
    use crate::testing::assert_close;

    #[test]
    fn orthonormalize_drops_what_is_known_repeated_or_zero() {
        let random = Stream::new(3, 0).matrix(0..7, 3000);
        let none = Array2::zeros((0, 3000));
        let known = orthonormalize(random.slice(s![..3, ..]).to_owned(), none.view()).unwrap();
        let mut block = random.select(Axis(0), &[0, 3, 4, 4, 5, 6]);
        block.row_mut(4).fill(0.0);
        block.row_mut(5).map_inplace(|value| *value *= 1e-30);
        let fresh = orthonormalize(block, known.view()).unwrap();
        let all = ndarray::concatenate![Axis(0), known, fresh];
        assert_close(&all.dot(&all.t()), &Array2::eye(6), 1e-13);
        let spanned = random.select(Axis(0), &[0, 1, 2, 3, 4, 6]);
        assert_close(&spanned.dot(&all.t()).dot(&all), &spanned, 1e-12);
    }
}
