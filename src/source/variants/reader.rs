//! The variants of a file, in the order of its rows.

use arrow_array::RecordBatch;

use super::{VariantColumns, VariantField, Variants};
use crate::error::{Error, Result};
use crate::storage::Location;

/// The columns that lie beside the rows of one file, from its first row on.
pub trait TableReader: Send {
    /// Reads the next `count` rows, or as many as are left. Returns `None` after the last.
    fn next_rows(&mut self, count: usize) -> Result<Option<RecordBatch>>;
}

/// The variants of one file, in batches from its first row on.
pub struct VariantReader {
    table: Box<dyn TableReader>,
    names: VariantColumns,
    /// The first batch, if it was read ahead.
    ahead: Option<Variants>,
    location: String,
}

impl VariantReader {
    /// The memory for its pages and a batch.
    pub const BYTES: usize = 12 << 20;

    /// The same for an input of so many variants, whose names may all fit in less.
    pub fn bytes(variants: u64) -> usize {
        Self::BYTES.min((variants as usize).saturating_mul(256).saturating_add(1 << 20))
    }

    /// The number of rows in a batch.
    pub const BATCH: usize = 8192;

    pub fn new(file: &Location, names: VariantColumns, table: Box<dyn TableReader>) -> Self {
        Self { table, names, ahead: None, location: file.to_string() }
    }

    /// Reads a table with the columns of a [`VariantTable`](super::VariantTable).
    pub fn of_table(file: &Location, table: impl TableReader + 'static) -> Self {
        Self::new(file, VariantColumns::standard(), Box::new(table))
    }

    /// Reads the first batch now, and keeps it.
    pub fn read_ahead(mut self) -> Result<Self> {
        self.ahead = self.next_batch()?;
        Ok(self)
    }

    pub fn has(&self, field: VariantField) -> bool {
        self.names.has(field)
    }

    /// Whether the variants have what it takes to find them in another input.
    pub fn can_name(&self) -> bool {
        self.names.can_name()
    }

    /// Reads the next batch, or returns `None` after the last variant.
    pub fn next_batch(&mut self) -> Result<Option<Variants>> {
        if self.ahead.is_some() {
            return Ok(self.ahead.take());
        }
        let table = self.table.next_rows(Self::BATCH).map_err(|error| error.in_file(&self.location))?;
        Ok(table.map(|table| self.names.decode(Some(&table), table.num_rows())))
    }
}

/// The variants of chosen rows of one file.
pub struct VariantCursor {
    reader: VariantReader,
    /// The current batch, and the row after its last.
    batch: Option<Variants>,
    end: u64,
}

impl VariantCursor {
    pub fn new(reader: VariantReader) -> Self {
        Self { reader, batch: None, end: 0 }
    }

    /// Returns the variants of the first of `rows`, and of as many more as are in the current batch.
    /// Rows must increase, also from call to call.
    pub fn take(&mut self, rows: &[u64]) -> Result<Variants> {
        loop {
            if let Some(batch) = self.batch.as_ref().filter(|_| rows[0] < self.end) {
                let first = self.end - batch.len() as u64;
                let mut chosen = vec![false; batch.len()];
                rows.iter()
                    .take_while(|&&row| row < self.end)
                    .for_each(|row| chosen[(row - first) as usize] = true);
                return Ok(batch.filter(&chosen.into()));
            }
            let short = || Error::corrupt("the variants' names and their genotypes differ in number");
            let batch = self.reader.next_batch()?.ok_or_else(|| short().in_file(&self.reader.location))?;
            self.end += batch.len() as u64;
            self.batch = Some(batch);
        }
    }
}
