//! From entries in any order to CSR blocks, within a fixed memory.
//!
//! Each entry off the diagonal is cut into two halves, one for each of its rows. One scan deals the
//! halves to buckets, one for each CSR block. A bucket is then small enough to sort, and all listings of
//! a pair meet in it, whichever way round they were given.

use std::ops::Range;

use rayon::prelude::*;

use super::cells::{BACKWARD, BlockBuilder, Conflict, Halves, Tally};
use super::csr_blocks::{CsrBlocks, Kept};
use super::spool::{Spool, Spooled};
use crate::block::CsrBlock;
use crate::error::Result;
use crate::options::Repeats;
use crate::plan::EntryBudget;

/// Pairs of node numbers, with their values if the input has any.
pub struct Pairs(Spooled<[u32; 2]>, Spooled<f64>);

impl Pairs {
    pub fn store(spool: &Spool, pairs: Vec<[u32; 2]>, values: Vec<f64>) -> Result<Self> {
        Ok(Self(spool.put(pairs)?, spool.put(values)?))
    }

    fn take(self, spool: &Spool) -> Result<Halves> {
        Ok((spool.take(self.0)?, spool.take(self.1)?))
    }
}

pub struct Sorter<'a> {
    spool: &'a Spool,
    budget: EntryBudget,
    repeats: Repeats,
    /// Whether each entry goes to both of its rows. A triple goes only to its first.
    is_symmetric: bool,
    /// The rows of each CSR block.
    csr_blocks: Vec<Range<usize>>,
}

impl<'a> Sorter<'a> {
    pub fn new(
        spool: &'a Spool,
        budget: EntryBudget,
        degrees: Vec<u64>,
        repeats: Repeats,
        is_symmetric: bool,
    ) -> Self {
        let mut csr_blocks = Vec::new();
        let mut first = 0;
        let mut halves = 0;
        for (row, &degree) in degrees.iter().enumerate() {
            if halves + degree > budget.csr_block_length() as u64 && row > first {
                csr_blocks.push(first..row);
                first = row;
                halves = 0;
            }
            halves += degree;
        }
        csr_blocks.push(first..degrees.len());
        Self { spool, budget, repeats, is_symmetric, csr_blocks }
    }

    /// Deals the halves of the entries to one bucket for each CSR block. `places` has the coordinate
    /// of each node number, in one table or in one for each side.
    pub fn deal(&self, blocks: Vec<Pairs>, places: &[Vec<u32>]) -> Result<Vec<Vec<Pairs>>> {
        let room = self.budget.dealing_bytes() / 16 / self.csr_blocks.len();
        if room < 16 {
            return Err(self.budget.outgrown("entries"));
        }
        // Each thread has a buffer for every bucket, and a short one would cost more than the thread gains.
        let shares = (room / 256).clamp(1, self.budget.threads.min(blocks.len()));
        let length = (room / shares).min(1 << 12);
        // A number's coordinate and its CSR block lie side by side, so that they cost one fetch.
        let with_csr_block =
            |&row: &u32| [row, self.csr_blocks.partition_point(|rows| rows.end <= row as usize) as u32];
        let places: Vec<Vec<[u32; 2]>> =
            places.iter().map(|side| side.par_iter().map(with_csr_block).collect()).collect();
        let share = blocks.len().div_ceil(shares);
        let shares = blocks.into_par_iter().chunks(share);
        let dealt: Vec<_> =
            shares.map(|blocks| self.deal_share(blocks, &places, length)).collect::<Result<_>>()?;
        let mut buckets: Vec<Vec<Pairs>> = self.csr_blocks.iter().map(|_| Vec::new()).collect();
        for share in dealt {
            buckets.iter_mut().zip(share).for_each(|(bucket, own)| bucket.extend(own));
        }
        Ok(buckets)
    }

    fn deal_share(
        &self,
        blocks: Vec<Pairs>,
        places: &[Vec<[u32; 2]>],
        length: usize,
    ) -> Result<Vec<Vec<Pairs>>> {
        let mut buckets: Vec<Vec<Pairs>> = self.csr_blocks.iter().map(|_| Vec::new()).collect();
        let mut buffers = vec![Halves::default(); self.csr_blocks.len()];
        for block in blocks {
            let (pairs, values) = block.take(self.spool)?;
            let placed: Vec<_> = pairs
                .iter()
                .map(|&[i, j]| [places[0][i as usize], places[places.len() - 1][j as usize]])
                .collect();
            let mut put = |csr_block: u32, half: [u32; 2], value: Option<&f64>| -> Result<()> {
                let (halves, kept) = &mut buffers[csr_block as usize];
                if halves.is_empty() {
                    halves.reserve_exact(length);
                    kept.reserve_exact(if value.is_some() { length } else { 0 });
                }
                halves.push(half);
                if let Some(&value) = value {
                    kept.push(value);
                }
                if halves.len() == length {
                    let full = Pairs::store(self.spool, std::mem::take(halves), std::mem::take(kept))?;
                    buckets[csr_block as usize].push(full);
                }
                Ok(())
            };
            for (at, [[i, first], [j, second]]) in placed.into_iter().enumerate() {
                put(first, [i, j], values.get(at))?;
                if self.is_symmetric && i != j {
                    put(second, [j, i | BACKWARD], values.get(at))?;
                }
            }
        }
        for (bucket, (halves, values)) in buckets.iter_mut().zip(buffers) {
            bucket.push(Pairs::store(self.spool, halves, values)?);
        }
        Ok(buckets)
    }

    pub fn sort(
        &self,
        buckets: Vec<Vec<Pairs>>,
        keep_bytes: usize,
    ) -> Result<Result<(CsrBlocks, Tally), Conflict>> {
        let mut csr_blocks = CsrBlocks { spool: Spool::new(keep_bytes), all: Vec::new() };
        let sort = |(bucket, rows): (Vec<Pairs>, &Range<usize>)| match self.csr_block(bucket, rows.clone())? {
            Ok((csr_block, tally)) => Ok(Ok((Kept::new(&csr_blocks.spool, csr_block)?, tally))),
            Err(conflict) => Ok(Err(conflict)),
        };
        let sorted: Vec<Result<_>> =
            buckets.into_par_iter().zip(&self.csr_blocks).with_max_len(1).map(sort).collect();
        let mut total = Tally::default();
        for outcome in sorted {
            match outcome? {
                Ok((kept, tally)) => {
                    csr_blocks.all.push(kept);
                    total.add(tally);
                }
                Err(conflict) => return Ok(Err(conflict)),
            }
        }
        Ok(Ok((csr_blocks, total)))
    }

    fn csr_block(
        &self,
        bucket: Vec<Pairs>,
        rows: Range<usize>,
    ) -> Result<Result<(CsrBlock, Tally), Conflict>> {
        let mut builder = BlockBuilder::new(rows.start, self.repeats, self.is_symmetric);
        let mut parts = bucket.into_iter().map(|block| block.take(self.spool));
        // Only a block of one row can have more halves than the budget allows.
        if rows.len() == 1 {
            let mut cells = Vec::new();
            let mut limit = self.budget.csr_block_length();
            parts.try_for_each(|part| part.map(|halves| builder.gather(&mut cells, halves, &mut limit)))?;
            builder.add_gathered(cells);
        } else {
            builder.add_rows(rows, parts.collect::<Result<_>>()?);
        }
        Ok(builder.finish())
    }
}
