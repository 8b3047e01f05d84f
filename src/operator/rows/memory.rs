//! Rows in a caller's memory, as a source for the row operator.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{BatchReader, RowSource, Value, VariantVisitor};
use crate::block::genotype::Calls;
use crate::block::{Batch, SparseRows};
use crate::error::Result;
use crate::operator::Description;
use crate::options::{ColumnOptions, FitOptions, Shape};
use crate::output::ModelInput;
use crate::plan::{Plan, Reading};
use crate::source::memory::{Cursor, Memory};
use crate::source::{FilterCounts, Form, PartitionProgress, Position, Rules, Tally};

pub struct MemoryRows<'a> {
    memory: &'a Memory<'a>,
    options: &'a ColumnOptions,
    /// Whether these are all the rows. It is false for one part of a stream or of a cluster's rows.
    is_whole: bool,
    /// The filter counts from each reader's share of the last pass.
    tallies: Mutex<Vec<Tally>>,
}

impl<'a> MemoryRows<'a> {
    pub fn whole(memory: &'a Memory<'a>, options: &'a ColumnOptions) -> Self {
        Self { memory, options, is_whole: true, tallies: Mutex::default() }
    }

    pub fn part(memory: &'a Memory<'a>, options: &'a ColumnOptions) -> Self {
        Self { is_whole: false, ..Self::whole(memory, options) }
    }

    fn tallies(&self) -> MutexGuard<'_, Vec<Tally>> {
        self.tallies.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn counts(&self) -> FilterCounts {
        let mut counts = self.memory.counts();
        self.tallies().iter().for_each(|tally| tally.add_to(&mut counts));
        counts
    }
}

impl RowSource for MemoryRows<'_> {
    const IS_STORED: bool = false;

    fn shape(&self) -> Shape {
        self.memory.shape()
    }

    fn rules(&self) -> &Rules {
        &self.memory.rules
    }

    fn describe(&self) -> Description {
        let Self { memory, options, .. } = self;
        let filters = self.counts();
        let mut warnings = memory.warnings.clone();
        if self.is_whole {
            warnings.extend(memory.rules.warning().into_iter().chain(filters.warnings()));
        }
        Description {
            coordinates: memory.coordinates().clone(),
            input: ModelInput {
                layout: memory.frame.layout,
                genotypes: memory.form == Form::Genotypes,
                vector_column: memory.frame.vector_column.clone(),
                id_columns: options.id_columns.clone(),
                missing: options.missing,
                center_rows: options.center_rows,
                fill: None,
                triples: None,
            },
            pooled: None,
            plan: Default::default(),
            rows_read: memory.rows() as u64,
            files_read: 0,
            filters,
            warnings,
        }
    }

    /// A pass over memory is never resumed, so it has no partitions to keep track of.
    fn start(&self) -> Position {
        Position::default()
    }

    fn rows_left(&self, _: &Position) -> u64 {
        self.memory.rows() as u64
    }

    fn readers<T: Value>(&self, reading: Reading, _: &Position) -> Vec<impl BatchReader<T>> {
        self.tallies().clear();
        let reader = |rows| MemoryReader { cursor: Cursor::new(self.memory, rows), reading, source: self };
        self.memory.runs(reading.readers).map(reader).collect()
    }

    fn end_pass(&self, are_centred: bool) -> Result<()> {
        if self.is_whole { self.counts().require_rows(are_centred) } else { Ok(()) }
    }

    /// Reuses the fit's f64 reading, because the weights pass holds less memory than a pass in f64.
    fn plan_weights(&self, _: &FitOptions, plan: &Plan) -> Result<Reading> {
        Ok(plan.wide_reading)
    }

    fn read_variants(&self, reading: Reading, visit: VariantVisitor) -> Result<()> {
        let mut cursor = Cursor::<f64>::new(self.memory, 0..self.memory.rows());
        while cursor.left() > 0 {
            let (rows, calls) = cursor.next_variants(reading.dense_rows.max(1))?;
            if !rows.is_empty() {
                visit(self.memory.variants(&rows)?, Calls::Numbers(calls))?;
            }
        }
        Ok(())
    }
}

struct MemoryReader<'a, T: Value> {
    cursor: Cursor<'a, T>,
    reading: Reading,
    source: &'a MemoryRows<'a>,
}

impl<T: Value> BatchReader<T> for MemoryReader<'_, T> {
    fn next_batch(&mut self) -> Result<Batch<T>> {
        self.cursor.next_batch(&self.reading)
    }

    fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        self.cursor.next_rows(most)
    }

    fn next_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        self.cursor.next_sparse(most, rows)
    }

    fn take_marks(&mut self) -> Vec<PartitionProgress> {
        Vec::new()
    }

    fn recycle(&mut self, buffer: Vec<T>) {
        self.cursor.recycle(buffer);
    }
}

impl<T: Value> Drop for MemoryReader<'_, T> {
    fn drop(&mut self) {
        self.source.tallies().push(self.cursor.tally());
    }
}
