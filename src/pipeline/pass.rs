//! One pass: every row folded into a sketch, from storage or from the batches of an earlier pass.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use rayon::prelude::*;

use super::{on_threads, overlap};
use crate::block::Batch;
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::options::Reading;
use crate::sketch::{Multiplier, Probe, Sketch};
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
        let done = AtomicU64::new(0);
        report(0);
        let fold_into = |sketch: &mut Sketch, batch: &mut Batch<T>| {
            sketch.update(batch, &multiplier);
            report(done.fetch_add(batch.rows(), Ordering::Relaxed) + batch.rows());
        };
        if self.reading.apart {
            return self.read_apart(solver.probe(), fold_into);
        }
        let mut sketch = Sketch::new(solver.probe());
        let mut fold = |batch: &mut Batch<T>| fold_into(&mut sketch, batch);
        match &mut self.kept {
            Some(batches) => batches.iter_mut().for_each(fold),
            None => self.kept = self.read(&mut fold)?,
        }
        Ok(sketch)
    }

    /// Each lane decodes and folds on its own, so no thread waits for another until the merge.
    fn read_apart(
        &self,
        probe: &Probe,
        fold_into: impl Fn(&mut Sketch, &mut Batch<T>) + Sync,
    ) -> Result<Sketch> {
        let failed = AtomicBool::new(false);
        let run = |mut lane: Lane<T>| {
            let mut sketch = Sketch::new(probe);
            loop {
                let mut batch = lane.next_batch().inspect_err(|_| failed.store(true, Ordering::Relaxed))?;
                if batch.rows() == 0 || failed.load(Ordering::Relaxed) {
                    return Ok(sketch);
                }
                fold_into(&mut sketch, &mut batch);
                batch.dense.into_iter().for_each(|block| lane.recycle(block.into_buffer()));
            }
        };
        // On a pool of one, the kernels do not cut their work into parts.
        let outcomes: Vec<Result<Sketch>> = std::thread::scope(|scope| {
            let start = |lane| scope.spawn(|| on_threads(1, || run(lane)));
            let threads: Vec<_> = Lane::deal(self.dataset, self.reading).into_iter().map(start).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
                .collect()
        });
        let mut sketches = outcomes.into_iter();
        let first = sketches.next().expect("there is a lane")?;
        sketches.try_fold(first, |mut sum, sketch| sum.merge(&sketch?, probe).map(|()| sum))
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
