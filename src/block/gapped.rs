//! The moments of rows with missing values. Sites pool these in round 0.

use ndarray::Array1;

use super::Moments;
use crate::linalg::Real;

#[derive(Clone)]
pub struct GappedMoments {
    /// Each coordinate's moments over its non-missing values.
    pub moments: Moments,
    /// The number of non-missing values in each coordinate.
    pub present: Array1<f64>,
}

impl GappedMoments {
    pub fn empty(dimension: usize) -> Self {
        Self { moments: Moments::empty(dimension), present: Array1::zeros(dimension) }
    }

    /// Adds rows laid end to end, in which NaN is missing.
    #[inline(always)]
    pub fn add<T: Real>(&mut self, values: &[T]) {
        let dimension = self.present.len();
        let [mut present, mut origin, mut offset, mut squares] = [(); 4].map(|()| vec![0.0; dimension]);
        for row in values.chunks_exact(dimension) {
            for (((count, origin), sum), value) in
                present.iter_mut().zip(&mut origin).zip(&mut offset).zip(row)
            {
                let (value, is_there) = (value.into_f64(), !value.is_nan());
                *origin = if is_there && *count == 0.0 { value } else { *origin };
                *sum += if is_there { value - *origin } else { 0.0 };
                *count += f64::from(is_there);
            }
        }
        offset.iter_mut().zip(&present).for_each(|(sum, count)| *sum /= count.max(1.0));
        for row in values.chunks_exact(dimension) {
            for (((sum, origin), offset), value) in squares.iter_mut().zip(&origin).zip(&offset).zip(row) {
                *sum += if value.is_nan() { 0.0 } else { ((value.into_f64() - origin) - offset).powi(2) };
            }
        }
        let count = (values.len() / dimension) as u64;
        let moments = Moments {
            count,
            weights: None,
            origin: origin.into(),
            offset: offset.into(),
            squares: squares.into(),
        };
        self.merge(&Self { moments, present: present.into() });
    }

    pub fn merge(&mut self, other: &Self) {
        self.moments.merge_with_gaps(&mut self.present, &other.moments, &other.present);
    }
}
