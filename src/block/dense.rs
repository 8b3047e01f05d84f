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
    let rows = values.chunks_exact(origin.len());
    let count = rows.len() as f64;
    for row in rows {
        for ((sum, origin), value) in offset.iter_mut().zip(&*origin).zip(row) {
            *sum += value.into_f64() - origin;
        }
    }
    offset.iter_mut().for_each(|sum| *sum /= count);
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
