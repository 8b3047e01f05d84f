//! From entries in any order to CSR blocks, within a fixed memory.
//!
//! Each entry off the diagonal is cut into two halves, one for each of its rows. One scan deals the
//! halves to buckets, one for each CSR block. A bucket is then small enough to sort, and all listings of
//! a pair meet in it, whichever way round they were given.

use std::ops::Range;

use rayon::prelude::*;

use super::csr_blocks::{CsrBlocks, Kept};
use super::spool::{Spool, Spooled};
use crate::block::CsrBlock;
use crate::error::{Result, Warning};
use crate::options::Repeats;
use crate::plan::EntryBudget;

/// Marks the half of an entry that lies in the row of its second id.
const BACKWARD: u32 = 1 << 31;

/// Pairs of node numbers, with their values if the input has any.
pub struct Pairs(Spooled<[u32; 2]>, Spooled<f64>);

impl Pairs {
    pub fn store(spool: &Spool, pairs: Vec<[u32; 2]>, values: Vec<f64>) -> Result<Self> {
        Ok(Self(spool.put(pairs)?, spool.put(values)?))
    }

    fn take(self, spool: &Spool) -> Result<(Vec<[u32; 2]>, Vec<f64>)> {
        Ok((spool.take(self.0)?, spool.take(self.1)?))
    }
}

/// A pair of coordinates, the lesser first, that was given with different values.
pub struct Conflict {
    pub coordinates: [usize; 2],
}

/// Whether two listings give the same value. One that was computed for each direction may differ by rounding.
pub fn agree(first: f64, second: f64) -> bool {
    (first - second).abs() <= 1e-6 * first.abs().max(second.abs())
}

/// All listings so far of one place in the matrix.
#[derive(Clone, Copy)]
struct Cell {
    /// The row in the high 32 bits, and the column in the low 32.
    place: u64,
    value: f64,
    listings: u32,
    /// One bit for each direction.
    directions: u8,
}

pub struct Sorter<'a> {
    spool: &'a Spool,
    budget: EntryBudget,
    repeats: Repeats,
    /// The rows of each CSR block.
    csr_blocks: Vec<Range<usize>>,
}

impl<'a> Sorter<'a> {
    pub fn new(spool: &'a Spool, budget: EntryBudget, degrees: Vec<u64>, repeats: Repeats) -> Self {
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
        Self { spool, budget, repeats, csr_blocks }
    }

