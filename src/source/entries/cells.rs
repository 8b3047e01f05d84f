//! From one bucket of halves to its CSR block: all listings of a place in the matrix become one cell.

use std::ops::Range;

use crate::block::CsrBlock;
use crate::error::Warning;
use crate::options::Repeats;
use crate::words::{self, counted, grouped};

/// Marks the half of an entry that lies in the row of its second id.
pub const BACKWARD: u32 = 1 << 31;

/// The row and the column of some halves, and their values if the input has any.
pub type Halves = (Vec<[u32; 2]>, Vec<f64>);

/// A row and a column that were given with different values.
pub struct Conflict(pub [usize; 2]);

/// Whether two listings give the same value. One that was computed for each direction may differ by rounding.
pub fn agree(first: f64, second: f64) -> bool {
    (first - second).abs() <= 1e-6 * first.abs().max(second.abs()) || first.is_nan() && second.is_nan()
}

/// All listings so far of one column in a row.
#[derive(Clone, Copy)]
pub struct Cell {
    column: u32,
    listings: u32,
    value: f64,
    /// One bit for each direction.
    directions: u8,
}

impl Cell {
    fn new(marked_column: u32, value: Option<&f64>) -> Self {
        Self {
            column: marked_column & !BACKWARD,
            listings: 1,
            value: value.copied().unwrap_or(1.0),
            directions: 1 + u8::from(marked_column & BACKWARD != 0),
        }
    }
}

/// Builds the CSR block of some rows, one cell after another.
pub struct BlockBuilder {
    block: CsrBlock,
    repeats: Repeats,
    /// Whether each entry comes as two halves, and not as one value of a sparse row.
    is_symmetric: bool,
    tally: Tally,
    conflict: Option<Conflict>,
}

impl BlockBuilder {
    pub fn new(first_row: usize, repeats: Repeats, is_symmetric: bool) -> Self {
        let block = CsrBlock { first_row, offsets: vec![0], ..CsrBlock::default() };
        Self { block, repeats, is_symmetric, tally: Tally::default(), conflict: None }
    }

    /// Adds all of `rows`. A counting sort brings each row's halves together, so only short runs are compared.
    pub fn add_rows(&mut self, rows: Range<usize>, parts: Vec<Halves>) {
        let halves = || parts.iter().flat_map(|(halves, _)| halves);
        let mut ends = vec![0; rows.len() + 1];
        halves().for_each(|&[row, _]| ends[row as usize - rows.start + 1] += 1u32);
        (1..ends.len()).for_each(|row| ends[row] += ends[row - 1]);
        // A key is the column, then the direction, and then the number of the half.
        let mut keys = vec![0; ends[rows.len()] as usize];
        halves().enumerate().for_each(|(number, &[row, column])| {
            let end = &mut ends[row as usize - rows.start];
            keys[*end as usize] = u64::from(column.rotate_left(1)) << 32 | number as u64;
            *end += 1;
        });
        let values: Vec<f64> = parts.into_iter().flat_map(|(_, values)| values).collect();
        let cell =
            |&key: &u64| Cell::new(((key >> 32) as u32).rotate_right(1), values.get(key as u32 as usize));
        self.block.columns.reserve_exact(keys.len());
        let mut start = 0;
        for &end in &ends[..rows.len()] {
            let keys = &mut keys[start..end as usize];
            keys.sort_unstable();
            self.add_row(keys.iter().map(cell));
            start = end as usize;
        }
    }

    /// Takes more halves of a row that is listed very often. They are merged whenever they pass `limit`, so
    /// that only its distinct entries need memory.
    pub fn gather(&mut self, cells: &mut Vec<Cell>, (halves, values): Halves, limit: &mut usize) {
        if cells.len() > *limit {
            cells.sort_unstable_by_key(|cell| cell.column);
            cells.dedup_by(|next, kept| self.absorb(kept, *next));
            *limit = (*limit).max(2 * cells.len());
        }
        cells.extend(halves.iter().enumerate().map(|(at, &[_, column])| Cell::new(column, values.get(at))));
    }

