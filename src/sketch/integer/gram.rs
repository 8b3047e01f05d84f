//! XᵀX in integers.

use std::array::from_fn;

use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;

use super::panels::{Panels, Sizes};
use super::{Integers, Rounding};
use crate::linalg::integer::{Bits, Dot, HIGH, Sums, WIDE};

/// The number of rows of the sum in one task. Their columns stay in the L2 cache while the others pass by.
const BAND: usize = 2 * WIDE;

/// Adds XᵀX to the upper triangle, on the current rayon pool. `first` numbers the first row.
///
/// The last row of each block is its bridge. That can be far larger than the other rows, so it is not rounded.
pub fn add_gram(
    blocks: &[ArrayView2<f32>],
    first: u64,
    Integers { bits, dot }: Integers,
    sum: &mut Array2<f64>,
    rounding: &mut Rounding,
) {
    let (rows, mut bridges) = super::rows_and_bridges(blocks);
    let mut panels = Panels::default();
    let mut done = 0;
    let mut add_run = |rows: &[&[f32]], sizes: &Sizes, bits| {
        panels.fill(rows, first + done, sizes, bits, dot);
        rounding.note_steps(&panels.steps.as_flattened()[..sum.ncols()], bits);
        add_panels(&panels, &std::mem::take(&mut bridges), dot, sum);
        done += rows.len() as u64;
    };
    for run in super::runs(&rows, bits.run_rows()) {
        let sizes = Sizes::of(run, dot);
        if bits == Bits::Sixteen || sizes.suit_eight_bits(run.len()) {
            add_run(run, &sizes, bits);
        } else {
            super::runs(run, Bits::Sixteen.run_rows())
                .for_each(|run| add_run(run, &Sizes::of(run, dot), Bits::Sixteen));
        }
    }
}

fn add_panels(panels: &Panels, bridges: &[&[f32]], dot: Dot, sum: &mut Array2<f64>) {
    let dimension = sum.ncols();
    let bands = sum.as_slice_mut().expect("a sketch is contiguous").par_chunks_mut(BAND * dimension);
    bands.with_max_len(1).enumerate().for_each(|(band, rows)| {
        let mut sums = Sums::default();
        dot.simd().run(
            #[inline(always)]
            |simd| {
                for (panel, steps) in panels.steps.iter().enumerate().skip(band * BAND / WIDE) {
                    let columns = panel * WIDE..dimension.min((panel + 1) * WIDE);
                    let groups = (band * BAND / HIGH..(panel + 1) * WIDE / HIGH)
                        .zip(rows.chunks_mut(HIGH * dimension));
                    for (group, rows) in groups {
                        for row in rows.chunks_exact(dimension) {
                            row[columns.clone()].iter().step_by(8).for_each(|sum| simd.prefetch(sum));
                        }
                        panels.multiply(group, panels, panel, dot, &mut sums);
                        for ((index, row), sums) in
                            (group * HIGH..).zip(rows.chunks_exact_mut(dimension)).zip(&sums)
                        {
                            let own = panels.steps.as_flattened()[index];
                            let mut values: [f32; WIDE] = from_fn(|at| sums.0[at] as f32 * own * steps[at]);
                            for bridge in bridges {
                                let others = values.iter_mut().zip(&bridge[columns.clone()]);
                                others.for_each(|(value, other)| *value += bridge[index] * other);
                            }
                            row[columns.clone()]
                                .iter_mut()
                                .zip(&values)
                                .for_each(|(sum, &value)| *sum += f64::from(value));
                        }
                    }
                }
            },
        )
    });
}
