//! Passes over rows in memory. Copying a block is quick, so nothing is read ahead or kept.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use crate::block::ColumnSums;
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::options::{Cancel, Float, Plan, Reading};
use crate::pipeline::pass::{each_on_a_thread, next_batch};
use crate::sketch::{Multiplier, Probe, Sketch};
use crate::source::FilterCounts;
use crate::source::memory::{Copied, Cursor, Memory};

pub struct Pass<'a> {
    pub memory: &'a Memory<'a>,
    pub plan: &'a Plan,
    pub cancel: &'a Cancel,
    /// Is told the rows done so far.
    pub report: &'a (dyn Fn(u64) + Sync),
}

impl<'a> Pass<'a> {
    /// Folds every row into `sketch`, on the current rayon pool. `counts` gains what the rules did.
    pub fn fold(
        &self,
        sketch: &mut Sketch,
        probe: &Probe,
        float: Float,
        wants_diagonal: bool,
        counts: &mut FilterCounts,
    ) -> Result<()> {
        let Plan { reading, wide_reading, .. } = self.plan;
        let reading = if float == reading.float { reading } else { wide_reading };
        match float {
            Float::F32 => self.fold_as::<f32>(sketch, probe, reading, wants_diagonal, counts),
            Float::F64 => self.fold_as::<f64>(sketch, probe, reading, wants_diagonal, counts),
        }
    }

    fn fold_as<T: Copied>(
        &self,
        sketch: &mut Sketch,
        probe: &Probe,
        reading: &Reading,
        wants_diagonal: bool,
        counts: &mut FilterCounts,
    ) -> Result<()> {
        let multiplier =
            Multiplier::<T>::new(probe, self.plan.simd.unwrap_or(Simd::PORTABLE), wants_diagonal);
        let done = AtomicU64::new(0);
        let run = |cursors: &mut [Cursor<T>], sketch: &mut Sketch| -> Result<()> {
            let left = |cursors: &[Cursor<T>]| cursors.iter().map(Cursor::left).sum::<usize>() as u64;
            while let before @ 1.. = left(cursors) {
                self.cancel.check()?;
                let mut batch = next_batch(cursors, |cursor| cursor.next_batch(reading))?;
                sketch.update(&mut batch, &multiplier);
                cursors
                    .iter_mut()
                    .zip(batch.dense)
                    .for_each(|(cursor, block)| cursor.recycle(block.into_buffer()));
                let rows = before - left(cursors);
                (self.report)(done.fetch_add(rows, Ordering::Relaxed) + rows);
            }
            Ok(())
        };
        let mut cursors = self.cursors::<T>(reading);
        // A sketch for each thread pays only for many rows.
        if reading.apart && self.memory.rows() >= 8 * probe.width() {
            let mut others = vec![Sketch::new(probe); cursors.len() - 1];
            let lanes = cursors.chunks_mut(1).zip([&mut *sketch].into_iter().chain(&mut others));
            each_on_a_thread(lanes, |(cursor, sketch)| run(cursor, sketch))?;
            others.iter().try_for_each(|other| sketch.merge(other, probe))?;
        } else {
            run(&mut cursors, sketch)?;
        }
        counts.rows_in_input += self.memory.rows() as u64;
        cursors.iter().for_each(|cursor| cursor.tally().add_to(counts));
        Ok(())
    }

    /// For rows whose means are not yet set, on the current rayon pool.
    pub fn column_sums(&self) -> Result<ColumnSums> {
        let (dimension, reading) = (self.memory.frame.dimension, &self.plan.wide_reading);
        let done = AtomicU64::new(0);
        let sum = |mut cursor: Cursor<f64>| -> Result<ColumnSums> {
            let mut sums = ColumnSums::empty(dimension);
            while cursor.left() > 0 {
                self.cancel.check()?;
                let values = cursor.next_rows(reading.dense_rows.div_ceil(2))?;
                sums.add(&values);
                let rows = (values.len() / dimension) as u64;
                (self.report)(done.fetch_add(rows, Ordering::Relaxed) + rows);
                cursor.recycle(values);
            }
            Ok(sums)
        };
        let parts: Vec<_> = self.cursors(reading).into_par_iter().with_max_len(1).map(sum).collect();
        let mut all = ColumnSums::empty(dimension);
        for part in parts {
            all.merge(&part?);
        }
        Ok(all)
    }

    fn cursors<T: Copied>(&self, reading: &Reading) -> Vec<Cursor<'a, T>> {
        self.memory.runs(reading.lanes).map(|rows| Cursor::new(self.memory, rows)).collect()
    }
}
