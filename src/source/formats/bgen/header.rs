//! The header of a BGEN file.

use std::sync::Arc;

use crate::error::{Error, ErrorCode, Result};
use crate::source::binary::little_endian;
use crate::storage::Object;

/// The offset of the variants, the header's length, the two counts and the magic number.
const FIXED_BYTES: u64 = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    None,
    Zlib,
    Zstd,
}

/// How a variant is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RecordLayout {
    /// BGEN 1.1: two alleles, and three probabilities of 16 bits for each sample.
    One,
    /// BGEN 1.2 and 1.3: any number of alleles, any ploidy, and probabilities of 1 to 32 bits.
    Two,
}

#[derive(Clone, Copy)]
pub struct Header {
    pub variants: usize,
    pub samples: usize,
    pub compression: Compression,
    pub layout: RecordLayout,
    /// The offset of the samples' ids, if the file has them.
    pub ids_offset: Option<u64>,
    pub variants_offset: u64,
}

impl Header {
    pub fn read(bgen: &Arc<Object>) -> Result<Self> {
        let start = bgen.fetch(0..bgen.size.min(FIXED_BYTES)).wait()?;
        // Early writers left the magic number at zero.
        if !matches!(start.get(16..), Some(b"bgen" | [0, 0, 0, 0])) {
            return Err(Error::corrupt("it does not start as a BGEN file does"));
        }
        let [offset, length, variants, samples] = [0, 4, 8, 12].map(|at| little_endian(&start[at..at + 4]));
        // Both are counted from the end of the first number.
        let [variants_offset, end] = [offset, length].map(|bytes| 4 + bytes as u64);
        if end < FIXED_BYTES + 4 || end > variants_offset || variants_offset > bgen.size {
            return Err(Error::corrupt("its header has an impossible length"));
        }
        if samples == 0 {
            return Err(Error::new(ErrorCode::NoRows, "the file has no samples. Check how it was made"));
        }
        let flags = little_endian(&bgen.fetch(end - 4..end).wait()?);
        let unsupported = |feature: &str| {
            let problem =
                format!("the file has {feature}, and BGEN 1.1 to 1.3 are read. Convert it with `qctool`");
            Error::new(ErrorCode::Unsupported, problem)
        };
        let compression = match flags & 3 {
            0 => Compression::None,
            1 => Compression::Zlib,
            2 => Compression::Zstd,
            _ => return Err(unsupported("an unknown compression")),
        };
        let layout = match flags >> 2 & 15 {
            0 => return Err(unsupported("the layout of BGEN 1.0")),
            1 => RecordLayout::One,
            2 => RecordLayout::Two,
            _ => return Err(unsupported("an unknown layout")),
        };
        let ids_offset = (flags >> 31 == 1).then_some(end);
        Ok(Self { variants, samples, compression, layout, ids_offset, variants_offset })
    }
}
