//! The Gram matrix of rows whose gaps are filled with the column means, from one read.
//!
//! The means move as rows arrive, so the sums must be able to follow them. With m a row's indicator of
//! the values that are there, and y = m∘(x − mean), three d × d sums are kept:
//!
//! ```text
//! S = Σ y yᵀ,   P = Σ m yᵀ,   N = Σ m mᵀ.
//! ```
//!
//! When the mean falls by e, y becomes y + m∘e. With E = diag(e), S then gains EP + (EP)ᵀ + ENE, and P gains NE.

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip, s};

use crate::block::{GappedMoments, Moments};
use crate::linalg::Real;
use crate::linalg::vectors::add_combinations;

#[derive(Clone)]
pub struct GappedGram {
    pub moments: GappedMoments,
    /// S, then P, then N, one below the other.
    pub sums: Array2<f64>,
}

impl GappedGram {
    /// The number of d × d matrices in `sums`.
    pub const MATRICES: usize = 3;

    pub fn empty(dimension: usize) -> Self {
        let sums = Array2::zeros((Self::MATRICES * dimension, dimension));
        Self { moments: GappedMoments::empty(dimension), sums }
    }

    /// Adds rows laid end to end, in which NaN is missing. It runs on the current rayon pool.
    pub fn add<T: Real>(&mut self, values: &[T]) {
        let dimension = self.sums.ncols();
        let before = self.moments.moments.clone();
        self.moments.add(values);
        let Moments { origin, offset, .. } = &self.moments.moments;
        recentre(&mut self.sums, &before, &self.moments.moments);

        let rows = ArrayView2::from_shape((values.len() / dimension, dimension), values)
            .expect("the rows are whole");
        let centred = Zip::from(&rows).and_broadcast(origin).and_broadcast(offset).map_collect(
            |value, origin, offset| if value.is_nan() { 0.0 } else { (value.into_f64() - origin) - offset },
        );
        let (mut scatter, rest) = self.sums.view_mut().split_at(Axis(0), dimension);
        let (mut mixed, mut pairs) = rest.split_at(Axis(0), dimension);
        let transposed = |matrix: &Array2<f64>| matrix.t().as_standard_layout().into_owned();
        add_combinations(transposed(&centred).view(), centred.view(), scatter.view_mut());
        if values.iter().any(|value| value.is_nan()) {
            let present = rows.mapv(|value| f64::from(!value.is_nan()));
            let weights = transposed(&present);
            add_combinations(weights.view(), centred.view(), mixed.view_mut());
            add_combinations(weights.view(), present.view(), pairs.view_mut());
        } else {
            mixed += &centred.sum_axis(Axis(0));
            pairs += rows.nrows() as f64;
        }
    }

    /// Adds the sums of other rows.
    pub fn merge(&mut self, other: &Self) {
        let before = self.moments.moments.clone();
        self.moments.merge(&other.moments);
        recentre(&mut self.sums, &before, &self.moments.moments);
        let mut added = other.sums.clone();
        recentre(&mut added, &other.moments.moments, &self.moments.moments);
        self.sums += &added;
    }
}

/// Turns sums about the mean of `from` into sums about the mean of `to`.
fn recentre(sums: &mut Array2<f64>, from: &Moments, to: &Moments) {
    let dimension = sums.ncols();
    let shift: Array1<f64> = (&from.origin - &to.origin) + (&from.offset - &to.offset);
    let (mut scatter, mut mixed, pairs) = sums.multi_slice_mut((
        s![..dimension, ..],
        s![dimension..2 * dimension, ..],
        s![2 * dimension.., ..],
    ));
    Zip::indexed(&mut scatter).for_each(|(row, column), value| {
        *value += shift[row] * (mixed[[row, column]] + pairs[[row, column]] * shift[column])
            + shift[column] * mixed[[column, row]];
    });
    Zip::from(&mut mixed)
        .and(&pairs)
        .and_broadcast(&shift)
        .for_each(|value, pairs, shift| *value += pairs * shift);
}
