//! Counter-based normal numbers: each is a pure function of (seed, purpose, key, column).
//!
//! Sites that share only a seed draw the same Ω, in any order and on any platform. The values are
//! part of the sketch format, so neither the hash nor the transform may ever change.

use std::ops::Range;

use ndarray::Array2;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

/// One endless table of independent standard normal numbers.
#[derive(Clone, Copy, Debug)]
pub struct Stream(u64);

/// Purposes, which keep the tables of one seed independent of each other.
pub mod purpose {
    pub const SKETCH: u64 = 0;
    pub const POWER: u64 = 1;
    pub const PADDING: u64 = 2;
    pub const SIMULATED_TRUTH: u64 = 3;
    pub const SIMULATED_ROWS: u64 = 4;
    pub const CLUSTERS: u64 = 5;
}

/// The output function of SplitMix64 at position `counter` of the sequence that starts at `state`.
pub fn mix(state: u64, counter: u64) -> u64 {
    let mut z = state.wrapping_add(counter.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

impl Stream {
    pub fn new(seed: u64, purpose: u64) -> Self {
        Self(mix(mix(seed, 0), purpose))
    }

    /// Box-Muller on two hashed uniforms. `libm` gives the same bits on every platform.
    pub fn normal(self, key: u64, column: u64) -> f64 {
        let state = mix(mix(self.0, column), key);
        let uniform = |counter| ((mix(state, counter) >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
        (-2.0 * libm::log(uniform(0))).sqrt() * libm::cos(std::f64::consts::TAU * uniform(1))
    }

    /// A fast generator for one key, for draws that no stored format depends on.
    pub fn generator(self, key: u64) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(mix(self.0, key))
    }

    /// Draws a matrix with one row for each of `columns`, over the keys `0..dimension`.
    pub fn matrix(self, columns: Range<usize>, dimension: usize) -> Array2<f64> {
        self.keyed_matrix(columns, dimension, |place| place as u64)
    }

    /// Draws such a matrix for coordinates that have their own keys. `key` maps an index to its key.
    pub fn keyed_matrix(
        self,
        columns: Range<usize>,
        dimension: usize,
        key: impl Fn(usize) -> u64 + Sync,
    ) -> Array2<f64> {
        table(columns, dimension, |place, column| self.normal(key(place), column))
    }

    /// The same with numbers that are uniform around 0. They take a tenth of the time, and serve as well to
    /// start an iteration.
    pub fn keyed_uniform_matrix(
        self,
        columns: Range<usize>,
        dimension: usize,
        key: impl Fn(usize) -> u64 + Sync,
    ) -> Array2<f64> {
        table(columns, dimension, |place, column| {
            mix(mix(self.0, column), key(place)) as i64 as f64 / i64::MAX as f64
        })
    }
}

/// A matrix with one row for each of `columns`. `draw` takes a place in the row, and the column.
fn table(columns: Range<usize>, dimension: usize, draw: impl Fn(usize, u64) -> f64 + Sync) -> Array2<f64> {
    const RUN: usize = 4096;
    let mut values = vec![0.0; columns.len() * dimension];
    values.par_chunks_mut(dimension.max(1)).zip(columns.clone()).for_each(|(row, column)| {
        row.par_chunks_mut(RUN).enumerate().for_each(|(run, values)| {
            (run * RUN..).zip(values).for_each(|(place, value)| *value = draw(place, column as u64));
        });
    });
    Array2::from_shape_vec((columns.len(), dimension), values).expect("the length is the shape's")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_values_are_pinned() {
        let drawn = [(0, 0, 0), (0, 1, 0), (0, 0, 1), (7, 499_999, 31)]
            .map(|(seed, key, column)| Stream::new(seed, purpose::SKETCH).normal(key, column));
        assert_eq!(
            drawn,
            [-0.19373758311393663, 0.24884084984264726, 1.3109994803800011, -0.9190913843451736,]
        );
    }

    #[test]
    fn the_values_are_standard_normal_and_uncorrelated() {
        let n = 50_000;
        let x = Stream::new(0, purpose::SKETCH).matrix(0..6, n);
        let five_errors = 5.0 / (n as f64).sqrt();
        let covariance = x.dot(&x.t()) / n as f64 - Array2::<f64>::eye(6);
        assert!(covariance.iter().all(|c| c.abs() < five_errors * 2f64.sqrt()));
        assert!(x.mean().unwrap().abs() < five_errors / 6f64.sqrt());
        assert!((x.powi(4).mean().unwrap() - 3.0).abs() < five_errors * 4.0);
    }
}
