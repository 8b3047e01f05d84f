//! What a format must be able to read from files that it has opened.

use std::borrow::Cow;
use std::ops::Range;

use arrow_buffer::BooleanBuffer;

use super::Ids;
use crate::block::SparseRows;
use crate::error::{Error, Result};
use crate::linalg::Real;
use crate::source::parquet::values::Decoded;
use crate::source::partition::Partition;
use crate::source::variants::{VariantField, VariantReader};
use crate::storage::{RangeStream, Storage};

/// Reads the partitions of one [`Catalog`](super::Catalog).
pub trait Decoder: Send + Sync {
    /// The byte ranges of the file that hold a partition's rows. None of them is empty. Held rows have none.
    fn ranges(&self, partition: &Partition) -> Vec<Range<u64>>;

    fn rows_f32(&self, partition: &Partition, streams: Streams) -> Result<Reader<f32>>;

    fn rows_f64(&self, partition: &Partition, streams: Streams) -> Result<Reader<f64>>;

    /// Opens the partition's column of `--row-weights`, as rows of one value.
    fn row_weights(&self, _: &Partition) -> Result<Box<dyn RowDecoder<f64>>> {
        Err(Error::usage("--row-weights names a column, and this format has none. Use Parquet"))
    }

    /// Opens the variants of the partition's whole file. Only the `wanted` fields are sure to be read.
    fn variants(
        &self,
        storage: &Storage,
        partition: &Partition,
        wanted: &[VariantField],
    ) -> Result<VariantReader>;

    /// Opens the id columns of the partition's whole file: the `named` ones, or else all. The caller
    /// must ask for `batch_rows` rows in every batch but the last.
    fn ids(
        &self,
        storage: &Storage,
        partition: &Partition,
        named: &[String],
        batch_rows: usize,
    ) -> Result<Ids>;

    /// The memory for reading these partitions, which the planner counts.
    fn footprint(&self, partitions: &[Partition]) -> Footprint;

    /// The size of a row in bytes, if all rows have the same size and any run of them can be a partition.
    fn fixed_row_bytes(&self) -> Option<usize> {
        None
    }

    /// About the size of a row in bytes, if any run of rows can be a partition.
    fn mean_row_bytes(&self) -> Option<usize> {
        self.fixed_row_bytes()
    }

    /// The number of values that the files store, if their rows may be sparse.
    fn stored_values(&self) -> Option<u64> {
        None
    }

    /// Whether a file's variants take so little memory to open that several files may be opened at once.
    fn opens_variants_cheaply(&self) -> bool {
        false
    }

    /// Describes the value at this position of a stored row for a message: its column, and what to call it.
    fn name_value(&self, _: &Partition, _position: usize) -> (Option<&str>, Cow<'static, str>) {
        (None, "the value".into())
    }

    /// Adds the location to an error from a partition's reader, or replaces the error by its true cause.
    fn explain(&self, partition: &Partition, error: Error) -> Error {
        partition.locate(error)
    }
}

/// The bytes of a partition as they arrive.
pub struct Streams {
    /// One stream for each of [`Decoder::ranges`], in that order.
    pub streams: Vec<RangeStream>,
    /// The memory that the plan leaves for pages that are larger than expected.
    pub page_slack: usize,
}

#[derive(Default)]
pub struct Footprint {
    /// The memory that the decoder holds throughout.
    pub held_bytes: usize,
    /// The most memory that the reader of one partition holds, beside the scratch space of its layout.
    pub reader_bytes: usize,
}

/// A type that rows are decoded into. It picks the decoder's method, which cannot be generic.
pub trait Number: Decoded {
    fn rows(decoder: &dyn Decoder, partition: &Partition, streams: Streams) -> Result<Reader<Self>>;
}

impl Number for f32 {
    fn rows(decoder: &dyn Decoder, partition: &Partition, streams: Streams) -> Result<Reader<Self>> {
        decoder.rows_f32(partition, streams)
    }
}

impl Number for f64 {
    fn rows(decoder: &dyn Decoder, partition: &Partition, streams: Streams) -> Result<Reader<Self>> {
        decoder.rows_f64(partition, streams)
    }
}

/// Reads one partition from start to end. Rows in its errors count within the partition.
pub enum Reader<T> {
    Numbers(Box<dyn RowDecoder<T>>),
    /// Gives hard calls, four in a byte, in PLINK's code.
    Packed(Box<dyn RowDecoder<u8>>),
}

pub trait RowDecoder<T>: Send {
    /// Appends exactly `count` rows.
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()>;

    /// Passes over the next row.
    fn skip_row(&mut self) -> Result<()> {
        self.read(1, &mut Vec::new())
    }

    /// Says, before the first read, which of the partition's rows will be looked at. The others need not be
    /// decoded, and may hold any values.
    fn want_only(&mut self, _rows: BooleanBuffer) {}

    /// Appends at least one row and at most `count`, and stops once `rows` is full.
    fn read_sparse(&mut self, _count: usize, rows: &mut SparseRows) -> Result<()>
    where
        T: Real,
    {
        let mut row = Vec::new();
        self.read(1, &mut row).map(|()| rows.push_dense(&row))
    }

    /// Checks that the last row was the end of the data.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

impl<T> Reader<T> {
    pub fn want_only(&mut self, rows: BooleanBuffer) {
        match self {
            Self::Numbers(reader) => reader.want_only(rows),
            Self::Packed(reader) => reader.want_only(rows),
        }
    }

    pub fn finish(&mut self) -> Result<()> {
        match self {
            Self::Numbers(reader) => reader.finish(),
            Self::Packed(reader) => reader.finish(),
        }
    }
}
