//! A block of rows as floats, shifted so that their products add up to the scatter about their mean.

use ndarray::{Array1, ArrayView2};

use super::Moments;
use crate::linalg::Real;
use crate::linalg::simd::Simd;

pub struct Dense<T> {
    /// The rows, and after them one more for the bridge (see [`Moments::merge`]), so that a single
    /// product both adds this block's scatter and corrects for its mean.
    values: Vec<T>,
    pub moments: Moments,
}

impl<T: Real> Dense<T> {
    /// Builds a block from rows laid end to end. There must be at least one.
    pub fn new(values: Vec<T>, dimension: usize, center: bool) -> Self {
        Centring::new(dimension, center).finish(values)
    }

    /// Builds a block from rows that have been shifted, and their moments.
    pub(super) fn of_shifted(mut values: Vec<T>, moments: Moments) -> Self {
        values.resize(values.len() + moments.dimension(), T::zero());
        Self { values, moments }
    }

    pub fn set_bridge(&mut self, bridge: &Array1<f64>) {
        let last = self.values.len() - bridge.len();
        self.values[last..].iter_mut().zip(bridge).for_each(|(slot, &b)| *slot = T::from_f64(b));
    }

    /// The shifted rows and the bridge.
    pub fn view(&self) -> ArrayView2<'_, T> {
        let shape = (self.moments.count as usize + 1, self.moments.dimension());
        ArrayView2::from_shape(shape, &self.values).expect("the length is the shape's")
    }

    /// The buffer, emptied, for the next block.
    pub fn into_buffer(mut self) -> Vec<T> {
        self.values.clear();
        self.values
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.values.as_slice()) + self.moments.bytes()
    }
}

/// Shifts the rows of a block in runs, each as soon as it has been read and while it is in the cache.
///
/// A run of n₂ rows with the mean m₂, after n₁ with the mean m₁, has m₂ − √(n₁/n)·(m₂ − m₁) taken off.
/// Its products then sum to its own scatter plus the bbᵀ of Chan's update, with no further row.
pub struct Centring {
    center: bool,
    /// The number of rows that have been shifted.
    done: usize,
    origin: Vec<f64>,
    /// The column sums of row − origin.
    sums: Vec<f64>,
    squares: Vec<f64>,
    shift: Vec<f64>,
}

impl Centring {
    pub fn new(dimension: usize, center: bool) -> Self {
        let [origin, sums, squares, shift] = [(); 4].map(|()| vec![0.0; dimension]);
        Self { center, done: 0, origin, sums, squares, shift }
    }

    /// The number of rows in a run: as many as the L2 cache holds, but enough to amortise computing the
    /// shift.
    pub fn run_rows(dimension: usize) -> usize {
        ((1 << 15) / dimension).max(32).next_multiple_of(4)
    }

    /// Shifts every whole run among the block's `values` so far.
    pub fn advance<T: Real>(&mut self, values: &mut [T]) {
        let dimension = self.origin.len();
        let runs = values[self.done * dimension..].chunks_exact_mut(Self::run_rows(dimension) * dimension);
        runs.for_each(|run| self.take(run));
    }

    /// Shifts the remaining rows and returns the block. `values` holds all of its rows. There must be at
    /// least one.
    pub fn finish<T: Real>(mut self, mut values: Vec<T>) -> Dense<T> {
        self.advance(&mut values);
        self.take(&mut values[self.done * self.origin.len()..]);
        let Self { done, origin, sums, squares, .. } = self;
        let offset = Array1::from(sums) / done as f64;
        let moments = Moments {
            count: done as u64,
            weights: None,
            origin: origin.into(),
            offset,
            squares: squares.into(),
        };
        Dense::of_shifted(values, moments)
    }

    fn take<T: Real>(&mut self, run: &mut [T]) {
        let rows = run.len() / self.origin.len();
        Simd::best().run(
            #[inline(always)]
            |_| {
                if self.center && rows > 0 {
                    self.find_shift(run, rows);
                }
                subtract(run, &self.origin, &self.shift, &mut self.squares);
            },
        );
        self.done += rows;
    }

    #[inline(always)]
    fn find_shift<T: Real>(&mut self, run: &[T], rows: usize) {
        if self.done == 0 {
            self.origin.iter_mut().zip(run).for_each(|(origin, value)| *origin = value.into_f64());
        }
        self.shift.fill(0.0);
        let rest = add_rows::<T, 4>(run, &self.origin, &mut self.shift);
        add_rows::<T, 1>(rest, &self.origin, &mut self.shift);
        let before = self.done as f64;
        let rows = rows as f64;
        let weight = (before / (before + rows)).sqrt();
        for (shift, sum) in self.shift.iter_mut().zip(&mut self.sums) {
            let earlier = *sum / before.max(1.0);
            let own = *shift / rows;
            *sum += *shift;
            *shift = own - weight * (own - earlier);
        }
    }
}

/// Adds up row − origin, `ROWS` at a time so that a sum stays in its register. Gives the rows left over.
#[inline(always)]
fn add_rows<'a, T: Real, const ROWS: usize>(values: &'a [T], origin: &[f64], sums: &mut [f64]) -> &'a [T] {
    let dimension = origin.len();
    let mut groups = values.chunks_exact(ROWS * dimension);
    let sums = &mut sums[..dimension];
    for group in &mut groups {
        let rows: [&[T]; ROWS] = std::array::from_fn(|row| &group[row * dimension..][..dimension]);
        for column in 0..dimension {
            sums[column] =
                rows.iter().fold(sums[column], |sum, row| sum + (row[column].into_f64() - origin[column]));
        }
    }
    groups.remainder()
}

/// Subtracts in f64 and rounds afterwards, so that f32 values far from zero keep their spread.
#[inline(always)]
fn subtract<T: Real>(values: &mut [T], origin: &[f64], shift: &[f64], squares: &mut [f64]) {
    for row in values.chunks_exact_mut(origin.len()) {
        for (((value, origin), shift), sum) in row.iter_mut().zip(origin).zip(shift).zip(&mut *squares) {
            let centred = (value.into_f64() - origin) - shift;
            *sum += centred * centred;
            *value = T::from_f64(centred);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Axis;

    use super::*;
    use crate::testing::{assert_close, scatter, spiked_rows};

    #[test]
    fn runs_with_different_means_give_the_scatter_of_the_block() {
        let dimension = 600;
        let run = Centring::run_rows(600);
        for rows in [1, run, run + 1, 3 * run + 7] {
            let mut x = spiked_rows(rows, dimension);
            x.indexed_iter_mut().for_each(|((row, _), value)| *value += row as f64);
            let block = Dense::new(x.iter().copied().collect(), dimension, true);
            assert_close(&block.view().t().dot(&block.view()), &scatter(x.view()), 1e-13);
            assert_close(&block.moments.squares, &scatter(x.view()).diag().to_owned(), 1e-13);
            assert_close(&block.moments.mean(), &x.mean_axis(Axis(0)).unwrap(), 1e-14);
        }
    }
}
