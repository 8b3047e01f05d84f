//! One pass: every row folded into a sketch, from storage or from the batches of an earlier pass.

use rayon::prelude::*;

use super::overlap;
use crate::block::Batch;
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::options::Reading;
use crate::sketch::{Multiplier, Sketch};
use crate::solve::Solver;
use crate::source::{Dataset, Lane, Number};

/// The rows of a data set, decoded as `T`.
pub struct Rows<'a, T> {
    dataset: &'a Dataset,
    reading: Reading,
    simd: Simd,
    /// Every batch, once a pass has found room for all of them.
    kept: Option<Vec<Batch<T>>>,
}

impl<'a, T: Number> Rows<'a, T> {
    pub fn new(dataset: &'a Dataset, reading: Reading, simd: Option<Simd>) -> Self {
        Self { dataset, reading, simd: simd.unwrap_or(Simd::PORTABLE), kept: None }
    }

    /// Gives the solver the sketch that it asks for. `report` is told the rows done so far.
    pub fn sketch(&mut self, solver: &Solver, report: impl Fn(u64) + Sync) -> Result<Sketch> {
        let multiplier = Multiplier::new(solver.probe(), self.simd, solver.wants_diagonal());
        let (mut sketch, mut done) = (Sketch::new(solver.probe()), 0);
        report(0);
        let mut fold = |batch: &mut Batch<T>| {
            sketch.update(batch, &multiplier);
            done += batch.rows();
            report(done);
        };
        match &mut self.kept {
            Some(batches) => batches.iter_mut().for_each(fold),
            None => self.kept = self.read(&mut fold)?,
        }
        Ok(sketch)
    }

    /// Returns the batches if they all fit in what the plan allows.
    fn read(&mut self, fold: &mut (impl FnMut(&mut Batch<T>) + Send)) -> Result<Option<Vec<Batch<T>>>> {
        let mut lanes = Lane::<T>::deal(self.dataset, self.reading);
        let decode = |used: Option<Batch<T>>| {
            for (lane, block) in lanes.iter_mut().zip(used.into_iter().flat_map(|batch| batch.dense)) {
                lane.recycle(block.into_buffer());
            }
            // Collected first, so that of several faults the same one is reported each time.
            let parts: Vec<_> = lanes.par_iter_mut().with_max_len(1).map(Lane::next_batch).collect();
            let mut batch = Batch::default();
            for part in parts {
                let part = part?;
                batch.dense.extend(part.dense);
                batch.bands.extend(part.bands);
            }
            Ok((batch.rows() > 0).then_some(batch))
        };
        let (mut kept, mut room) = (Some(Vec::new()), self.reading.keep_bytes);
        overlap(decode, |mut batch| {
            fold(&mut batch);
            match (&mut kept, room.checked_sub(batch.bytes())) {
                (Some(batches), Some(left)) => {
                    batches.push(batch);
                    room = left;
                    Ok(None)
                }
                _ => {
                    kept = None;
                    Ok(Some(batch))
                }
            }
        })?;
        if kept.is_none() {
            self.reading.keep_bytes = 0;
        }
        Ok(kept)
    }
}
