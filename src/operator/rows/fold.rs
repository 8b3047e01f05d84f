//! One pass over rows: each is folded into a sketch, from its source or from the batches of an earlier pass.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use rayon::prelude::*;

use super::sparse::SparseFolder;
use super::{BatchReader, RowSource, Value};
use crate::block::Batch;
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::operator::{Control, Partial, PassRequest};
use crate::options::Float;
use crate::plan::{Plan, Reading};
use crate::runtime::{each_on_a_thread, overlap};
use crate::sketch::{Multiplier, Probe, Sketch};
use crate::source::{PartitionProgress, Position};

/// A sketch for each thread pays only if there are this many rows for each vector of the probe.
const ROWS_PER_VECTOR: u64 = 8;

/// Folds rows into a sketch, multiplying in the float type `T`.
pub struct Folder<T> {
    reading: Reading,
    simd: Simd,
    /// All decoded batches, cached for later passes if they fit in memory.
    kept: Option<Vec<MarkedBatch<T>>>,
    /// The folder that does the work instead, if the rows are sparse.
    sparse: Option<SparseFolder<T>>,
}

/// A batch, with the position that each of its partitions reaches after it.
type MarkedBatch<T> = (Batch<T>, Vec<PartitionProgress>);

impl<T: Value> Folder<T> {
    pub fn new(plan: &Plan, float: Float) -> Self {
        let reading = plan.reading_in(float);
        Self {
            reading,
            simd: plan.simd.unwrap_or(Simd::PORTABLE),
            kept: None,
            sparse: SparseFolder::new(reading),
        }
    }

    /// Folds in the rows that `partial` lacks.
    pub fn fold<S: RowSource>(
        &mut self,
        source: &S,
        partial: &mut Partial<Position>,
        request: &PassRequest,
        control: &Control<Position>,
    ) -> Result<()> {
        if let Some(sparse) = &mut self.sparse {
            return sparse.fold(source, partial, request, control);
        }
        control.cancel.check()?;
        let multiplier =
            Multiplier::new(request.probe, self.simd, request.wants_diagonal).in_integers(request.bits);
        let done = AtomicU64::new(0);
        (control.report)(0);
        let fold_into = |sketch: &mut Sketch, batch: &mut Batch<T>| {
            sketch.update(batch, &multiplier);
            (control.report)(done.fetch_add(batch.rows(), Ordering::Relaxed) + batch.rows());
        };
        let from = partial.position.clone();
        let is_long =
            S::IS_STORED || source.rows_left(&from) >= ROWS_PER_VECTOR * request.probe.width() as u64;
        if self.reading.apart && is_long {
            return fold_apart(
                source.readers(self.reading, &from),
                partial,
                request.probe,
                control,
                fold_into,
            );
        }
        let mut fold = |(batch, marks): &mut MarkedBatch<T>| {
            fold_into(&mut partial.sketch, batch);
            partial.position.advance(marks);
            control.pause(partial)
        };
        match &mut self.kept {
            Some(batches) if from.is_start() => batches.iter_mut().try_for_each(fold),
            _ => self.fold_together(source, &from, &mut fold),
        }
    }

    /// Folds into one sketch: each reader adds a block to a batch, and all threads fold that batch. The
    /// batches are cached if they cover the whole input and fit in what the plan allows.
    fn fold_together<S: RowSource>(
        &mut self,
        source: &S,
        from: &Position,
        fold: &mut (impl FnMut(&mut MarkedBatch<T>) -> Result<()> + Send),
    ) -> Result<()> {
        let mut readers = source.readers::<T>(self.reading, from);
        let mut read = |used: Option<MarkedBatch<T>>| {
            for (reader, block) in readers.iter_mut().zip(used.into_iter().flat_map(|(batch, _)| batch.dense))
            {
                reader.recycle(block.into_buffer());
            }
            // The parts are collected first, so that of several faults the same one is reported each time.
            let parts: Vec<_> = readers.par_iter_mut().with_max_len(1).map(BatchReader::next_batch).collect();
            let batch: Batch<T> = parts.into_iter().collect::<Result<_>>()?;
            let marks = readers.iter_mut().flat_map(BatchReader::take_marks).collect();
            Ok((batch.rows() > 0).then_some((batch, marks)))
        };
        if !S::IS_STORED {
            // Copying a batch is quick, and it is multiplied while it is still in the cache.
            let mut used = None;
            while let Some(mut batch) = read(used)? {
                fold(&mut batch)?;
                used = Some(batch);
            }
            return Ok(());
        }
        let mut kept = from.is_start().then(Vec::new);
        let mut room = self.reading.keep_bytes;
        overlap(read, |mut batch| {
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

/// Each reader folds into a sketch of its own, so no thread waits for another until a pause or the end.
fn fold_apart<T: Value, R: BatchReader<T>>(
    mut readers: Vec<R>,
    partial: &mut Partial<Position>,
    probe: &Probe,
    control: &Control<Position>,
    fold_into: impl Fn(&mut Sketch, &mut Batch<T>) + Sync,
) -> Result<()> {
    let failed = AtomicBool::new(false);
    // Returns true if the reader has no rows left.
    let run = |reader: &mut R, sketch: &mut Sketch, marks: &mut Vec<PartitionProgress>| loop {
        let mut batch = reader.next_batch().inspect_err(|_| failed.store(true, Ordering::Relaxed))?;
        if batch.rows() == 0 {
            return Ok(true);
        }
        fold_into(sketch, &mut batch);
        marks.extend(reader.take_marks());
        batch.dense.into_iter().for_each(|block| reader.recycle(block.into_buffer()));
        if failed.load(Ordering::Relaxed) || control.wants_pause() {
            return Ok(false);
        }
    };
    loop {
        let mut others: Vec<Sketch> = (1..readers.len()).map(|_| Sketch::new(probe)).collect();
        let mut marks = vec![Vec::new(); readers.len()];
        let sketches = std::iter::once(&mut partial.sketch).chain(&mut others);
        let tasks = readers.iter_mut().zip(sketches).zip(&mut marks);
        let outcomes = each_on_a_thread(tasks, |((reader, sketch), marks)| run(reader, sketch, marks));
        others.into_iter().try_for_each(|other| partial.sketch.merge(&other, probe))?;
        partial.position.advance(&marks.concat());
        if !outcomes?.contains(&false) {
            return Ok(());
        }
        control.pause(partial)?;
    }
}
