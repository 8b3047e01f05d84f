//! One pass: every row folded into a sketch, from storage or from the batches of an earlier pass.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use rayon::prelude::*;

use super::{on_threads, overlap};
use crate::block::Batch;
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::options::{Cancel, Reading};
use crate::sketch::{Multiplier, Probe, Sketch};
use crate::source::{Dataset, Lane, Mark, Number, Position};

/// The rows of a data set, decoded as `T`.
pub struct Rows<'a, T> {
    dataset: &'a Dataset,
    reading: Reading,
    simd: Simd,
    /// Every batch, once a pass has found room for all of them.
    kept: Option<Vec<Marked<T>>>,
}

/// A batch, and how far it brings its sites.
type Marked<T> = (Batch<T>, Vec<Mark>);

/// A pass that is under way. The sketch holds just the rows before the position, also after a failure.
pub struct Partial {
    pub sketch: Sketch,
    pub position: Position,
}

impl Partial {
    pub fn start(dataset: &Dataset, probe: &Probe) -> Self {
        Self { sketch: Sketch::new(probe), position: Position::start(dataset) }
    }
}

/// What a pass does between its batches.
pub struct Pauses<'a> {
    pub cancel: &'a Cancel,
    pub is_due: &'a (dyn Fn() -> bool + Sync),
    pub save: &'a (dyn Fn(&Partial) -> Result<()> + Sync),
}

impl<'a, T: Number> Rows<'a, T> {
    pub fn new(dataset: &'a Dataset, reading: Reading, simd: Option<Simd>) -> Self {
        Self { dataset, reading, simd: simd.unwrap_or(Simd::PORTABLE), kept: None }
    }

    /// A whole pass with no pause. `report` is told the rows done so far.
    pub fn multiply(
        &mut self,
        probe: &Probe,
        wants_diagonal: bool,
        report: impl Fn(u64) + Sync,
    ) -> Result<Sketch> {
        let mut partial = Partial::start(self.dataset, probe);
        let pauses = Pauses { cancel: &Cancel::default(), is_due: &|| false, save: &|_| Ok(()) };
        self.complete(&mut partial, probe, wants_diagonal, &pauses, report)?;
        Ok(partial.sketch)
    }

    /// Folds in the rows that `partial` lacks. `report` is told how many of those are done.
    pub fn complete(
        &mut self,
        partial: &mut Partial,
        probe: &Probe,
        wants_diagonal: bool,
        pauses: &Pauses,
        report: impl Fn(u64) + Sync,
    ) -> Result<()> {
        pauses.cancel.check()?;
        let (multiplier, done) = (Multiplier::new(probe, self.simd, wants_diagonal), AtomicU64::new(0));
        report(0);
        let fold_into = |sketch: &mut Sketch, batch: &mut Batch<T>| {
            sketch.update(batch, &multiplier);
            report(done.fetch_add(batch.rows(), Ordering::Relaxed) + batch.rows());
        };
        if self.reading.apart {
            return self.read_apart(partial, probe, pauses, fold_into);
        }
        let from = partial.position.clone();
        let mut fold = |(batch, marks): &mut Marked<T>| {
            fold_into(&mut partial.sketch, batch);
            partial.position.advance(marks);
            pauses.cancel.check()?;
            if (pauses.is_due)() { (pauses.save)(partial) } else { Ok(()) }
        };
        match &mut self.kept {
            Some(batches) if from.is_start() => batches.iter_mut().try_for_each(fold),
            _ => self.read(&from, &mut fold),
        }
    }

    /// Each lane decodes and folds on its own, so no thread waits for another until a pause or the end.
    fn read_apart(
        &self,
        partial: &mut Partial,
        probe: &Probe,
        pauses: &Pauses,
        fold_into: impl Fn(&mut Sketch, &mut Batch<T>) + Sync,
    ) -> Result<()> {
        let (failed, mut lanes) =
            (AtomicBool::new(false), Lane::deal_from(self.dataset, self.reading, &partial.position));
        // Gives whether the lane is used up.
        let run = |lane: &mut Lane<T>, sketch: &mut Sketch, marks: &mut Vec<Mark>| loop {
            let mut batch = lane.next_batch().inspect_err(|_| failed.store(true, Ordering::Relaxed))?;
            if batch.rows() == 0 {
                return Ok(true);
            }
            fold_into(sketch, &mut batch);
            marks.extend(lane.take_marks());
            batch.dense.into_iter().for_each(|block| lane.recycle(block.into_buffer()));
            if failed.load(Ordering::Relaxed) || pauses.cancel.is_cancelled() || (pauses.is_due)() {
                return Ok(false);
            }
        };
        loop {
            let mut others: Vec<Sketch> = (1..lanes.len()).map(|_| Sketch::new(probe)).collect();
            let mut marks = vec![Vec::new(); lanes.len()];
            let sketches = std::iter::once(&mut partial.sketch).chain(&mut others);
            let tasks = lanes.iter_mut().zip(sketches).zip(&mut marks);
            let outcomes = each_on_a_thread(tasks, |((lane, sketch), marks)| run(lane, sketch, marks));
            others.into_iter().try_for_each(|other| partial.sketch.merge(&other, probe))?;
            partial.position.advance(&marks.concat());
            if !outcomes?.contains(&false) {
                return Ok(());
            }
            pauses.cancel.check()?;
            (pauses.save)(partial)?;
        }
    }

    /// Keeps the batches if they are all that there are, and fit in what the plan allows.
    fn read(
        &mut self,
        from: &Position,
        fold: &mut (impl FnMut(&mut Marked<T>) -> Result<()> + Send),
    ) -> Result<()> {
        let mut lanes = Lane::<T>::deal_from(self.dataset, self.reading, from);
        let decode = |used: Option<Marked<T>>| {
            for (lane, block) in lanes.iter_mut().zip(used.into_iter().flat_map(|(batch, _)| batch.dense)) {
                lane.recycle(block.into_buffer());
            }
            let batch = next_batch(&mut lanes, Lane::next_batch)?;
            let marks = lanes.iter_mut().flat_map(Lane::take_marks).collect();
            Ok((batch.rows() > 0).then_some((batch, marks)))
        };
        let (mut kept, mut room) = (from.is_start().then(Vec::new), self.reading.keep_bytes);
        overlap(decode, |mut batch| {
            fold(&mut batch)?;
            match (&mut kept, room.checked_sub(batch.0.bytes())) {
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
        if kept.is_none() && from.is_start() {
            self.reading.keep_bytes = 0;
        }
        self.kept = kept;
        Ok(())
    }
}

/// One part from each lane, made side by side on the current rayon pool.
pub(super) fn next_batch<L: Send, T: Default + Send>(
    lanes: &mut [L],
    next: impl Fn(&mut L) -> Result<Batch<T>> + Send + Sync,
) -> Result<Batch<T>> {
    // Collected first, so that of several faults the same one is reported each time.
    let parts: Vec<_> = lanes.par_iter_mut().with_max_len(1).map(next).collect();
    parts.into_iter().collect()
}

/// Each task has a pool of one, on which the kernels do not cut their work into parts. All run to their end.
pub(super) fn each_on_a_thread<I: Send, T: Send>(
    tasks: impl Iterator<Item = I>,
    run: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = tasks.map(|task| scope.spawn(|| on_threads(1, || run(task)))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic))).collect()
    })
}
