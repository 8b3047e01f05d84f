//! Rows with weights, as numpy's `aweights`: the mean is Σwx / Σw, and the scatter is Σw(x − mean)(x − mean)ᵀ.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::{Dense, Moments};
use crate::linalg::Real;
use crate::linalg::simd::Simd;

/// Σw and Σw² over a set of rows.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RowWeights {
    pub sum: f64,
    pub squares: f64,
}

impl RowWeights {
    /// The number of equally weighted rows whose mean would be as precise: (Σw)² / Σw².
    pub fn effective_rows(self) -> f64 {
        self.sum / self.squares * self.sum
    }
}

impl<T: Real> Dense<T> {
    /// Builds a block of the rows √w·(x − mean), from rows laid end to end. There must be at least one.
    pub fn weighted(mut values: Vec<T>, weights: &[f64]) -> Self {
        let dimension = values.len() / weights.len();
        let sum: f64 = weights.iter().sum();
        // A row of weight 0 may lie anywhere, so the heaviest one is the origin.
        let heaviest = (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
        let origin: Vec<f64> =
            values[heaviest * dimension..][..dimension].iter().map(|value| value.into_f64()).collect();
        let mut offset = vec![0.0; dimension];
        let mut squares = vec![0.0; dimension];
        Simd::best().run(
            #[inline(always)]
            |_| {
                for (row, &weight) in
                    values.chunks_exact(dimension).zip(weights).filter(|(_, weight)| **weight > 0.0)
                {
                    let share = weight / sum;
                    for ((offset, value), origin) in offset.iter_mut().zip(row).zip(&origin) {
                        *offset += share * (value.into_f64() - origin);
                    }
                }
                for (row, weight) in values.chunks_exact_mut(dimension).zip(weights) {
                    let root = weight.sqrt();
                    for (((value, origin), offset), square) in
                        row.iter_mut().zip(&origin).zip(&offset).zip(&mut squares)
                    {
                        let scaled = root * ((value.into_f64() - origin) - offset);
                        *square += scaled * scaled;
                        *value = T::from_f64(scaled);
                    }
                }
            },
        );
        let moments = Moments {
            count: weights.len() as u64,
            weights: Some(RowWeights { sum, squares: weights.iter().map(|weight| weight * weight).sum() }),
            origin: Array1::from(origin),
            offset: offset.into(),
            squares: squares.into(),
        };
        Self::of_shifted(values, moments)
    }
}

/// Subtracts from each of the rows, which lie end to end, the mean of its own values.
pub fn centre_rows<T: Real>(values: &mut [T], dimension: usize) {
    const LANES: usize = 16;
    Simd::best().run(
        #[inline(always)]
        |_| {
            for row in values.chunks_exact_mut(dimension) {
                // The sum is relative to one value, so that a constant row becomes exactly 0.
                let origin = row[0].into_f64();
                let mut sums = [0.0; LANES];
                for values in row.chunks(LANES) {
                    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value.into_f64() - origin);
                }
                let offset = sums.iter().sum::<f64>() / dimension as f64;
                row.iter_mut().for_each(|value| *value = T::from_f64((value.into_f64() - origin) - offset));
            }
        },
    );
}
