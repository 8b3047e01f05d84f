//! A PLINK `.bed`: after three bytes, each variant's calls in ⌈samples / 4⌉ bytes.

use super::Rows;
use crate::error::Result;
use crate::storage::RangeStream;

pub struct Bed {
    stream: RangeStream,
    row_bytes: usize,
}

impl Bed {
    pub fn new(stream: RangeStream, samples: usize) -> Self {
        Self { stream, row_bytes: samples.div_ceil(4) }
    }
}

impl Rows<u8> for Bed {
    fn read(&mut self, count: usize, packed: &mut Vec<u8>) -> Result<()> {
        self.stream.append(count * self.row_bytes, packed)
    }
}
