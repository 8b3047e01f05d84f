//! Leaves out the rows that a table has deleted, so that no later stage sees them.

use super::row_group::RowGroup;
use crate::block::SparseRows;
use crate::error::{Error, Result};
use crate::linalg::Real;
use crate::source::formats::{Reader, RowDecoder};
use crate::storage::DeletedRows;

/// Makes a reader of all of a row group's rows give the live ones alone.
pub fn only_live<T: 'static>(reader: Reader<T>, group: &RowGroup) -> Reader<T> {
    match reader {
        reader if !group.has_deleted_rows() => reader,
        Reader::Numbers(stored) => Reader::Numbers(Box::new(LiveRows::new(stored, group))),
        Reader::Packed(stored) => Reader::Packed(Box::new(LiveRows::new(stored, group))),
    }
}

struct LiveRows<T> {
    stored: Box<dyn RowDecoder<T>>,
    deleted: DeletedRows,
    /// The row group's first row, the next row to read, and the row after its last, all within the file.
    first: u64,
    next: u64,
    end: u64,
}

impl<T> LiveRows<T> {
    fn new(stored: Box<dyn RowDecoder<T>>, group: &RowGroup) -> Self {
        let partition = &group.partition;
        let deleted = partition.object.deleted_rows().cloned().unwrap_or_default();
        Self {
            stored,
            deleted,
            first: partition.first_row,
            next: partition.first_row,
            end: partition.end_row(),
        }
    }

    /// Moves to the next live row, and returns how many live rows follow each other from there.
    fn next_run(&mut self) -> Result<u64> {
        loop {
            match self.deleted.next_from(self.next).filter(|&row| row < self.end) {
                Some(row) if row == self.next => self.stored.skip_row()?,
                next_deleted => return Ok(next_deleted.unwrap_or(self.end) - self.next),
            }
            self.next += 1;
        }
    }

    fn read_live(&mut self, mut count: usize, values: &mut Vec<T>) -> Result<()> {
        while count > 0 {
            let rows = (self.next_run()? as usize).clamp(1, count);
            self.stored.read(rows, values)?;
            self.next += rows as u64;
            count -= rows;
        }
        Ok(())
    }

    /// Makes an error's row count among the live rows, as the rows of every partition do.
    fn renumber(&self, error: Error) -> Error {
        error.renumbered(|row| row - self.deleted.count_in(self.first..self.first + row))
    }
}

impl<T> RowDecoder<T> for LiveRows<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        self.read_live(count, values).map_err(|error| self.renumber(error))
    }

    fn read_sparse(&mut self, count: usize, rows: &mut SparseRows) -> Result<()>
    where
        T: Real,
    {
        let before = rows.count();
        let read =
            self.next_run().and_then(|run| self.stored.read_sparse((run as usize).clamp(1, count), rows));
        self.next += (rows.count() - before) as u64;
        read.map_err(|error| self.renumber(error))
    }

    fn finish(&mut self) -> Result<()> {
        self.next_run().and_then(|_| self.stored.finish()).map_err(|error| self.renumber(error))
    }
}
