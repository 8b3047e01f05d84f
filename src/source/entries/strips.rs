//! The whole matrix as strips of rows, each in memory or on disk.

use std::borrow::Cow;

use rayon::prelude::*;

use super::spool::{OnDisk, Spool};
use crate::block::Strip;
use crate::error::Result;

/// Strips in memory that are handed out at once. Between two such runs the threads wait for each other.
const RUN: usize = 64;

pub struct Strips {
    pub(super) spool: Spool,
    pub(super) all: Vec<Kept>,
}

pub(super) enum Kept {
    Memory(Strip),
    /// The first row, and the offsets, columns and values.
    Disk(usize, [OnDisk; 3]),
}

impl Kept {
    pub fn new(spool: &Spool, strip: Strip) -> Result<Self> {
        if spool.reserve(strip.bytes()) {
            return Ok(Self::Memory(strip));
        }
        Ok(Self::Disk(
            strip.first_row,
            [spool.write(&strip.offsets)?, spool.write(&strip.columns)?, spool.write(&strip.values)?],
        ))
    }

    fn load(&self, spool: &Spool) -> Result<Cow<'_, Strip>> {
        Ok(match *self {
            Self::Memory(ref strip) => Cow::Borrowed(strip),
            Self::Disk(first_row, [offsets, columns, values]) => Cow::Owned(Strip {
                first_row,
                offsets: spool.read(offsets)?,
                columns: spool.read(columns)?,
                values: spool.read(values)?,
            }),
        })
    }
}

impl Strips {
    /// Visits all strips in order, a few at a time.
    pub fn for_each(&self, mut visit: impl FnMut(&[&Strip])) -> Result<()> {
        let threads = rayon::current_num_threads();
        let is_in_memory = self.all.iter().all(|kept| matches!(kept, Kept::Memory(_)));
        for run in self.all.chunks(if is_in_memory { RUN * threads } else { 2 * threads }) {
            let loaded: Vec<_> = run.par_iter().map(|kept| kept.load(&self.spool)).collect::<Result<_>>()?;
            visit(&loaded.iter().map(Cow::as_ref).collect::<Vec<_>>());
        }
        Ok(())
    }
}
