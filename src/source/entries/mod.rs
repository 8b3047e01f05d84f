//! A matrix that comes as a list of its entries: the edges of a network, observed values, or sparse rows.
//!
//! The files are read once. Ids become numbers, and the entries are sorted into CSR blocks of rows, where
//! repeats meet. Each later pass runs over the CSR blocks, in memory or in a temporary file.

mod cells;
mod columns;
mod csr_blocks;
mod files;
mod nodes;
mod sort;
mod spool;
mod triples;

use std::sync::Arc;

use arrow_array::{Array, StringArray};

use self::cells::Conflict;
use self::columns::Batch;
pub use self::columns::Id;
pub use self::csr_blocks::CsrBlocks;
pub use self::files::{BATCH_ROWS, EntryFiles, Tables};
use self::nodes::Nodes;
pub use self::nodes::{key, keys};
use self::sort::{Pairs, Sorter};
use self::spool::Spool;
pub use self::triples::{RowColumns, TripleColumns};
use super::filter::FilterCounts;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{Extent, Repeats, Shape};
use crate::plan::EntryBudget;
use crate::storage::Object;

/// How many entries ahead an id's slot is prefetched.
const LEAD: usize = 48;

/// The entries as they were listed, with their ids numbered.
pub struct Listed<'a> {
    files: &'a EntryFiles<'a>,
    budget: EntryBudget,
    /// The id of each coordinate: integers in numeric order, then text in byte order. In a dilation,
    /// the ids of the first side come before those of the second.
    pub ids: StringArray,
    first_side: Option<usize>,
    /// The number of rows that were read, and the number that were kept as entries.
    read: u64,
    entries: u64,
    /// For each side, the coordinate of each id in the order of their first appearance.
    places: Vec<Vec<u32>>,
    /// How often each coordinate was listed.
    degrees: Vec<u64>,
    spool: Spool,
    blocks: Vec<Pairs>,
}

impl<'a> Listed<'a> {
    /// Reads the entries on the current rayon pool. `report` is given the number of rows read so far.
    pub fn read(files: &'a EntryFiles, budget: EntryBudget, report: impl Fn(u64) + Sync) -> Result<Self> {
        let directed = files.has_two_sides();
        let mut sides: Vec<Nodes> =
            (0..1 + usize::from(directed)).map(|_| Nodes::new(budget.dealing_bytes())).collect();
        let spool = Spool::new(budget.waiting_bytes());
        let mut blocks = Vec::new();
        let mut entries = 0;
        let mut read = 0;
        files.for_each_batch(budget.readers(&files.shape), |_, batch| {
            let pairs = match batch.integer_ids() {
                Some([i, j]) => number(&mut sides, i.len(), |at| (Id::Integer(i[at]), Id::Integer(j[at]))),
                None => number(&mut sides, batch.rows.len(), |at| batch.pair(at)),
            };
            budget.check_ids(sides.iter().map(Nodes::bytes).sum())?;
            sides.iter().try_for_each(Nodes::check_limits)?;
            entries += pairs.len() as u64;
            read += batch.listed as u64;
            blocks.push(Pairs::store(&spool, pairs, batch.values)?);
            report(read);
            Ok(())
        })?;
        if entries == 0 {
            return Err(files.no_rows());
        }
        let first_side = directed.then(|| sides[0].count());
        let (ids, places, degrees) = Nodes::sort(sides);
        Ok(Self { files, budget, ids, first_side, read, entries, places, degrees, spool, blocks })
    }

    /// The rows that were left out for a missing id or value.
    pub fn counts(&self) -> FilterCounts {
        let rows_in_input = self.read;
        FilterCounts { rows_in_input, rows_dropped: rows_in_input - self.entries, ..FilterCounts::default() }
    }

    pub fn extent(&self) -> Extent {
        Extent {
            rows: self.entries,
            dimension: self.ids.len(),
            values: self.files.shape.values,
            first_side: self.first_side,
        }
    }

    /// The shape of the files, with the dimension and the memory of the ids and their keys filled in.
    pub fn shape(&self) -> Shape {
        let dimension = self.ids.len();
        let shape = self.files.shape.clone();
        let catalog_bytes = shape.catalog_bytes + self.ids.get_array_memory_size() + 8 * dimension;
        Shape { dimension, catalog_bytes, decoder_bytes: 0, ..shape }
    }

