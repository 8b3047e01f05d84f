//! Sparse rows that come as (row, column, value) triples in any order. They are sorted as entries are, and
//! then read as rows in memory, although they may lie in a temporary file.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Int64Array, RecordBatch, StringArray};
use serde::{Deserialize, Serialize};

use super::columns::{FLAGS, name_it_with};
use super::{CsrBlocks, EntryFiles, Id, Listed};
use crate::block::SparseRows;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::linalg::Real;
use crate::options::{ColumnOptions, FitOptions, Limits, Missing, Repeats, Values};
use crate::source::memory::{Class, Frame, Memory, Part, Room, Target};
use crate::source::parquet::leaf::Nulls;
use crate::source::{Coordinates, Layout};
use crate::words::{agree, counted, grouped, listed};

/// The place of a column that the model lacks.
const UNKNOWN: u32 = u32::MAX;

/// How a fit read its triples, so that `transform` can read others in the same way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TripleColumns {
    /// The columns of the row id, the column id and any value.
    pub names: Vec<String>,
    pub repeats: Repeats,
}

impl TripleColumns {
    /// The options that read triples as the fit did.
    pub fn options(&self, missing: Option<Missing>, limits: &Limits) -> FitOptions {
        let mut options = FitOptions { limits: limits.clone(), ..FitOptions::default() };
        options.input.missing = missing;
        let entries = &mut options.entries;
        entries.triples = true;
        entries.repeats = self.repeats;
        [entries.i_column, entries.j_column, entries.value_column] =
            [0, 1, 2].map(|at| self.names.get(at).cloned());
        if self.names.len() < 3 {
            options.input.exclude_columns = vec!["*".to_owned()];
        }
        options
    }

    /// Replaces the advice for a column that is not found, since only a fit can name other columns.
    pub fn explain(&self, error: Error) -> Error {
        let names = listed(self.names.iter().map(|name| format!("{name:?}")), self.names.len());
        let remedy = format!("The model was fitted on triples in the columns {names}, so give those.");
        FLAGS.iter().fold(error, |error, flag| error.replacing(&name_it_with(flag), &remedy))
    }
}

impl EntryFiles<'_> {
    pub fn triple_columns(&self) -> TripleColumns {
        TripleColumns { names: self.names.clone(), repeats: self.options.entries.repeats }
    }
}

/// The columns that sorted rows are to have.
#[derive(Clone, Copy)]
pub enum RowColumns<'a> {
    /// Those that the triples list.
    Own,
    /// Those of a basis, which has all that the triples list.
    OfAllSites(&'a Coordinates),
    /// Those of a model that is to score the rows. The rows then keep their ids.
    OfModel(&'a Coordinates),
}

struct SortedRows {
    blocks: CsrBlocks,
    rows: usize,
    stored: usize,
    /// The coordinate for each listed column, unless the rows have just those.
    places: Option<Vec<u32>>,
}

impl Listed<'_> {
    fn rows(&self) -> usize {
        self.first_side.expect("triples have two sides")
    }

    /// The rows, the columns and the stored values.
    pub fn size(&self) -> (u64, usize, u64) {
        (self.rows() as u64, self.ids.len() - self.rows(), self.entries)
    }

    pub fn row_ids(&self) -> impl Iterator<Item = &str> {
        self.ids.iter().flatten().take(self.rows())
    }

    /// The most memory that the sorted triples can take.
    pub fn triple_bytes(&self) -> usize {
        12 * self.entries as usize + 4 * self.rows()
    }

    /// Sorts the triples into rows in the order of their ids, of which `keep_bytes` stay in memory.
    pub fn into_rows(self, keep_bytes: usize, columns: RowColumns) -> Result<Memory<'static>> {
        let files = self.files;
        let rows = self.rows();
        let row_ids = self.ids.slice(0, rows);
        let column_ids = self.ids.slice(rows, self.ids.len() - rows);
        let column_ids = StringArray::from_iter_values(column_ids.iter().flatten());
        let mut warnings = files.warnings.clone();
        let dropped = self.read - self.entries;
        warnings.extend((dropped > 0).then(|| {
            let message =
                format!("--missing drop left out {} without a row or column id", counted(dropped, "triple"));
            Warning::new("triples_dropped", message)
        }));
        let stored = self.entries as usize;
        let (blocks, repeats) = self.into_csr_blocks(keep_bytes)?;
        warnings.extend(repeats);

        let (places, coordinates, ids) = match columns {
            RowColumns::Own => {
                warnings.extend(absent_rows(&row_ids));
                (None, Coordinates { ids: Some(column_ids), fids: None }, None)
            }
            RowColumns::OfAllSites(all) => {
                let places = places_in(all, &column_ids);
                if places.contains(&UNKNOWN) {
                    let problem = "these triples have a column id that the first round had not. Give the same data in every round";
                    return Err(Error::new(ErrorCode::ChangedInput, problem));
                }
                (Some(places), all.clone(), None)
            }
            RowColumns::OfModel(model) => {
                let places = places_in(model, &column_ids);
                warnings.extend(unknown_columns(&places, &column_ids));
                (Some(places), model.clone(), Some(id_table(&files.names[0], row_ids)?))
            }
        };
        let frame = Frame {
            dimension: coordinates.count().unwrap_or(0),
            coordinates,
            layout: Layout::List,
            vector_column: None,
            class: Class {
                is_narrow: files.shape.values == Values::Narrow && !matches!(columns, RowColumns::OfModel(_)),
                is_integer: false,
            },
            warning: None,
            variant_columns: None,
        };
        let rules = ColumnOptions { missing: files.options.input.missing, ..ColumnOptions::default() };
        let mut memory = Memory::new(frame, &rules)?;
        memory.warnings = warnings;
        memory.push_with_ids(Box::new(SortedRows { blocks, rows, stored, places }), ids);
        Ok(memory)
    }
}

