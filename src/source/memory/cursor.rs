//! Turns a run of rows in memory into the blocks of each batch, as a `PartitionReader` does for files.

use std::ops::Range;

use super::Memory;
use super::part::{Copied, Room};
use crate::block::{Batch, CallRow, SparseRows};
use crate::error::{Error, Result};
use crate::plan::Reading;
use crate::source::Form;
use crate::source::blocks::{Blocks, RowReader};
use crate::source::filter::{Rules, Tally, is_within};

pub struct Cursor<'a, T> {
    run: Run<'a, T>,
    blocks: Blocks<T>,
}

/// Consecutive rows, and what the rules did to those that have been read.
struct Run<'a, T> {
    memory: &'a Memory<'a>,
    rest: Range<usize>,
    tally: Tally,
    /// A buffer of whole rows, before the kept people are picked from them.
    stored: Vec<T>,
    /// The numbers of the rows that pass the filters, recorded only while this is `Some`.
    trail: Option<Vec<usize>>,
    /// The weights of those rows, if they have any.
    weights: Vec<f64>,
}

impl<'a, T: Copied> Cursor<'a, T> {
    pub fn new(memory: &'a Memory<'a>, rows: Range<usize>) -> Self {
        let blocks = Blocks::new(memory.dimension(), memory.form, memory.frame.layout);
        Self {
            run: Run {
                memory,
                rest: rows,
                tally: Tally::default(),
                stored: Vec::new(),
                trail: None,
                weights: Vec::new(),
            },
            blocks,
        }
    }

    /// The number of rows that have not been read.
    pub fn left(&self) -> usize {
        self.run.rest.len()
    }

    pub fn tally(&self) -> Tally {
        self.run.tally
    }

    pub fn recycle(&mut self, buffer: Vec<T>) {
        self.blocks.recycle(buffer);
    }

    /// Reads the next batch, which is empty only once the rows are used up.
    pub fn next_batch(&mut self, reading: &Reading) -> Result<Batch<T>> {
        self.blocks.next_batch(&mut self.run, reading)
    }

    /// Reads up to `most` rows into one flat buffer. Genotypes come standardised.
    pub fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        self.blocks.next_rows(&mut self.run, most)
    }

    /// Replaces `rows` by the next sparse rows, up to `most`. There are none only once the rows are used up.
    pub fn next_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        self.run.next_sparse(most, rows)
    }

    /// Reads up to `most` variants that pass the filters. Returns their row numbers, and their genotypes as
    /// they are stored.
    pub fn next_variants(&mut self, most: usize) -> Result<(Vec<usize>, Vec<T>)> {
        let dimension = self.run.memory.dimension();
        let mut values = Vec::new();
        self.run.trail = Some(Vec::new());
        while values.len() < most * dimension && self.left() > 0 {
            self.run.read_numbers(most - values.len() / dimension, &mut values)?;
        }
        Ok((self.run.trail.take().unwrap_or_default(), values))
    }
}

impl<T: Copied> RowReader<T> for Run<'_, T> {
    fn has_rows(&mut self) -> Result<bool> {
        Ok(!self.rest.is_empty())
    }

    fn rules(&self) -> &Rules {
        &self.memory.rules
    }

    fn take_weights(&mut self) -> Vec<f64> {
        std::mem::take(&mut self.weights)
    }

    fn read_packed(&mut self, _: usize, _: &mut Vec<u8>) -> Result<bool> {
        Ok(false)
    }

    fn read_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        let Memory { form, rules, parts, earlier, .. } = self.memory;
        let first = self.rest.start;
        let start = rows.count();
        let (end, part) = &parts[parts.partition_point(|(end, _)| *end <= first)];
        let before = end - part.rows();
        let wanted = first - before..(first + most).min(self.rest.end).min(*end) - before;
        let copied = part.copy_sparse(wanted, rows, form.nulls(rules.missing));
        copied.map_err(|error| error.after_rows(earlier + before as u64))?;
        self.rest.start += rows.count() - start;
        let taken = rules.take_sparse(rows, start, &mut self.tally, |value, at| self.memory.fault(value, at));
        taken.map_err(|error| error.after_rows(earlier + first as u64))
    }

    /// Reads up to `most` rows, but no more than fit in the cache.
    fn read_numbers(&mut self, most: usize, values: &mut Vec<T>) -> Result<()> {
        let Memory { frame, form, rules, parts, earlier, people, .. } = self.memory;
        let first = self.rest.start;
        let dimension = self.memory.dimension();
        let start = values.len();
        let (end, part) = &parts[parts.partition_point(|(end, _)| *end <= first)];
        // A cache line of a column-major array spans up to 16 rows. Genotypes may be too wide for that.
        let step = frame.layout.step(frame.dimension).max(if *form == Form::Numbers { 16 } else { 1 });
        let count = most.min(self.rest.len()).min(end - first).min(step);
        let nulls = form.nulls(rules.missing);
        let before = end - part.rows();
        self.stored.clear();
        let target = if people.is_some() { &mut self.stored } else { &mut *values };
        part.copy(first - before, T::target(Room { values: target, shape: (count, frame.dimension) }), nulls)
            .map_err(|error| error.after_rows(earlier + before as u64))?;
        if let Some(people) = people {
            self.stored
                .chunks_exact(frame.dimension)
                .for_each(|row| people.picks.append_numbers(row, values));
        }
        self.rest.start += count;
        // Rows may be very short, so they are looked at one by one only where there is a fault.
        if *form == Form::Numbers && is_within(&values[start..], T::max_value()) {
            return self.memory.append_weights(first..first + count, &mut self.weights);
        }
        let mut taken = start;
        for (row, at) in (first..).zip((start..values.len()).step_by(dimension)) {
            let fault = |value, place| self.memory.fault(value, place);
            let is_taken = rules.take_row(&mut values[at..at + dimension], &mut self.tally, fault);
            if is_taken.map_err(|error| error.at_row(earlier + row as u64))? {
                rules.offer(earlier + row as u64, CallRow::Numbers(&values[at..at + dimension]));
                if taken < at {
                    values.copy_within(at..at + dimension, taken);
                }
                taken += dimension;
                self.memory.append_weights(row..row + 1, &mut self.weights)?;
                self.trail.iter_mut().for_each(|trail| trail.push(row));
            }
        }
        values.truncate(taken);
        Ok(())
    }
}

impl Memory<'_> {
    fn fault<T: Copied>(&self, value: T, place: usize) -> Error {
        let place = self.people.as_ref().map_or(place, |people| people.picks.place(place));
        let fault = |subject: &str| self.rules.fault(value, subject);
        match (&self.frame.vector_column, &self.frame.coordinates.ids) {
            (Some(name), _) => fault(&format!("value {place} of the list")).in_column(name),
            (None, Some(ids)) => fault("the value").in_column(ids.value(place)),
            (None, None) => fault(&format!("the value in column {place}")),
        }
    }
}
