//! An input in memory, opened as rows. An array or a table is opened whole. A stream is buffered one
//! *stretch* of consecutive batches at a time.

use super::input::{Input, Reader, Source};
use crate::error::{Error, Result};
use crate::operator::rows::ColumnFold;
use crate::operator::{Control, Description, MemoryRows, Operator, Partial, PassRequest, RowOperator};
use crate::options::{Cancel, ColumnOptions, FitOptions, Shape};
use crate::plan::Plan;
use crate::runtime::{OnProgress, Progress, on_threads};
use crate::sketch::Sketch;
use crate::source::Position;
use crate::source::memory::{Frame, Memory, no_rows};

/// A stream's batches are buffered until they hold this many values, and enough rows for BLAS.
const STRETCH_VALUES: usize = 1 << 22;
const LEAST_ROWS: usize = 64;

/// Sparse rows are buffered until they also have this many stored values for each column, which pays for laying
/// out the probe.
const STORED_IN_COLUMN: usize = 16;

/// The limit on buffered batches, since each has an overhead however few rows it holds.
const MOST_BATCHES: usize = 1024;

pub(super) struct InputRows<'a> {
    pub memory: Memory<'a>,
    rest: Option<Reader<'a>>,
}

impl<'a> InputRows<'a> {
    /// Opens all rows of an array or a table, or a stream's first stretch. Returns `None` if it has no batch.
    pub fn open(input: Input<'a>, options: &ColumnOptions) -> Result<Option<Self>> {
        Self::open_wide(input, options, 0)
    }

    /// Like `open`, with the expected `length` of a list (0 if unknown). A first row of another length is
    /// then reported as the faulty one.
    pub fn open_wide(mut input: Input<'a>, options: &ColumnOptions, length: usize) -> Result<Option<Self>> {
        let weights = input.weights.take();
        let mut opened = Self::open_unweighted(input, options, length)?;
        if let (Some(rows), Some(weights)) = (&mut opened, weights) {
            rows.memory.set_weights(weights)?;
        }
        Ok(opened)
    }

    fn open_unweighted(input: Input<'a>, options: &ColumnOptions, length: usize) -> Result<Option<Self>> {
        let (mut batches, is_whole): (Reader, _) = match input.source {
            Source::Files(_) => return Err(Error::usage("this call takes data in memory, and no files")),
            Source::Matrix(matrix) => {
                let mut memory = Memory::new(Frame::of_matrix(&*matrix), options)?;
                memory.push(matrix);
                return Self { memory, rest: None }.named(input.names).map(Some);
            }
            Source::Batches(batches) => (Box::new(batches.into_iter().map(Ok)), true),
            Source::Reader(reader) => (reader, false),
        };
        let Some(first) = batches.next().transpose()? else { return Ok(None) };
        // If the given names are scalar columns of the table, they select the features.
        let is_scalar =
            |name: &String| first.column_by_name(name).is_some_and(|column| !column.data_type().is_nested());
        let (chosen, names) = match input.names {
            Some(columns) if columns.first().is_some_and(is_scalar) => {
                (ColumnOptions { columns, ..options.clone() }, None)
            }
            // A lone list column holds the rows, even if earlier input called it something else.
            names if length > 0 && matches!(first.columns(), [only] if only.data_type().is_nested()) => {
                (ColumnOptions { genotypes: options.genotypes, ..ColumnOptions::default() }, names)
            }
            names => (options.clone(), names),
        };
        let mut memory = Memory::new(Frame::of_schema(first.schema_ref(), &chosen)?, options)?;
        if names.is_some() && memory.frame.vector_column.is_none() {
            return Err(Error::usage("the names are not those of the table's columns. Leave them out"));
        }
        if memory.frame.vector_column.is_some() {
            memory.frame.dimension = length;
        }
        memory.push_batch(&first)?;
        let mut rows = Self { memory, rest: Some(batches) };
        rows.fill(is_whole)?;
        rows.named(names).map(Some)
    }

    pub fn whole(memory: Memory<'a>) -> Self {
        Self { memory, rest: None }
    }

