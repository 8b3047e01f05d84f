//! Products of a sparse matrix, at a cost that follows its entries.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::block::{CsrBlock, Moments};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::linalg::vectors::SPAN;

/// The number of vectors in a panel, which are multiplied together.
const WIDTH: usize = 16;

/// The prefetch distance, in entries. A fetch that also misses the address cache takes as long as a hundred entries.
const LEAD: usize = 128;

/// One coordinate of each vector of a panel, so that an entry costs one random access.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Coordinate<T>([T; WIDTH]);

/// A probe in panels.
#[derive(Default)]
pub struct EntryKernel<T> {
    panels: Vec<Vec<Coordinate<T>>>,
}

impl<T: Real> EntryKernel<T> {
    /// Takes the probe of a pass, into the memory of the last one.
    pub fn begin(&mut self, probe: ArrayView2<f64>) {
        self.panels.resize_with(probe.nrows().div_ceil(WIDTH), Vec::new);
        for (panel, vectors) in self.panels.iter_mut().zip(probe.axis_chunks_iter(Axis(0), WIDTH)) {
            let coordinate = |at| {
                let mut coordinate = Coordinate::default();
                let slots = coordinate.0.iter_mut().zip(vectors.column(at));
                slots.for_each(|(slot, &value)| *slot = T::from_f64(value));
                coordinate
            };
            (0..vectors.ncols()).into_par_iter().with_min_len(SPAN).map(coordinate).collect_into_vec(panel);
        }
    }

    /// Y += AΩ for the rows of these CSR blocks, which ascend.
    pub fn add_sketch(&self, csr_blocks: &[&CsrBlock], sum: &mut Array2<f64>) {
        let mut tasks = Vec::new();
        for (panel, mut rest) in self.panels.iter().zip(sum.axis_chunks_iter_mut(Axis(0), WIDTH)) {
            let mut done = 0;
            for &csr_block in csr_blocks {
                let (Range { start, end }, own);
                Range { start, end } = csr_block.rows();
                (own, rest) = rest.split_at(Axis(1), start - done).1.split_at(Axis(1), end - start);
                done = end;
                tasks.push((csr_block, panel, own));
            }
        }
        tasks.into_par_iter().with_max_len(1).for_each(|(csr_block, panel, sum)| {
            match csr_block.values.is_empty() {
                true => gather(csr_block, panel, sum, |_| 1.0),
                false => gather(csr_block, panel, sum, |at| csr_block.values[at]),
            }
        });
    }
}

/// Adds one CSR block times one panel to `sum`. The sums are f64, since a hub's row is long and the time
/// goes into waiting for memory anyway.
fn gather<T: Real>(
    csr_block: &CsrBlock,
    panel: &[Coordinate<T>],
    mut sum: ArrayViewMut2<f64>,
    value: impl Fn(usize) -> f64,
) {
    Simd::best().run(
        #[inline(always)]
        |simd| {
            for (row, mut images) in csr_block.rows().zip(sum.columns_mut()) {
                let mut sums = [0.0; WIDTH];
                for at in csr_block.places(row) {
                    if let Some(&later) = csr_block.columns.get(at + LEAD) {
                        simd.prefetch(&panel[later as usize]);
                    }
                    let coordinate = &panel[csr_block.columns[at] as usize].0;
                    let value = value(at);
                    for vector in 0..WIDTH {
                        sums[vector] += value * coordinate[vector].into_f64();
                    }
                }
                images.iter_mut().zip(sums).for_each(|(image, sum)| *image += sum);
            }
        },
    );
}

/// Adds the entries to the whole matrix.
pub fn add_matrix(csr_blocks: &[&CsrBlock], sum: &mut Array2<f64>) {
    csr_blocks
        .iter()
        .flat_map(|csr_block| csr_block.entries())
        .for_each(|(row, column, value)| sum[[row, column]] += value);
}

/// Counts each unordered pair once, and adds up the squares in each row.
pub fn add_moments(csr_blocks: &[&CsrBlock], moments: &mut Moments, extremes: &mut Extremes) {
    for csr_block in csr_blocks {
        for (row, places) in csr_block.rows().map(|row| (row, csr_block.places(row))) {
            let below = csr_block.columns[places.clone()].partition_point(|&column| (column as usize) < row);
            moments.count += (places.len() - below) as u64;
            let squares = |values: &[f64]| values.iter().map(|value| value * value).sum();
            moments.squares[row] += csr_block.values.get(places.clone()).map_or(places.len() as f64, squares);
        }
        let ones = (csr_block.values.is_empty() && !csr_block.columns.is_empty()).then_some(&1.0);
        let values = csr_block.values.iter().chain(ones).filter(|value| **value != 0.0);
        values.for_each(|&value| extremes.merge(Extremes(Some([value; 2]))));
    }
}

/// The least and the greatest of the entries that are not zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extremes(Option<[f64; 2]>);

impl Extremes {
    pub fn merge(&mut self, other: Self) {
        self.0 = match (self.0, other.0) {
            (Some([least, greatest]), Some([low, high])) => Some([least.min(low), greatest.max(high)]),
            (ours, theirs) => ours.or(theirs),
        };
    }

    /// The common value of the non-zero entries, if they are all equal.
    pub fn only_value(self) -> Option<f64> {
        self.0.filter(|[least, greatest]| least == greatest).map(|[value, _]| value)
    }
}
