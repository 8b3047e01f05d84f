//! The whole matrix as CSR blocks of rows, each in memory or on disk.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::spool::{OnDisk, Spool};
use crate::block::CsrBlock;
use crate::error::Result;

/// How many CSR blocks in memory are handed out at once for each thread. The threads wait for each
/// other between two such runs.
const RUN: usize = 64;

pub struct CsrBlocks {
    pub(super) spool: Spool,
    pub(super) all: Vec<Kept>,
}

pub(super) enum Kept {
    Memory(CsrBlock),
    /// The first row, and the offsets, columns and values.
    Disk(usize, [OnDisk; 3]),
}

impl Kept {
    pub fn new(spool: &Spool, csr_block: CsrBlock) -> Result<Self> {
        if spool.reserve(csr_block.bytes()) {
            return Ok(Self::Memory(csr_block));
        }
        Ok(Self::Disk(
            csr_block.first_row,
            [
                spool.write(&csr_block.offsets)?,
                spool.write(&csr_block.columns)?,
                spool.write(&csr_block.values)?,
            ],
        ))
    }

    fn load(&self, spool: &Spool) -> Result<Cow<'_, CsrBlock>> {
        Ok(match *self {
            Self::Memory(ref csr_block) => Cow::Borrowed(csr_block),
            Self::Disk(first_row, [offsets, columns, values]) => Cow::Owned(CsrBlock {
                first_row,
                offsets: spool.read(offsets)?,
                columns: spool.read(columns)?,
                values: spool.read(values)?,
            }),
        })
    }
}

impl CsrBlocks {
    /// A block that holds at least the first of these rows. From disk it reads no other rows.
    pub(super) fn starting_at(&self, rows: Range<usize>) -> Result<Cow<'_, CsrBlock>> {
        let first_row = |kept: &Kept| match *kept {
            Kept::Memory(CsrBlock { first_row, .. }) | Kept::Disk(first_row, _) => first_row,
        };
        let kept = &self.all[self.all.partition_point(|kept| first_row(kept) <= rows.start) - 1];
        let &Kept::Disk(first, [offsets, columns, values]) = kept else { return kept.load(&self.spool) };
        let wanted = rows.start - first..offsets.length().min(rows.end - first + 1);
        let offsets: Vec<u32> = self.spool.read(offsets.part::<u32>(wanted))?;
        let places = offsets[0] as usize..offsets[offsets.len() - 1] as usize;
        Ok(Cow::Owned(CsrBlock {
            first_row: rows.start,
            offsets: offsets.iter().map(|offset| offset - offsets[0]).collect(),
            columns: self.spool.read(columns.part::<u32>(places.clone()))?,
            values: self.spool.read(values.part::<f64>(places))?,
        }))
    }

    /// Visits all CSR blocks in order, a few at a time.
    pub fn for_each(&self, mut visit: impl FnMut(&[&CsrBlock])) -> Result<()> {
        let threads = rayon::current_num_threads();
        let is_in_memory = self.all.iter().all(|kept| matches!(kept, Kept::Memory(_)));
        for run in self.all.chunks(if is_in_memory { RUN * threads } else { 2 * threads }) {
            let loaded: Vec<_> = run.par_iter().map(|kept| kept.load(&self.spool)).collect::<Result<_>>()?;
            visit(&loaded.iter().map(Cow::as_ref).collect::<Vec<_>>());
        }
        Ok(())
    }
}
