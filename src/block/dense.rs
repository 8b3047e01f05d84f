//! A block of rows as floats, with its own mean taken off before anything is multiplied.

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
    /// Takes rows laid end to end. There must be at least one.
    pub fn new(mut values: Vec<T>, dimension: usize, center: bool) -> Self {
        let mut moments = Moments::empty(dimension);
        moments.count = (values.len() / dimension) as u64;
        let (mut origin, mut offset) = (vec![0.0; dimension], vec![0.0; dimension]);
        let mut squares = vec![0.0; dimension];
        Simd::best().run(
            #[inline(always)]
            |_| {
                if center {
                    find_mean(&values, &mut origin, &mut offset);
                }
                subtract(&mut values, &origin, &offset, &mut squares);
            },
        );
        (moments.origin, moments.offset, moments.squares) = (origin.into(), offset.into(), squares.into());
        values.resize(values.len() + dimension, T::zero());
        Self { values, moments }
    }

    pub fn set_bridge(&mut self, bridge: &Array1<f64>) {
        let last = self.values.len() - bridge.len();
        self.values[last..].iter_mut().zip(bridge).for_each(|(slot, &b)| *slot = T::from_f64(b));
    }

    /// The centred rows and the bridge.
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

#[inline(always)]
fn find_mean<T: Real>(values: &[T], origin: &mut [f64], offset: &mut [f64]) {
    origin.iter_mut().zip(values).for_each(|(origin, value)| *origin = value.into_f64());
    let rest = add_rows::<T, 4>(values, origin, offset);
    add_rows::<T, 1>(rest, origin, offset);
    let count = (values.len() / origin.len()) as f64;
    offset.iter_mut().for_each(|sum| *sum /= count);
}

/// Adds up row − origin, `ROWS` at a time so that a sum stays in its register. Gives the rows left over.
#[inline(always)]
fn add_rows<'a, T: Real, const ROWS: usize>(values: &'a [T], origin: &[f64], sums: &mut [f64]) -> &'a [T] {
    let dimension = origin.len();
    let (mut groups, sums) = (values.chunks_exact(ROWS * dimension), &mut sums[..dimension]);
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
fn subtract<T: Real>(values: &mut [T], origin: &[f64], offset: &[f64], squares: &mut [f64]) {
    for row in values.chunks_exact_mut(origin.len()) {
        for (((value, origin), offset), sum) in row.iter_mut().zip(origin).zip(offset).zip(&mut *squares) {
            let centred = (value.into_f64() - origin) - offset;
            *sum += centred * centred;
            *value = T::from_f64(centred);
        }
    }
}