    /// Deals the halves of the entries to one bucket for each CSR block. `places` has the coordinate
    /// of each node number, in one table or in one for each side.
    pub fn deal(&self, blocks: Vec<Pairs>, places: &[Vec<u32>]) -> Result<Vec<Vec<Pairs>>> {
        let length = (self.budget.dealing_bytes() / 16 / self.csr_blocks.len()).min(1 << 14);
        if length < 16 {
            return Err(self.budget.outgrown("entries"));
        }
        // A number's coordinate and its CSR block lie side by side, so that they cost one fetch.
        let with_csr_block =
            |&row: &u32| [row, self.csr_blocks.partition_point(|rows| rows.end <= row as usize) as u32];
        let places: Vec<Vec<[u32; 2]>> =
            places.iter().map(|side| side.par_iter().map(with_csr_block).collect()).collect();
        let mut buckets: Vec<Vec<Pairs>> = self.csr_blocks.iter().map(|_| Vec::new()).collect();
        let mut buffers = vec![(Vec::new(), Vec::new()); self.csr_blocks.len()];
        for block in blocks {
            let (pairs, values) = block.take(self.spool)?;
            let placed: Vec<_> = pairs
                .iter()
                .map(|&[i, j]| [places[0][i as usize], places[places.len() - 1][j as usize]])
                .collect();
            for (at, [[i, first], [j, second]]) in placed.into_iter().enumerate() {
                let halves = [(first, [i, j]), (second, [j, i | BACKWARD])];
                for (csr_block, half) in halves.into_iter().take(1 + usize::from(i != j)) {
                    let (halves, kept) = &mut buffers[csr_block as usize];
                    if halves.is_empty() {
                        halves.reserve_exact(length);
                        kept.reserve_exact(if values.is_empty() { 0 } else { length });
                    }
                    halves.push(half);
                    kept.extend(values.get(at));
                    if halves.len() == length {
                        let full = Pairs::store(self.spool, std::mem::take(halves), std::mem::take(kept))?;
                        buckets[csr_block as usize].push(full);
                    }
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
        let sort = |(bucket, rows): (Vec<Pairs>, &Range<usize>)| match self.cells(bucket)? {
            Ok(cells) => Ok(Ok((
                Kept::new(&csr_blocks.spool, self.csr_block(&cells, rows.clone()))?,
                Tally::of(&cells),
            ))),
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

    /// Merges a bucket into one cell for each place in the matrix. A row that is listed very often is
    /// merged on the way, so that only its distinct entries need memory.
    fn cells(&self, bucket: Vec<Pairs>) -> Result<Result<Vec<Cell>, Conflict>> {
        let mut cells = Vec::new();
        let mut limit = self.budget.csr_block_length();
        for block in bucket {
            let (halves, values) = block.take(self.spool)?;
            if cells.len() > limit {
                if let Err(conflict) = self.merge(&mut cells) {
                    return Ok(Err(conflict));
                }
                limit = limit.max(2 * cells.len());
            }
            cells.extend(halves.iter().enumerate().map(|(at, &[row, column])| Cell {
                place: u64::from(row) << 32 | u64::from(column & !BACKWARD),
                value: values.get(at).copied().unwrap_or(1.0),
                listings: 1,
                directions: 1 + u8::from(column & BACKWARD != 0),
            }));
        }
        Ok(self.merge(&mut cells).map(|()| cells))
    }

    fn merge(&self, cells: &mut Vec<Cell>) -> Result<(), Conflict> {
        cells.sort_unstable_by_key(|cell| cell.place);
        let mut conflict = None;
        cells.dedup_by(|next, kept| {
            if next.place != kept.place {
                return false;
            }
            if self.repeats == Repeats::Once && !agree(next.value, kept.value) {
                conflict = conflict
                    .or(Some([kept.place >> 32, kept.place & u64::from(u32::MAX)].map(|at| at as usize)));
            }
            // Both halves must end with the same value, in whichever order they met their listings.
            kept.value = if self.repeats == Repeats::Once {
                kept.value.max(next.value)
            } else {
                kept.value + next.value
            };
            kept.listings = kept.listings.saturating_add(next.listings);
            kept.directions |= next.directions;
            true
        });
        conflict
            .map_or(Ok(()), |[row, column]| Err(Conflict { coordinates: [row.min(column), row.max(column)] }))
    }

    fn csr_block(&self, cells: &[Cell], rows: Range<usize>) -> CsrBlock {
        let mut offsets = vec![0; rows.len() + 1];
        cells.iter().for_each(|cell| offsets[(cell.place >> 32) as usize - rows.start + 1] += 1);
        (1..offsets.len()).for_each(|row| offsets[row] += offsets[row - 1]);
        let value = |cell: &Cell| {
            if self.repeats == Repeats::Mean { cell.value / f64::from(cell.listings) } else { cell.value }
        };
        let values = if cells.iter().all(|cell| value(cell) == 1.0) {
            Vec::new()
        } else {
            cells.iter().map(value).collect()
        };
        CsrBlock {
            first_row: rows.start,
            offsets,
            columns: cells.iter().map(|cell| cell.place as u32).collect(),
            values,
        }
    }
}

/// How the pairs were listed.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    one_way: u64,
    both_ways: u64,
    /// The pairs that are listed more than once in one direction.
    repeated: u64,
    /// The self-loops that are listed twice, as in a list that was doubled by reversing each row.
    loops_twice: u64,
}

impl Tally {
    fn of(cells: &[Cell]) -> Self {
        let mut tally = Self::default();
        for cell in cells {
            let (row, column) = ((cell.place >> 32) as u32, cell.place as u32);
            let is_doubled_loop = row == column && cell.listings == 2;
            tally.one_way += u64::from(row < column && cell.directions != 3);
            tally.both_ways += u64::from(row < column && cell.directions == 3);
            tally.loops_twice += u64::from(is_doubled_loop);
            tally.repeated +=
                u64::from(row <= column && cell.listings > cell.directions.count_ones() && !is_doubled_loop);
        }
        tally
    }

    fn add(&mut self, other: Self) {
        self.one_way += other.one_way;
        self.both_ways += other.both_ways;
        self.repeated += other.repeated;
        self.loops_twice += other.loops_twice;
    }

    /// Warns of repeats and mixed directions, unless the user chose to sum or average repeats.
    pub fn warnings(self, repeats: Repeats, directed: bool) -> Vec<Warning> {
        let Self { one_way, both_ways, .. } = self;
        let repeated = self.repeated + if both_ways > 0 { 0 } else { self.loops_twice };
        let twice = (repeated > 0).then(|| {
            Warning::new("repeated_entries", format!("{repeated} entries are given more than once, and count once. Give --repeats sum to add them up"))
        });
        let mixed = (one_way > 0 && both_ways > 0 && !directed).then(|| {
            let message = format!("{both_ways} pairs are given in both directions and {one_way} in one. Each counts once, as undirected. Give --directed if the direction matters");
            Warning::new("mixed_directions", message)
        });
        twice.into_iter().chain(mixed).filter(|_| repeats == Repeats::Once).collect()
    }
}
