//! Hard calls that a job has read once and holds, so that its later steps need not go back to storage.

use std::ops::Range;

use crate::error::Result;
use crate::storage::Scratch;

/// Variants in PLINK's code, in memory as far as there is room and otherwise in a temporary file.
pub struct HeldCalls {
    pub people: usize,
    bytes: Scratch,
}

impl HeldCalls {
    /// Makes room for at most `variants`, of which up to `room` bytes stay in memory.
    pub fn new(people: usize, variants: u64, room: usize) -> Self {
        let most = (variants as usize).saturating_mul(people.div_ceil(4));
        Self { people, bytes: Scratch::new("the genotypes", room).expecting(most) }
    }

    pub fn row_bytes(&self) -> usize {
        self.people.div_ceil(4)
    }

    pub fn variants(&self) -> usize {
        (self.bytes.len() / self.row_bytes() as u64) as usize
    }

    /// The memory that the calls take now.
    pub fn memory(&self) -> usize {
        self.bytes.bytes()
    }

    /// Appends whole rows.
    pub fn append(&mut self, packed: &[u8]) -> Result<()> {
        packed.chunks(Scratch::BUFFER).try_for_each(|part| self.bytes.append(part))
    }

    /// Moves all calls to the temporary file.
    pub fn spill(&mut self) -> Result<()> {
        self.bytes.spill()
    }

    /// Fills `sink` from the start of a variant's row, and on into the next rows.
    pub fn read(&self, variant: usize, sink: &mut [u8]) -> Result<()> {
        self.bytes.read_at(variant as u64 * self.row_bytes() as u64, sink)
    }

    /// Copies one variant's calls of these people to the start of `sink`. The first must begin a byte.
    pub fn read_people(&self, variant: usize, people: Range<usize>, sink: &mut [u8]) -> Result<()> {
        let offset = variant as u64 * self.row_bytes() as u64 + people.start as u64 / 4;
        self.bytes.read_at(offset, &mut sink[..people.len().div_ceil(4)])
    }
}