fn integer(id: &str) -> Option<i64> {
    match Id::of_text(id) {
        Id::Integer(number) => Some(number),
        Id::Text(_) => None,
    }
}

/// Notes gaps among row ids that look like the row numbers of a matrix, whose rows of zeros are then left out.
fn absent_rows(ids: &StringArray) -> Option<Warning> {
    let first = integer(ids.value(0)).filter(|first| (0..=1).contains(first))?;
    let absent = (integer(ids.value(ids.len() - 1))? - first) as u64 + 1 - ids.len() as u64;
    let message = format!(
        "{} below the highest {} in no triple, and only rows that appear count toward the mean. To count a row of zeros, list one of its values as 0",
        counted(absent, "row number"),
        agree(absent, "appears", "appear")
    );
    (absent > 0 && absent < ids.len() as u64).then(|| Warning::note("absent_rows", message))
}

fn places_in(model: &Coordinates, columns: &StringArray) -> Vec<u32> {
    let known: HashMap<&str, u32> = model.ids.iter().flatten().flatten().zip(0..).collect();
    columns.iter().flatten().map(|id| known.get(id).copied().unwrap_or(UNKNOWN)).collect()
}

fn unknown_columns(places: &[u32], columns: &StringArray) -> Option<Warning> {
    let example = columns.value(places.iter().position(|&place| place == UNKNOWN)?);
    let count = places.iter().filter(|&&place| place == UNKNOWN).count();
    let message = format!(
        "the model lacks {} of the {} in the triples, such as {example:?}. {} values are left out of the scores",
        grouped(count),
        counted(places.len(), "column id"),
        agree(count, "Its", "Their")
    );
    Some(Warning::new("unknown_columns", message))
}

/// The row ids as a table of one column: of integers if all are, and otherwise of text.
fn id_table(name: &str, ids: StringArray) -> Result<RecordBatch> {
    let column: ArrayRef = match ids.iter().flatten().map(integer).collect::<Option<Vec<i64>>>() {
        Some(numbers) => Arc::new(Int64Array::from(numbers)),
        None => Arc::new(ids),
    };
    RecordBatch::try_from_iter([(name, column)]).map_err(Error::corrupt)
}

impl SortedRows {
    fn spread<T: Real>(&self, first: usize, room: Room<T>) -> Result<()> {
        let (count, dimension) = room.shape;
        let mut rows = SparseRows::new(dimension, usize::MAX);
        while rows.count() < count {
            self.copy_sparse(first + rows.count()..first + count, &mut rows, Nulls::Refuse)?;
        }
        for (row, mut dense) in room.zeros().rows_mut().into_iter().enumerate() {
            let (columns, values) = rows.row(row);
            columns
                .iter()
                .zip(values)
                .for_each(|(&column, &value)| dense[column as usize] = T::from_f64(value));
        }
        Ok(())
    }
}

impl Part for SortedRows {
    fn rows(&self) -> usize {
        self.rows
    }

    fn copy(&self, first: usize, target: Target, _: Nulls) -> Result<()> {
        match target {
            Target::F32(room) => self.spread(first, room),
            Target::F64(room) => self.spread(first, room),
        }
    }

    fn stored_values(&self) -> Option<usize> {
        Some(self.stored)
    }

    fn copy_sparse(&self, wanted: Range<usize>, rows: &mut SparseRows, _: Nulls) -> Result<()> {
        let block = self.blocks.starting_at(wanted.clone())?;
        for row in wanted.start..wanted.end.min(block.rows().end) {
            for at in block.places(row) {
                let column = block.columns[at];
                let place = self.places.as_ref().map_or(column, |places| places[column as usize]);
                if place != UNKNOWN {
                    rows.push(place, block.values.get(at).copied().unwrap_or(1.0));
                }
            }
            rows.end_unsorted_row();
            if rows.is_full() {
                break;
            }
        }
        Ok(())
    }
}
