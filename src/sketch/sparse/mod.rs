//! Products of sparse rows, at a cost that follows their stored values.
//!
//! The rows are never centred. Blocks add their raw products to a sketch, and settling then takes the mean
//! m of those n rows off all at once: S = XᵀX − n·mmᵀ. A sketch is valid only when it has been settled.

mod gram;
mod panels;

use ndarray::{Array1, Axis};
use rayon::prelude::*;

use self::panels::Panels;
use super::{Probe, Sketch};
use crate::block::{Moments, Shift, SparseBlock};
use crate::linalg::Real;
use crate::linalg::vectors::add_combinations;

/// Adds blocks of sparse rows to a sketch, on the current rayon pool.
#[derive(Default)]
pub struct SparseKernel<T> {
    panels: Panels<T>,
    /// For each thread, the sum and the sum of squares of each column, over the rows that it has counted.
    sums: Vec<Vec<[f64; 2]>>,
    counted: u64,
}

impl<T: Real> SparseKernel<T> {
    /// Prepares for a pass. It reuses the buffers of the last pass, which must have been settled.
    pub fn begin(&mut self, probe: &Probe) {
        probe.vectors().into_iter().for_each(|vectors| self.panels.begin(vectors));
    }

    /// Adds the raw products of these blocks. Returns false, with the work half done, once `goes_on` does.
    /// `goes_on` is told the share of the work that is done.
    pub fn multiply(
        &mut self,
        blocks: &[SparseBlock<T>],
        probe: &Probe,
        sketch: &mut Sketch,
        goes_on: &(dyn Fn(f64) -> bool + Sync),
    ) -> bool {
        match probe {
            Probe::Vectors(_) => self.panels.add(blocks, &mut sketch.product, goes_on),
            Probe::Identity(_) => gram::add(blocks, &mut sketch.product, goes_on),
        }
    }

    /// Adds these blocks to the sums of each column.
    pub fn count(&mut self, blocks: &[SparseBlock<T>], dimension: usize) {
        let parts = rayon::current_num_threads();
        self.sums.resize_with(parts, || vec![[0.0; 2]; dimension]);
        self.sums.par_iter_mut().with_max_len(1).enumerate().for_each(|(part, sums)| {
            for block in blocks {
                let places = block.places(block.part(part, parts));
                for (&column, value) in block.columns[places.clone()].iter().zip(&block.values[places]) {
                    let [sum, squares] = &mut sums[column as usize];
                    *sum += value.into_f64();
                    *squares += value.into_f64() * value.into_f64();
                }
            }
        });
        self.counted += blocks.iter().map(|block| block.rows() as u64).sum::<u64>();
    }

    /// Returns the moments of the rows that have been counted since the last call, if there are any.
    pub fn take_moments(&mut self, shift: &Shift) -> Option<Moments> {
        let sums = std::mem::take(&mut self.sums);
        let count = Some(std::mem::take(&mut self.counted)).filter(|&count| count > 0)?;
        let mut moments = Moments::empty(sums[0].len());
        moments.count = count;
        shift.0.iter().for_each(|&(column, value)| moments.origin[column as usize] = value);
        for (column, (offset, squares)) in moments.offset.iter_mut().zip(&mut moments.squares).enumerate() {
            let [sum, raw] = [0, 1].map(|which| sums.iter().map(|part| part[column][which]).sum::<f64>());
            *offset = sum / count as f64;
            // Squares that overflowed stay infinite, for the solver to see.
            *squares = if raw.is_finite() { (raw - sum * *offset).max(0.0) } else { f64::INFINITY };
        }
        Some(moments)
    }

    /// Centres the products that have been added since the last call, whose rows have these `moments`, and
    /// merges them with the sketch's earlier rows by Chan's update.
    pub fn settle(&mut self, moments: &Moments, probe: &Probe, sketch: &mut Sketch) {
        let totals = match probe {
            Probe::Vectors(_) => self.panels.drain(&mut sketch.product),
            Probe::Identity(_) => &moments.offset * moments.count as f64,
        };
        let has_earlier = sketch.moments.count > 0;
        let bridge = sketch.moments.merge(moments);
        let mut add = |weights: Array1<f64>, vector: &Array1<f64>| {
            let vector = vector.view().insert_axis(Axis(0));
            add_combinations(weights.insert_axis(Axis(1)).view(), vector, sketch.product.view_mut());
        };
        add(-totals, &moments.offset);
        if has_earlier {
            add(probe.vectors().map_or_else(|| bridge.clone(), |vectors| vectors.dot(&bridge)), &bridge);
        }
    }
}
