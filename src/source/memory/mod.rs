//! Rows that are in the caller's memory already: arrays, sparse matrices and Arrow batches.
//!
//! They stay where they are. Each pass copies one block at a time, under the same rules as a file's rows.

mod cells;
mod cursor;
mod frame;
mod ids;
mod part;
mod plain;
mod variants;
mod weights;

use std::ops::Range;

use arrow_array::RecordBatch;

pub use self::cursor::Cursor;
pub use self::frame::Frame;
pub use self::part::{Class, Copied, Element, Matrix, Part, Room, Sparse, Target};
pub use self::plain::plain;
use super::dataset::check_dimension;
use super::filter::{Lists, MissingCalls, Rules, SamplePicker, choose_samples};
use super::{Coordinates, FilterCounts, Form, Layout};
use crate::block::genotype::Calls;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, SampleFilters, Shape, Values, is_sparse};
use crate::storage::Storage;

pub struct Memory<'a> {
    pub frame: Frame,
    pub form: Form,
    pub rules: Rules,
    /// The matrices or batches in order, each after the number of the row at which it ends (exclusive).
    parts: Vec<(usize, Box<dyn Part + 'a>)>,
    /// The number of rows that came before these, so that errors give the right row number.
    pub earlier: u64,
    /// The warnings from opening the rows.
    pub warnings: Vec<Warning>,
    /// The people who are kept, or `None` if every value of a row is taken.
    people: Option<People>,
    /// The counts of people that the filters left out.
    people_counts: FilterCounts,
    /// The table of each part, whose other columns hold ids. A matrix has none.
    tables: Vec<RecordBatch>,
    /// The weight of each row, if the rules say that rows have weights.
    weights: Vec<f64>,
}

/// The people who are taken from each row of genotypes.
struct People {
    picks: SamplePicker,
    count: usize,
    names: Coordinates,
}

impl<'a> Memory<'a> {
    /// Starts with no rows.
    pub fn new(frame: Frame, options: &ColumnOptions) -> Result<Self> {
        let form = if options.genotypes { Form::Genotypes } else { Form::Numbers };
        Ok(Self {
            warnings: Vec::from_iter(frame.warning.clone()),
            frame,
            form,
            rules: Rules::new(options, form)?,
            parts: Vec::new(),
            earlier: 0,
            people: None,
            people_counts: FilterCounts::default(),
            tables: Vec::new(),
            weights: Vec::new(),
        })
    }

    /// Applies `--keep` and `--remove`, and returns the indices of the people who are kept, or `None` if
    /// neither was given.
    pub fn filter_samples(
        &mut self,
        storage: &Storage,
        options: &SampleFilters,
        memory_cap: u64,
    ) -> Result<Option<Vec<u32>>> {
        if options.keep.is_empty() && options.remove.is_empty() {
            return Ok(None);
        }
        if self.frame.coordinates.ids.is_none() {
            let problem = "--keep and --remove find people by their ids, and these rows have none. Give the people's names";
            return Err(Error::usage(problem));
        }
        let lists = Lists { storage, memory_cap: memory_cap as usize, held: self.frame.coordinates.bytes() };
        let places = choose_samples(
            lists,
            options,
            &self.frame.coordinates,
            &mut self.people_counts,
            &mut self.warnings,
        )?;
        self.take_samples(places.clone());
        Ok(Some(places))
    }

    /// Applies `--mind`, which looks at every row.
    pub fn filter_by_call_rate(&mut self, mind: Option<f64>) -> Result<()> {
        let Some(mind) = mind else { return Ok(()) };
        MissingCalls::require_ids(self.coordinates())?;
        let lenient = self.rules.without_filters();
        let rules = std::mem::replace(&mut self.rules, lenient);
        let mut missing = MissingCalls::new(self.dimension());
        let mut cursor = Cursor::<f64>::new(self, 0..self.rows());
        while cursor.left() > 0 {
            let (_, values) = cursor.next_variants(Layout::List.step(self.dimension()))?;
            missing.add(&Calls::Numbers(values));
        }
        self.rules = rules;
        let kept = missing.choose(mind, &mut self.people_counts)?;
        let stored =
            |at: u32| self.people.as_ref().map_or(at, |people| people.picks.place(at as usize) as u32);
        self.take_samples(kept.into_iter().map(stored).collect());
        Ok(())
    }

    /// Keeps only the people at these indices of each row.
    pub fn take_samples(&mut self, places: Vec<u32>) {
        let count = places.len();
        let names = self.frame.coordinates.take(&places);
        self.people =
            SamplePicker::new(places, self.frame.dimension).map(|picks| People { picks, count, names });
    }

