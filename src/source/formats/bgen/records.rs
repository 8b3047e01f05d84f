//! Reads the records of one partition in order, and decompresses those that are wanted.

use std::sync::Arc;

use arrow_buffer::BooleanBuffer;
use flate2::{Decompress, FlushDecompress, Status};

use super::header::{Compression, RecordLayout};
use super::probabilities;
use super::scan::{Index, RecordStart};
use crate::error::{Error, Result};
use crate::linalg::Real;
use crate::source::binary::{ByteReader, Damage};
use crate::source::formats::RowDecoder;
use crate::storage::RangeStream;

enum Decompressor {
    None,
    Zlib(Decompress),
    Zstd(zstd::bulk::Decompressor<'static>),
}

impl Decompressor {
    /// Returns the `length` bytes of a `stored` block. They lie in `buffer` if the block is compressed.
    fn run<'a>(
        &mut self,
        stored: &'a [u8],
        length: usize,
        buffer: &'a mut Vec<u8>,
    ) -> Result<&'a [u8], Damage> {
        let mut grown = || {
            buffer.reserve_exact(length.saturating_sub(buffer.len()));
            buffer.resize(length, 0);
        };
        let written = match self {
            Self::None => return Ok(stored),
            Self::Zlib(zlib) => {
                grown();
                zlib.reset(true);
                let status = zlib.decompress(stored, buffer, FlushDecompress::Finish).ok();
                (status == Some(Status::StreamEnd)).then(|| zlib.total_out() as usize)
            }
            Self::Zstd(zstd) => {
                grown();
                zstd.decompress_to_buffer(stored, &mut buffer[..]).ok()
            }
        };
        if written == Some(length) {
            Ok(buffer)
        } else {
            Err("a block of probabilities cannot be decompressed")
        }
    }
}

pub struct Records {
    index: Arc<Index>,
    stream: RangeStream,
    /// The partition's first row, and the number of its rows that have been read.
    first: usize,
    done: usize,
    wanted: Option<BooleanBuffer>,
    decompressor: Decompressor,
    buffer: Vec<u8>,
}

impl Records {
    pub fn new(index: Arc<Index>, first: usize, stream: RangeStream) -> Result<Self> {
        let decompressor = match index.header.compression {
            Compression::None => Decompressor::None,
            Compression::Zlib => Decompressor::Zlib(Decompress::new(true)),
            Compression::Zstd => {
                Decompressor::Zstd(zstd::bulk::Decompressor::new().map_err(Error::undecodable)?)
            }
        };
        Ok(Self { index, stream, first, done: 0, wanted: None, decompressor, buffer: Vec::new() })
    }

    fn decode<T: Real>(&mut self, mut record: ByteReader, row: &mut [T]) -> Result<(), Damage> {
        let Index { header, reference, .. } = *self.index;
        let start = RecordStart::parse(&mut record, &header)?;
        let block = self.decompressor.run(record.0, start.decompressed, &mut self.buffer)?;
        match header.layout {
            RecordLayout::One => probabilities::read_triples(block, reference, row),
            RecordLayout::Two => probabilities::read_block(block, start.names.alleles, reference, row),
        }
    }
}

impl<T: Real> RowDecoder<T> for Records {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        for _ in 0..count {
            let row = self.done;
            self.done += 1;
            let start = values.len();
            values.resize(start + self.index.header.samples, T::zero());
            let length = self.index.offsets.length(self.first + row);
            if self.wanted.as_ref().is_some_and(|wanted| !wanted.value(row)) {
                self.stream.skip(length)?;
                continue;
            }
            let record = self.stream.take(length)?;
            self.decode(ByteReader(&record), &mut values[start..])
                .map_err(|damage| Error::corrupt(damage).at_row(row as u64))?;
        }
        Ok(())
    }

    fn want_only(&mut self, rows: BooleanBuffer) {
        self.wanted = Some(rows);
    }
}