    pub fn require(input: Input<'a>, options: &ColumnOptions) -> Result<Self> {
        Self::open(input, options)?.ok_or_else(no_rows)
    }

    fn named(mut self, names: Option<Vec<String>>) -> Result<Self> {
        names.map(|names| self.memory.frame.name(&names, self.memory.form)).transpose()?;
        Ok(self)
    }

    /// Reads the rows to their end, and shows `visit` each stretch as an operator. The rows are taken
    /// for one part of a larger whole, and `options` must settle the order.
    pub fn for_each_stretch(
        mut self,
        options: &FitOptions,
        plan: fn(&FitOptions, &Shape) -> Result<Plan>,
        progress: OnProgress,
        mut visit: impl FnMut(&mut RowOperator<MemoryRows>, &Control<Position>) -> Result<()> + Send,
    ) -> Result<Description> {
        let cancel = &options.limits.cancel;
        let shape = Shape { rows: (self.memory.rows() as u64).max(2), ..self.memory.shape() };
        let plan = plan(options, &shape)?;
        let mut whole = None::<Description>;
        loop {
            let memory = &self.memory;
            let mut operator =
                RowOperator::new(MemoryRows::part(memory, &options.input), plan.clone(), shape.clone());
            let report =
                |done| progress(Progress { pass: 1, rows_done: memory.earlier + done, rows: 0, noun: "row" });
            // A reader is left to the caller's thread, since it may block, or start jobs of its own.
            on_threads(plan.threads, || {
                visit(&mut operator, &Control { cancel, report: &report, saver: None })
            })?;
            let own = operator.describe();
            match &mut whole {
                Some(whole) => whole.filters.add_rows(&own.filters),
                None => whole = Some(own),
            }
            drop(operator);
            if !self.advance(cancel)? {
                return Ok(whole.expect("there was a stretch"));
            }
        }
    }

    /// Reads the rows to their end, and folds them into one sketch.
    pub fn fold(
        self,
        options: &FitOptions,
        request: &PassRequest,
        progress: OnProgress,
    ) -> Result<(Sketch, Description)> {
        let mut sum = None;
        let description = self.for_each_stretch(options, Plan::new, progress, |operator, control| {
            let resume = sum.take().map(|sketch| Partial { sketch, position: Position::default() });
            sum = Some(operator.apply(request, resume, control)?);
            Ok(())
        })?;
        Ok((sum.expect("there was a stretch"), description))
    }

    /// Reads the rows to their end, and adds up something for each column.
    pub fn fold_columns<C: ColumnFold>(
        self,
        options: &FitOptions,
        plan: fn(&FitOptions, &Shape) -> Result<Plan>,
        progress: OnProgress,
    ) -> Result<(C, Description)> {
        let mut sum = None::<C>;
        let description = self.for_each_stretch(options, plan, progress, |operator, control| {
            let own = operator.fold_columns(control)?;
            match &mut sum {
                Some(sum) => sum.merge(&own),
                None => sum = Some(own),
            }
            Ok(())
        })?;
        Ok((sum.expect("there was a stretch"), description))
    }

    /// Replaces the buffered rows with the next stretch. Returns false at the end of the input.
    pub fn advance(&mut self, cancel: &Cancel) -> Result<bool> {
        cancel.check()?;
        self.memory.clear();
        self.fill(false)?;
        // A stream that is cut short by a cancellation has not ended.
        cancel.check().map(|()| self.memory.rows() > 0)
    }

    fn fill(&mut self, is_whole: bool) -> Result<()> {
        for count in 0.. {
            let rows = self.memory.rows();
            let dimension = self.memory.frame.dimension;
            let has_enough = || match self.memory.stored_values() {
                Some(stored) => stored as usize >= STRETCH_VALUES.max(STORED_IN_COLUMN * dimension),
                None => rows * dimension >= STRETCH_VALUES,
            };
            if !is_whole && dimension > 0 && rows >= LEAST_ROWS && (count >= MOST_BATCHES || has_enough()) {
                break;
            }
            let Some(batch) = self.rest.as_mut().and_then(Iterator::next) else {
                self.rest = None;
                break;
            };
            self.memory.push_batch(&batch?)?;
        }
        Ok(())
    }
}