    /// The number of values that are taken from each row.
    pub fn dimension(&self) -> usize {
        self.people.as_ref().map_or(self.frame.dimension, |people| people.count)
    }

    /// The names of the values that are taken.
    pub fn coordinates(&self) -> &Coordinates {
        self.people.as_ref().map_or(&self.frame.coordinates, |people| &people.names)
    }

    /// The counts that are known before a pass.
    pub fn counts(&self) -> FilterCounts {
        let samples_in_input = if self.form == Form::Genotypes { self.frame.dimension as u64 } else { 0 };
        FilterCounts { samples_in_input, rows_in_input: self.rows() as u64, ..self.people_counts.clone() }
    }

    /// The number of stored values, if the rows are read as sparse rows.
    pub fn stored_values(&self) -> Option<u64> {
        let stored = self.parts.iter().map(|(_, part)| part.stored_values()).sum::<Option<usize>>()? as u64;
        let may_be_sparse = self.form == Form::Numbers && self.rows() > 0 && !self.rules.needs_dense_rows();
        (may_be_sparse && is_sparse(stored, self.rows() as u64, self.dimension())).then_some(stored)
    }

    pub fn shape(&self) -> Shape {
        let mut shape = shape(self.rows() as u64, self.dimension(), self.values());
        if let Some(stored) = self.stored_values() {
            shape.stored = Some(stored);
            shape.partitions = (stored as usize).div_ceil(1 << 16).clamp(1, self.rows().max(1));
            shape.largest_partition = self.rows().div_ceil(shape.partitions);
        }
        if self.people.is_some() {
            shape.decoder_bytes +=
                size_of::<f64>() * self.frame.dimension * self.frame.layout.step(self.frame.dimension);
        }
        shape
    }

    pub fn push(&mut self, part: Box<dyn Part + 'a>) {
        if part.rows() > 0 {
            self.parts.push((self.rows() + part.rows(), part));
        }
    }

    /// Appends the only part, with a table of its rows' ids if they have any.
    pub fn push_with_ids(&mut self, part: Box<dyn Part + 'a>, ids: Option<RecordBatch>) {
        self.push(part);
        self.tables.extend(ids);
    }

    /// Appends a batch. The first row that has values sets the length of a list column.
    pub fn push_batch(&mut self, batch: &RecordBatch) -> Result<()> {
        let cells = self.frame.cells(batch)?;
        if self.frame.dimension == 0 {
            self.frame.dimension = cells.dimension()?.unwrap_or(0);
        }
        self.push_weights(batch)?;
        self.push(Box::new(cells));
        if batch.num_rows() > 0 {
            self.tables.push(batch.clone());
        }
        Ok(())
    }

    /// Lets go of the rows, to take the next of a stream.
    pub fn clear(&mut self) {
        self.earlier += self.rows() as u64;
        self.parts.clear();
        self.tables.clear();
        self.weights.clear();
    }

    pub fn rows(&self) -> usize {
        self.parts.last().map_or(0, |(end, _)| *end)
    }

    /// Refuses rows of no values, or of too many.
    pub fn check_dimension(&self) -> Result<()> {
        match self.frame.dimension {
            0 => Err(Error::new(ErrorCode::NoRows, "no row of the input has a value. Check how it was made")),
            dimension => check_dimension(dimension),
        }
    }

    /// Splits the rows into `count` ranges of equal length.
    pub fn runs(&self, count: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let rows = self.rows();
        (0..count).map(move |run| rows * run / count..rows * (run + 1) / count)
    }

    pub fn values(&self) -> Values {
        match (self.form, self.frame.class) {
            (Form::Genotypes, class) if class.is_integer => Values::Calls,
            (Form::Genotypes, _) => Values::Dosages,
            (_, class) if class.is_narrow => Values::Narrow,
            _ => Values::Wide,
        }
    }
}

pub fn no_rows() -> Error {
    Error::new(ErrorCode::NoRows, "the input has no rows. Check how it was made")
}

/// The planner's shape for rows in memory, which do not count toward the memory cap.
pub fn shape(rows: u64, dimension: usize, values: Values) -> Shape {
    // Any run of rows can be read on its own. One this long is worth a thread.
    let partition = ((1 << 20) / dimension).max(64);
    Shape {
        rows,
        dimension,
        values,
        stored: None,
        partitions: (rows as usize).div_ceil(partition),
        largest_partition: partition.min(rows as usize),
        bytes: 0,
        requests: 0,
        catalog_bytes: 0,
        footer_bytes: 0,
        decoder_bytes: Layout::List.scratch_bytes(dimension),
    }
}
