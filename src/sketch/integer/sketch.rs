//! (XΩ)ᵀX in 16-bit integers, for a probe that is wide enough to pay for rounding X twice: by rows for the
//! first product, which sums along them, and by columns for the second.

use std::array::from_fn;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::panels::{Panels, RoundedRows, Sizes};
use super::{DITHERED_VARIANCE, Rounding};
use crate::linalg::integer::{Bits, Dot, HIGH, Sums, WIDE};
use crate::linalg::vectors::{add_combinations, for_each_span};

/// The number of rows in one task of the first product.
const BAND: usize = 8 * HIGH;

/// The number of columns in one task of the second product.
const SPAN: usize = 8 * WIDE;

/// The probe as integers, in runs of coordinates.
pub struct RoundedProbe {
    runs: Vec<Panels>,
    /// The largest squared error in a vector, relative to its squared length.
    error: f64,
    dot: Dot,
}

impl RoundedProbe {
    pub fn new(probe: ArrayView2<f64>, dot: Dot) -> Self {
        let length = Bits::Sixteen.run_rows();
        let mut errors = vec![0.0; probe.nrows()];
        let mut runs = Vec::new();
        for part in probe.axis_chunks_iter(Axis(1), length) {
            let values: Vec<f32> = part.t().iter().map(|&value| value as f32).collect();
            let rows: Vec<&[f32]> = values.chunks_exact(probe.nrows()).collect();
            let mut panels = Panels::default();
            panels.fill(&rows, (runs.len() * length) as u64, &Sizes::of(&rows, dot), Bits::Sixteen, dot);
            for (error, &step) in errors.iter_mut().zip(panels.steps.as_flattened()) {
                *error += rows.len() as f64 * f64::from(step).powi(2) * DITHERED_VARIANCE;
            }
            runs.push(panels);
        }
        let relative = errors.iter().zip(probe.rows()).map(|(error, vector)| error / vector.dot(&vector));
        Self { runs, error: relative.fold(0.0, f64::max), dot }
    }

    /// Adds (XΩᵀ)ᵀX to `sum`, on the current rayon pool. `first` numbers the first row. As in
    /// [`super::add_gram`], the bridges are not rounded.
    pub fn add_sketch(
        &self,
        blocks: &[ArrayView2<f32>],
        first: u64,
        probe: ArrayView2<f64>,
        sum: &mut Array2<f64>,
        rounding: &mut Rounding,
    ) {
        let (rows, bridges) = super::rows_and_bridges(blocks);
        for bridge in bridges {
            let bridge = ArrayView1::from(bridge).mapv(f64::from).insert_axis(Axis(0));
            add_combinations(probe.dot(&bridge.t()).view(), bridge.view(), sum.view_mut());
        }
        rounding.probe = rounding.probe.max(self.error);
        let mut first = first;
        let mut rounded_scores = Panels::default();
        for run in super::runs(&rows, Bits::Sixteen.run_rows()) {
            let scores = self.scores(run, first, sum.nrows(), rounding);
            let scores: Vec<&[f32]> = scores.chunks_exact(sum.nrows()).collect();
            rounded_scores.fill(&scores, !first / 2, &Sizes::of(&scores, self.dot), Bits::Sixteen, self.dot);
            let step =
                rounded_scores.steps.as_flattened().iter().fold(0.0, |most: f32, &step| most.max(step));
            rounding.scores += run.len() as f64 * f64::from(step).powi(2) * DITHERED_VARIANCE;
            rounding.note_steps(&self.add_images(run, first, &rounded_scores, sum), Bits::Sixteen);
            first += run.len() as u64;
        }
    }

    /// Returns XΩᵀ, row after row.
    fn scores(&self, rows: &[&[f32]], first: u64, width: usize, rounding: &mut Rounding) -> Vec<f32> {
        let length = Bits::Sixteen.run_rows();
        let mut scores = vec![0.0f32; rows.len() * width];
        let bands = rows.par_chunks(BAND).zip(scores.par_chunks_mut(BAND * width)).enumerate();
        let of_band = |(band, (rows, scores)): (usize, (&[&[f32]], &mut [f32]))| {
            let mut rounded = RoundedRows::default();
            let mut sums = Sums::default();
            let mut coarsest = [0.0f32; BAND];
            for (index, probe) in self.runs.iter().enumerate() {
                let columns = index * length..rows[0].len().min((index + 1) * length);
                rounded.fill(rows, first + (band * BAND) as u64, columns, self.dot);
                coarsest.iter_mut().zip(&rounded.steps).for_each(|(most, &step)| *most = most.max(step));
                for (panel, steps) in probe.steps.iter().enumerate() {
                    for (group, scores) in scores.chunks_mut(HIGH * width).enumerate() {
                        rounded.multiply(group, probe, panel, self.dot, &mut sums);
                        let own = &rounded.steps[group * HIGH..];
                        for ((row, sums), own) in scores.chunks_exact_mut(width).zip(&sums).zip(own) {
                            let terms = sums.0.iter().zip(steps).map(|(&sum, step)| sum as f32 * own * step);
                            row[panel * WIDE..]
                                .iter_mut()
                                .zip(terms)
                                .for_each(|(score, term)| *score += term);
                        }
                    }
                }
            }
            coarsest.iter().map(|&step| f64::from(step).powi(2) * DITHERED_VARIANCE).sum()
        };
        rounding.scores += bands.map(of_band).collect::<Vec<f64>>().iter().sum::<f64>();
        scores
    }

    /// Adds the scores, transposed, times X. Returns the step of each column.
    fn add_images(&self, rows: &[&[f32]], first: u64, scores: &Panels, sum: &mut Array2<f64>) -> Vec<f32> {
        let all_steps = std::sync::Mutex::new(vec![0.0; sum.ncols()]);
        for_each_span(sum.view_mut(), SPAN, |left, mut sum| {
            let columns = left..left + sum.ncols();
            let rows: Vec<&[f32]> = rows.iter().map(|row| &row[columns.clone()]).collect();
            let mut panels = Panels::default();
            // Each span has a dither of its own.
            let number = first.wrapping_add((left as u64) << 40);
            panels.fill(&rows, number, &Sizes::of(&rows, self.dot), Bits::Sixteen, self.dot);
            let mut sums = Sums::default();
            for (group, mut sum) in sum.axis_chunks_iter_mut(Axis(0), HIGH).enumerate() {
                let own = &scores.steps.as_flattened()[group * HIGH..];
                for (panel, steps) in panels.steps.iter().enumerate() {
                    scores.multiply(group, &panels, panel, self.dot, &mut sums);
                    for ((row, sums), own) in sum.rows_mut().into_iter().zip(&sums).zip(own) {
                        let terms: [f32; WIDE] = from_fn(|at| sums.0[at] as f32 * own * steps[at]);
                        let row =
                            row.slice_move(s![panel * WIDE..]).into_slice().expect("rows are contiguous");
                        row.iter_mut().zip(terms).for_each(|(sum, term)| *sum += f64::from(term));
                    }
                }
            }
            let steps = &panels.steps.as_flattened()[..columns.len()];
            all_steps.lock().expect("no holder panics")[columns].copy_from_slice(steps);
        });
        all_steps.into_inner().expect("no holder panics")
    }
}
