//! Products of dense rows in integers, which are two to four times as fast as in f32, and the record of what rounding cost.

mod gram;
mod panels;
mod sketch;

use ndarray::{Array1, ArrayView2};

pub(super) use self::gram::add_gram;
pub(super) use self::sketch::RoundedProbe;
use crate::linalg::integer::{Bits, Dot};
use crate::linalg::parallel::chunk_len;

/// How a pass multiplies in integers.
#[derive(Clone, Copy, Debug)]
pub struct Integers {
    pub bits: Bits,
    pub dot: Dot,
}

/// The variance of the error in a dithered value, in squared steps: 1/12 each from the dither and the rounding.
const DITHERED_VARIANCE: f64 = 1.0 / 6.0;

/// The noise that rounding to integers has added to a pass. All variances are in the units of the data.
#[derive(Clone, Debug, Default)]
pub struct Rounding {
    /// The fewest bits that any value was rounded to, or None if none was rounded.
    pub bits: Option<Bits>,
    /// The variance of the error in each column's values, in the run of rows where it was largest.
    /// It is empty for hard calls, which are exact.
    pub values: Array1<f64>,
    /// The variance of the error in a row's product with a vector of the probe, summed over the rows.
    pub scores: f64,
    /// The largest squared error in a vector of the probe, relative to its squared length.
    pub probe: f64,
}

impl Rounding {
    /// Adds the rounding of other rows in the same pass.
    pub fn merge(&mut self, other: &Self) {
        let scores = self.scores + other.scores;
        self.cover(other);
        self.scores = scores;
    }

    /// Takes the worse of this and another pass over the same rows.
    pub fn cover(&mut self, other: &Self) {
        other.bits.into_iter().for_each(|bits| self.note_bits(bits));
        self.note_variances(other.values.iter().copied());
        self.scores = self.scores.max(other.scores);
        self.probe = self.probe.max(other.probe);
    }

    fn note_bits(&mut self, bits: Bits) {
        self.bits = Some(self.bits.filter(|&fewest| fewest == Bits::Eight).unwrap_or(bits));
    }

    fn note_steps(&mut self, steps: &[f32], bits: Bits) {
        self.note_bits(bits);
        self.note_variances(steps.iter().map(|&step| f64::from(step).powi(2) * DITHERED_VARIANCE));
    }

    fn note_variances(&mut self, variances: impl ExactSizeIterator<Item = f64>) {
        if self.values.is_empty() {
            self.values = Array1::zeros(variances.len());
        }
        self.values.iter_mut().zip(variances).for_each(|(most, variance)| *most = most.max(variance));
    }
}

/// Parts the blocks into their rows and their bridges, which are their last rows.
fn rows_and_bridges<'a>(blocks: &[ArrayView2<'a, f32>]) -> (Vec<&'a [f32]>, Vec<&'a [f32]>) {
    let mut rows = Vec::new();
    let mut bridges = Vec::new();
    for block in blocks {
        rows.extend(block.to_slice().expect("a block is contiguous").chunks_exact(block.ncols()));
        bridges.extend(rows.pop());
    }
    (rows, bridges)
}

/// Cuts the rows into the fewest runs of nearly equal length that are no longer than `most`.
fn runs<T>(rows: &[T], most: usize) -> impl Iterator<Item = &[T]> {
    rows.chunks(chunk_len(rows.len(), most))
}

#[cfg(test)]
mod tests;