    /// The most memory that the CSR blocks can take.
    pub fn csr_block_bytes(&self) -> usize {
        let has_values = self.files.has_values || self.files.options.entries.repeats == Repeats::Sum;
        2 * self.entries as usize * if has_values { 12 } else { 4 } + 8 * self.ids.len()
    }

    /// Sorts the entries into CSR blocks, of which `keep_bytes` stay in memory. The warnings tell what
    /// was done about repeats.
    pub fn into_csr_blocks(self, keep_bytes: usize) -> Result<(CsrBlocks, Vec<Warning>)> {
        let Self { files, budget, ids, first_side, mut places, mut degrees, spool, blocks, .. } = self;
        // The columns of triples count from 0, and have no rows of their own.
        let first_column = first_side.filter(|_| files.options.entries.triples);
        if let Some(first) = first_column {
            degrees.truncate(first);
            places[1].iter_mut().for_each(|place| *place -= first as u32);
        }
        let repeats = files.options.entries.repeats;
        let sorter = Sorter::new(&spool, budget, degrees, repeats, first_column.is_none());
        let buckets = sorter.deal(blocks, &places)?;
        drop(places);
        match sorter.sort(buckets, keep_bytes)? {
            Ok((csr_blocks, tally)) => Ok((csr_blocks, tally.warnings(repeats, first_side.is_some()))),
            Err(Conflict([row, column])) => {
                let column = column + first_column.unwrap_or(0);
                Err(blame(files, &ids, [row.min(column), row.max(column)]).unwrap_or_else(|error| error))
            }
        }
    }
}

/// Numbers the ids of `count` entries, in one table or in one for each side.
#[inline(always)]
fn number<'a>(sides: &mut [Nodes], count: usize, pair: impl Fn(usize) -> (Id<'a>, Id<'a>)) -> Vec<[u32; 2]> {
    let second = sides.len() - 1;
    let numbers = |at: usize| {
        if at + LEAD < count {
            let (i, j) = pair(at + LEAD);
            sides[0].expect(i);
            sides[second].expect(j);
        }
        let (i, j) = pair(at);
        [sides[0].number(i), sides[second].number(j)]
    };
    (0..count).map(numbers).collect()
}

/// Reads the files again for the two rows that disagree, since sorting lost their places.
fn blame(files: &EntryFiles, ids: &StringArray, coordinates: [usize; 2]) -> Result<Error> {
    let directed = files.has_two_sides();
    let [first, second] = coordinates.map(|at| Id::of_text(ids.value(at)));
    let mut earlier: Option<(Option<Arc<Object>>, u64, f64, bool)> = None;
    let compare = |file: Option<&Arc<Object>>, batch: Batch| {
        for at in 0..batch.rows.len() {
            let (i, j) = batch.pair(at);
            let is_forward = (i, j) == (first, second);
            if !is_forward && (directed || (j, i) != (first, second)) {
                continue;
            }
            let row = batch.rows[at];
            let value = batch.values.get(at).copied().unwrap_or(1.0);
            let (other_file, other_row, other, was_forward) =
                earlier.get_or_insert_with(|| (file.cloned(), row, value, is_forward));
            if !cells::agree(value, *other) {
                let way = if is_forward == *was_forward { "" } else { " the other way round" };
                let or = if way.is_empty() {
                    ""
                } else {
                    "--directed if the direction matters or the matrix is rectangular, or "
                };
                let problem = format!(
                    "the entry ({i}, {j}) is {value} here, and {other}{way} at row {other_row}{}. Keep one of the two, or fit with {or}--repeats sum or --repeats mean",
                    other_file.as_ref().map(|file| format!(" of {}", file.location)).unwrap_or_default()
                );
                return Err(Error::new(ErrorCode::ConflictingEntries, problem).at_row(row));
            }
        }
        Ok(())
    };
    files.for_each_batch(1, compare)?;
    let problem = format!(
        "the entry ({first}, {second}) is given with different values. Keep one, or fit with --repeats sum or --repeats mean"
    );
    Ok(Error::new(ErrorCode::ConflictingEntries, problem))
}
