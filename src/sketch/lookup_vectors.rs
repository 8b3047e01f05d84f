//! The vectors that the genotype kernels put into their tables: as f32, or rounded to 16-bit integers.
//!
//! Twice as many integers fit in a cache line, and so in one look-up. Their sums over a tile are exact.

use rayon::prelude::*;

use super::lookup::Entry;
use crate::block::calls::SIDE;
use crate::linalg::integer::round;
use crate::linalg::simd::{Line, ShortLine, Simd};

/// Vectors in tiles of 64 lines. A line holds one coordinate of each vector.
pub trait Vectors<L>: Sync {
    type Entry: Entry;

    fn tile(&self, index: usize) -> &[Self::Entry; SIDE];

    /// Returns the function that turns a sum of this tile's entries into floats.
    fn to_floats(&self, index: usize) -> impl Fn(Self::Entry) -> L;
}

impl<L: Line> Vectors<L> for [[L; SIDE]] {
    type Entry = L;

    #[inline(always)]
    fn tile(&self, index: usize) -> &[L; SIDE] {
        &self[index]
    }

    #[inline(always)]
    fn to_floats(&self, _: usize) -> impl Fn(L) -> L {
        #[inline(always)]
        |sum| sum
    }
}

/// The most that a tile's positive integers, or its negative ones, add up to before rounding. A call is at most 2,
/// and rounding adds at most 32, so no sum leaves the range of 16 bits.
const MOST: f32 = 16_350.0;

pub struct Rounded<L: Line> {
    /// Each tile's integers, and the value of one integer step in each vector.
    tiles: Vec<([Short<L::Short>; SIDE], L)>,
}

impl<L: Line> Rounded<L> {
    /// Rounds the lines, and leaves the rounded values in them, so that all terms of a product agree.
    pub fn new(tiles: &mut [[L; SIDE]], simd: Simd) -> Self {
        let of_tile = |lines: &mut [L; SIDE]| {
            simd.run(
                #[inline(always)]
                |_| round_tile(lines),
            )
        };
        Self { tiles: tiles.par_iter_mut().with_min_len(32).map(of_tile).collect() }
    }

    /// The largest of the vectors' squared errors, if the lines of tile t count `weight(t)` times in all.
    pub fn squared_error(&self, weight: impl Fn(usize) -> f64) -> f64 {
        let mut errors = vec![0.0; L::WIDTH];
        for (tile, (_, steps)) in self.tiles.iter().enumerate() {
            let weight = weight(tile) / 12.0;
            errors.iter_mut().zip(steps.values()).for_each(|(error, &step)| *error += weight * f64::from(step).powi(2));
        }
        errors.into_iter().fold(0.0, f64::max)
    }
}

impl<L: Line> Vectors<L> for Rounded<L> {
    type Entry = Short<L::Short>;

    #[inline(always)]
    fn tile(&self, index: usize) -> &[Self::Entry; SIDE] {
        &self.tiles[index].0
    }

    #[inline(always)]
    fn to_floats(&self, index: usize) -> impl Fn(Self::Entry) -> L {
        let steps = self.tiles[index].1;
        #[inline(always)]
        move |Short(sums)| {
            let mut line = steps;
            line.values_mut().iter_mut().zip(sums.values()).for_each(|(value, &sum)| *value *= f32::from(sum));
            line
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Short<S>(S);

impl<S: ShortLine> Entry for Short<S> {
    #[inline(always)]
    fn add(self, other: Self, simd: Simd) -> Self {
        Self(self.0.plus(other.0, simd))
    }
}

#[inline(always)]
fn round_tile<L: Line>(lines: &mut [L; SIDE]) -> ([Short<L::Short>; SIDE], L) {
    let mut sizes = L::default();
    let mut sums = L::default();
    for line in &*lines {
        for at in 0..L::WIDTH {
            sizes.values_mut()[at] += line.values()[at].abs();
            sums.values_mut()[at] += line.values()[at];
        }
    }
    let mut steps = L::default();
    let mut scales = L::default();
    for at in 0..L::WIDTH {
        // The larger of the positive and the negative part is (Σ|v| + |Σv|) / 2.
        let step = (sizes.values()[at] + sums.values()[at].abs()) / (2.0 * MOST);
        steps.values_mut()[at] = step;
        scales.values_mut()[at] = if step >= f32::MIN_POSITIVE { step.recip() } else { 0.0 };
    }
    let mut shorts = [Short(L::Short::default()); SIDE];
    for (line, Short(short)) in lines.iter_mut().zip(&mut shorts) {
        for at in 0..L::WIDTH {
            let integer = round(line.values()[at] * scales.values()[at]);
            short.values_mut()[at] = integer as i16;
            line.values_mut()[at] = integer as f32 * steps.values()[at];
        }
    }
    (shorts, steps)
}
