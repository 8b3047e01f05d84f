//! A file of a state: a stream of CBOR values and raw numbers, cut into the checksummed rows of a
//! Parquet file. Neither side holds more than a few rows, and no byte is decoded before it is checked.

use std::io::{self, Read, Write};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{BinaryArray, Int64Array};
use arrow_schema::{DataType, Field};
use crc32fast::Hasher;
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::error::{Error, ErrorCode, Result};
use crate::output::table::TableWriter;
use crate::source::parquet::footer;
use crate::source::parquet::ids::{ScalarColumns, Selection};
use crate::storage::{AtomicFile, Location, Object, Storage};

const FORMAT: &str = "state";
const VERSION: u32 = 2;

const ROW_BYTES: usize = 1 << 20;

/// Numbers are turned into bytes, and back, this many at a time.
const NUMBERS_AT_ONCE: usize = 512;

pub struct RecordWriter {
    table: TableWriter,
    row: Vec<u8>,
    checksum: Hasher,
}

impl RecordWriter {
    /// The most memory that a writer or a reader holds, beside the parts of an upload.
    pub const BYTES: usize = 6 * ROW_BYTES;

    pub fn create(storage: &Storage, location: &Location) -> Result<Self> {
        let fields =
            vec![Field::new("bytes", DataType::Binary, false), Field::new("crc32", DataType::Int64, false)];
        let mut table =
            TableWriter::create(storage, location, fields, (FORMAT, VERSION), &serde_json::Map::new())?;
        table.row_group_bytes = 0;
        Ok(Self { table, row: Vec::new(), checksum: Hasher::new() })
    }

    pub fn value(&mut self, value: &impl Serialize) -> Result<()> {
        ciborium::into_writer(value, self).map_err(|fault| match fault {
            ciborium::ser::Error::Io(cause) => unwrapped(cause),
            ciborium::ser::Error::Value(cause) => Error::new(ErrorCode::Storage, cause),
        })
    }

    /// Writes the numbers as little-endian f64, with no count before them.
    pub fn numbers(&mut self, numbers: &[f64]) -> Result<()> {
        let mut bytes = [[0; 8]; NUMBERS_AT_ONCE];
        for numbers in numbers.chunks(NUMBERS_AT_ONCE) {
            bytes.iter_mut().zip(numbers).for_each(|(bytes, number)| *bytes = number.to_le_bytes());
            self.write_all(bytes[..numbers.len()].as_flattened()).map_err(unwrapped)?;
        }
        Ok(())
    }

    /// Writes the last row and the footer. The file stays invisible until it is committed.
    pub fn finish(mut self) -> Result<AtomicFile> {
        if !self.row.is_empty() {
            self.end_row()?;
        }
        self.table.finish()
    }

    #[inline]
    fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.row.extend_from_slice(bytes);
        if self.row.len() + 16 > ROW_BYTES { self.end_row() } else { Ok(()) }
    }

    fn end_row(&mut self) -> Result<()> {
        self.checksum.update(&self.row);
        let checksum = Int64Array::from(vec![i64::from(self.checksum.clone().finalize())]);
        let bytes = BinaryArray::from_iter_values([&self.row]);
        self.row.clear();
        self.table.write(vec![Arc::new(bytes), Arc::new(checksum)])
    }
}

impl Write for RecordWriter {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let part = &bytes[..bytes.len().min(ROW_BYTES - self.row.len())];
        self.push(part).map(|()| part.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Gives back what was written, in the same order. It need not be read to its end.
pub struct RecordReader {
    rows: ScalarColumns,
    row: Vec<u8>,
    taken: usize,
    checksum: Hasher,
}

impl RecordReader {
    pub fn open(storage: &Storage, object: &Arc<Object>) -> Result<Self> {
        let metadata = footer::read(storage, object)?;
        let foreign = || Error::corrupt("it is not part of a fadi state");
        footer::header::<IgnoredAny>(&metadata, FORMAT, VERSION)?.ok_or_else(foreign)?;
        let rows = Selection::new(&metadata, &[], &[])?.open(object, metadata, 1)?.ok_or_else(foreign)?;
        Ok(Self { rows, row: Vec::new(), taken: 0, checksum: Hasher::new() })
    }

    /// Reads one CBOR value. A value of another shape fails as `CorruptFile`.
    pub fn value<T: DeserializeOwned>(&mut self) -> Result<T> {
        ciborium::from_reader(self).map_err(|fault| match fault {
            ciborium::de::Error::Io(cause) => unwrapped(cause),
            other => Error::corrupt(other),
        })
    }

    pub fn numbers(&mut self, numbers: &mut [f64]) -> Result<()> {
        let mut bytes = [[0; 8]; NUMBERS_AT_ONCE];
        for numbers in numbers.chunks_mut(NUMBERS_AT_ONCE) {
            self.read_exact(bytes[..numbers.len()].as_flattened_mut()).map_err(unwrapped)?;
            numbers.iter_mut().zip(&bytes).for_each(|(number, bytes)| *number = f64::from_le_bytes(*bytes));
        }
        Ok(())
    }

    /// Copies all that has not been read to the `writer`.
    pub fn copy_rest(&mut self, writer: &mut RecordWriter) -> Result<()> {
        loop {
            writer.write_all(&self.row[self.taken..]).map_err(unwrapped)?;
            if !self.next_row()? {
                return Ok(());
            }
        }
    }

    /// Loads and verifies the next row. Returns false after the last one.
    fn next_row(&mut self) -> Result<bool> {
        let Some(batch) = self.rows.next_batch()? else { return Ok(false) };
        let row = || {
            let bytes = batch.column_by_name("bytes")?.as_binary_opt::<i32>()?.iter().next()??;
            Some((bytes, batch.column_by_name("crc32")?.as_primitive_opt::<Int64Type>()?.iter().next()??))
        };
        let (bytes, expected) =
            row().ok_or_else(|| Error::corrupt("its columns are not those of a state"))?;
        self.checksum.update(bytes);
        if i64::from(self.checksum.clone().finalize()) != expected {
            return Err(Error::corrupt("its content does not match its checksum"));
        }
        bytes.clone_into(&mut self.row);
        self.taken = 0;
        Ok(true)
    }
}

impl Read for RecordReader {
    #[inline]
    fn read(&mut self, sink: &mut [u8]) -> io::Result<usize> {
        while self.taken == self.row.len() && !sink.is_empty() {
            if !self.next_row().map_err(io::Error::other)? {
                return Ok(0);
            }
        }
        let length = (&self.row[self.taken..]).read(sink)?;
        self.taken += length;
        Ok(length)
    }
}

fn unwrapped(cause: io::Error) -> Error {
    cause.downcast().unwrap_or_else(Error::corrupt)
}
