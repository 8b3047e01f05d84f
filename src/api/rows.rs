//! An input in memory, opened as rows: whole, or for a reader a stretch at a time.

use super::input::{Input, Reader, Source};
use crate::error::{Error, Result};
use crate::options::{Cancel, ColumnOptions};
use crate::pipeline::memory::no_rows;
use crate::source::memory::{Frame, Memory};

/// A reader's batches wait until they hold this many values, and enough rows for BLAS.
const STRETCH_VALUES: usize = 1 << 22;
const LEAST_ROWS: usize = 64;

/// Each has a cost of its own, however few rows it holds.
const MOST_BATCHES: usize = 1024;

pub(super) struct Rows<'a> {
    pub memory: Memory<'a>,
    rest: Option<Reader<'a>>,
}

impl<'a> Rows<'a> {
    /// Has all rows at hand, or a reader's first stretch. None if there is not even a batch.
    pub fn open(input: Input<'a>, options: &ColumnOptions) -> Result<Option<Self>> {
        Self::open_wide(input, options, 0)
    }

    /// For lists whose `length` is known, so that a first row of another is the one at fault.
    pub fn open_wide(input: Input<'a>, options: &ColumnOptions, length: usize) -> Result<Option<Self>> {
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
        // Names that are those of scalar columns choose them.
        let is_scalar =
            |name: &String| first.column_by_name(name).is_some_and(|column| !column.data_type().is_nested());
        let (chosen, names) = match input.names {
            Some(columns) if columns.first().is_some_and(is_scalar) => {
                (ColumnOptions { columns, ..options.clone() }, None)
            }
            // A lone list column is the rows, whatever the earlier one was called.
            names if length > 0 && matches!(first.columns(), [only] if only.data_type().is_nested()) => {
                (ColumnOptions::default(), names)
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

    pub fn require(input: Input<'a>, options: &ColumnOptions) -> Result<Self> {
        Self::open(input, options)?.ok_or_else(no_rows)
    }

    fn named(mut self, names: Option<Vec<String>>) -> Result<Self> {
        names.map(|names| self.memory.frame.name(&names, self.memory.form)).transpose()?;
        Ok(self)
    }

    /// Replaces the rows at hand by the next. False if there are none.
    pub fn advance(&mut self, cancel: &Cancel) -> Result<bool> {
        cancel.check()?;
        self.memory.clear();
        self.fill(false)?;
        // A stream that is cut short by a cancellation has not ended.
        cancel.check().map(|()| self.memory.rows() > 0)
    }

    fn fill(&mut self, is_whole: bool) -> Result<()> {
        for count in 0.. {
            let (rows, dimension) = (self.memory.rows(), self.memory.frame.dimension);
            let is_full = rows >= LEAST_ROWS && (rows * dimension >= STRETCH_VALUES || count >= MOST_BATCHES);
            if is_full && dimension > 0 && !is_whole {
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
