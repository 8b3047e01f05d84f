//! One pass over sparse rows, from their source or from the blocks of an earlier pass.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::{BatchReader, RowSource, Value};
use crate::block::{Moments, Shift, SparseBlock, SparseBlocks, SparseRows};
use crate::error::Result;
use crate::operator::{Control, Partial, PassRequest};
use crate::options::Cancel;
use crate::plan::{Reading, SparseBatch};
use crate::runtime::overlap;
use crate::sketch::{Probe, Sketch, SparseKernel};
use crate::source::{PartitionProgress, Position};

/// Folds sparse rows into a sketch, multiplying in the float type `T`.
pub struct SparseFolder<T> {
    reading: Reading,
    batch: SparseBatch,
    /// The kernel of the last pass, if the plan has room for its buffers between passes.
    kernel: Option<SparseKernel<T>>,
    /// All blocks and their moments, cached for later passes if they fit in memory.
    kept: Option<(Vec<SparseBlock<T>>, Moments)>,
}

/// One block from each reader, with the position that each of their partitions reaches after it.
type MarkedBlocks<T> = (Vec<SparseBlock<T>>, Vec<PartitionProgress>);

impl<T: Value> SparseFolder<T> {
    /// Returns `None` unless the reading is of sparse rows.
    pub fn new(reading: Reading) -> Option<Self> {
        Some(Self { reading, batch: reading.sparse?, kernel: None, kept: None })
    }

    /// Folds in the rows that `partial` lacks.
    pub fn fold<S: RowSource>(
        &mut self,
        source: &S,
        partial: &mut Partial<Position>,
        request: &PassRequest,
        control: &Control<Position>,
    ) -> Result<()> {
        control.cancel.check()?;
        (control.report)(0);
        let probe = request.probe;
        let mut kernel = self.kernel.take().unwrap_or_default();
        kernel.begin(probe);
        match &self.kept {
            Some((blocks, moments)) if partial.position.is_start() => {
                let goes_on = |share: f64| {
                    (control.report)((share * moments.count as f64) as u64);
                    !control.cancel.is_cancelled()
                };
                // This pass goes panel by panel, so no row is done before all are.
                if !kernel.multiply(blocks, probe, &mut partial.sketch, &goes_on) {
                    partial.sketch = Sketch::new(probe);
                    return Err(Cancel::error());
                }
                kernel.settle(moments, probe, &mut partial.sketch);
            }
            _ => self.read_and_fold(source, &mut kernel, partial, probe, control)?,
        }
        self.kernel = (!self.reading.releases).then_some(kernel);
        Ok(())
    }

    /// Folds each batch while the next is decoded, and caches the blocks if the plan has room for all.
    fn read_and_fold<S: RowSource>(
        &mut self,
        source: &S,
        kernel: &mut SparseKernel<T>,
        partial: &mut Partial<Position>,
        probe: &Probe,
        control: &Control<Position>,
    ) -> Result<()> {
        let dimension = probe.dimension();
        let from = partial.position.clone();
        let batch = self.batch;
        let shift = OnceLock::new();
        let with_buffers =
            |reader| (reader, SparseRows::new(dimension, batch.values), SparseBlocks::new(dimension));
        let mut readers: Vec<_> =
            source.readers::<f64>(self.reading, &from).into_iter().map(with_buffers).collect();
        let read = |_| -> Result<Option<MarkedBlocks<T>>> {
            // The outcomes are collected first, so that of several faults the same one is reported each time.
            let tasks = readers.par_iter_mut().with_max_len(1);
            let outcomes: Vec<_> =
                tasks.map(|(reader, rows, _)| reader.next_sparse(batch.rows, rows)).collect();
            outcomes.into_iter().collect::<Result<()>>()?;
            let Some((_, first, _)) = readers.iter().find(|(_, rows, _)| rows.count() > 0) else {
                return Ok(None);
            };
            let shift = shift.get_or_init(|| Shift::of(first));
            let filled = readers.par_iter_mut().with_max_len(1).filter(|(_, rows, _)| rows.count() > 0);
            let blocks = filled.map(|(_, rows, blocks)| blocks.block(rows, shift)).collect();
            Ok(Some((blocks, readers.iter_mut().flat_map(|(reader, ..)| reader.take_marks()).collect())))
        };

        let mut room = self.reading.keep_bytes;
        let mut kept = (from.is_start() && room > 0).then(|| (Vec::new(), Moments::empty(dimension)));
        let settle = |kernel: &mut SparseKernel<T>, sketch: &mut Sketch, all: Option<&mut Moments>| {
            if let Some(moments) = shift.get().and_then(|shift| kernel.take_moments(shift)) {
                kernel.settle(&moments, probe, sketch);
                all.into_iter().for_each(|all| drop(all.merge(&moments)));
            }
        };
        let mut done = 0;
        let outcome = overlap(read, |(blocks, marks)| {
            kernel.count(&blocks, dimension);
            kernel.multiply(&blocks, probe, &mut partial.sketch, &|_| true);
            partial.position.advance(&marks);
            done += blocks.iter().map(|block| block.rows() as u64).sum::<u64>();
            (control.report)(done);
            match (&mut kept, room.checked_sub(blocks.iter().map(SparseBlock::bytes).sum())) {
                (Some((kept, _)), Some(left)) => {
                    kept.extend(blocks);
                    room = left;
                }
                _ => kept = None,
            }
            if control.wants_pause() {
                settle(kernel, &mut partial.sketch, kept.as_mut().map(|(_, all)| all));
                control.pause(partial)?;
            }
            Ok(None)
        });
        // The sketch may be saved after a failure too.
        settle(kernel, &mut partial.sketch, kept.as_mut().map(|(_, all)| all));
        outcome?;
        if kept.is_none() && from.is_start() {
            self.reading.keep_bytes = 0;
        }
        self.kept = kept;
        Ok(())
    }
}