    /// Adds the row that [`Self::gather`] has collected.
    pub fn add_gathered(&mut self, mut cells: Vec<Cell>) {
        cells.sort_unstable_by_key(|cell| cell.column);
        self.add_row(cells.into_iter());
    }

    pub fn finish(mut self) -> Result<(CsrBlock, Tally), Conflict> {
        self.block.columns.shrink_to_fit();
        self.block.values.shrink_to_fit();
        self.conflict.map_or(Ok((self.block, self.tally)), Err)
    }

    fn row(&self) -> usize {
        self.block.rows().end
    }

    #[inline]
    fn add_row(&mut self, mut cells: impl Iterator<Item = Cell>) {
        if let Some(mut kept) = cells.next() {
            for next in cells {
                if !self.absorb(&mut kept, next) {
                    self.push(std::mem::replace(&mut kept, next));
                }
            }
            self.push(kept);
        }
        self.block.offsets.push(self.block.columns.len() as u32);
    }

    /// Merges `next` into `kept` if they have one column, and says whether they have.
    #[inline]
    fn absorb(&mut self, kept: &mut Cell, next: Cell) -> bool {
        if next.column != kept.column {
            return false;
        }
        let is_once = self.repeats == Repeats::Once;
        if is_once && !agree(next.value, kept.value) && self.conflict.is_none() {
            self.conflict = Some(Conflict([self.row(), kept.column as usize]));
        }
        // Both halves must end with the same value, in whichever order they met their listings.
        kept.value = if is_once { kept.value.max(next.value) } else { kept.value + next.value };
        kept.listings = kept.listings.saturating_add(next.listings);
        kept.directions |= next.directions;
        true
    }

    #[inline]
    fn push(&mut self, cell: Cell) {
        let row = self.row() as u32;
        self.tally.count(self.is_symmetric.then_some(row), cell);
        let value =
            if self.repeats == Repeats::Mean { cell.value / f64::from(cell.listings) } else { cell.value };
        let CsrBlock { columns, values, .. } = &mut self.block;
        // The values stay empty for as long as all are 1.
        if value != 1.0 || !values.is_empty() {
            values.resize(columns.len(), 1.0);
            values.push(value);
        }
        columns.push(cell.column);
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
    /// Counts a cell. The `row` is given for a symmetric matrix, whose pairs count in their first row only.
    #[inline]
    fn count(&mut self, row: Option<u32>, cell: Cell) {
        let is_repeated = cell.listings > u32::from(cell.directions).div_ceil(2);
        let Some(row) = row else {
            self.repeated += u64::from(is_repeated);
            return;
        };
        let is_doubled_loop = (row == cell.column) & (cell.listings == 2);
        self.one_way += u64::from((row < cell.column) & (cell.directions != 3));
        self.both_ways += u64::from((row < cell.column) & (cell.directions == 3));
        self.loops_twice += u64::from(is_doubled_loop);
        self.repeated += u64::from((row <= cell.column) & is_repeated & !is_doubled_loop);
    }

    pub fn add(&mut self, other: Self) {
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
            let message = format!(
                "{} {} once. To add repeats up, fit with --repeats sum",
                counted(repeated, "entry"),
                words::agree(
                    repeated,
                    "is given more than once, and counts",
                    "are given more than once, and count"
                )
            );
            Warning::new("repeated_entries", message)
        });
        let mixed = (one_way > 0 && both_ways > 0 && !directed).then(|| {
            let message = format!(
                "{} {} given in both directions and {} in one. Each counts once, as undirected. Give --directed if the direction matters",
                counted(both_ways, "pair"),
                words::agree(both_ways, "is", "are"),
                grouped(one_way)
            );
            Warning::new("mixed_directions", message)
        });
        twice.into_iter().chain(mixed).filter(|_| repeats == Repeats::Once).collect()
    }
}
