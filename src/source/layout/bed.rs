//! A PLINK `.bed`: after three bytes, each variant's calls in ⌈samples / 4⌉ bytes.

use super::{Found, Opening, Reader, Rows, Spec};
use crate::error::Result;
use crate::options::Values;
use crate::storage::RangeStream;

pub(super) const SPEC: Spec = Spec { genotypes: Some(Values::PackedCalls), ..Spec::new(Found::ByExtension) };

pub(super) fn open<T>(mut opening: Opening) -> Result<Reader<T>> {
    Ok(Reader::Packed(Box::new(Bed { stream: opening.stream(), row_bytes: opening.dimension.div_ceil(4) })))
}

struct Bed {
    stream: RangeStream,
    row_bytes: usize,
}

impl Rows<u8> for Bed {
    fn read(&mut self, count: usize, packed: &mut Vec<u8>) -> Result<()> {
        self.stream.append(count * self.row_bytes, packed)
    }
}
