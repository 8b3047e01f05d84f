//! Turns a run of rows in memory into the blocks of each batch, as a lane does for files.

use std::ops::Range;

use super::Memory;
use super::part::{Copied, Room};
use crate::block::calls::SIDE;
use crate::block::{Band, Batch, Dense, genotype};
use crate::error::{Error, Result};
use crate::linalg::simd::Simd;
use crate::options::Reading;
use crate::source::filter::{Tally, is_within};
use crate::source::parquet::leaf::Nulls;
use crate::source::{Form, Layout};

pub struct Cursor<'a, T> {
    memory: &'a Memory<'a>,
    rest: Range<usize>,
    /// The buffer of an earlier block, for the next one.
    spare: Vec<T>,
    pub tally: Tally,
}

impl<'a, T: Copied> Cursor<'a, T> {
    pub fn new(memory: &'a Memory<'a>, rows: Range<usize>) -> Self {
        Self { memory, rest: rows, spare: Vec::new(), tally: Tally::default() }
    }

    /// Rows that have not been read.
    pub fn left(&self) -> usize {
        self.rest.len()
    }

    pub fn recycle(&mut self, mut buffer: Vec<T>) {
        buffer.clear();
        self.spare = buffer;
    }

    /// It is empty only once the rows are used up.
    pub fn next_batch(&mut self, reading: &Reading) -> Result<Batch<T>> {
        let mut batch = Batch::default();
        let values = if reading.packed_rows > 0 {
            self.next_calls(reading, &mut batch.bands)?
        } else {
            self.next_rows(reading.dense_rows)?
        };
        if !values.is_empty() {
            batch.dense.push(Dense::new(
                values,
                self.memory.frame.dimension,
                self.memory.form == Form::Numbers,
            ));
        }
        Ok(batch)
    }

    /// Up to `most` rows, end to end. Genotypes come standardised.
    pub fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        let (dimension, mut values) = (self.memory.frame.dimension, std::mem::take(&mut self.spare));
        values.reserve_exact((most.min(self.left()) + 1) * dimension);
        while values.len() < most * dimension && self.left() > 0 {
            self.read(most - values.len() / dimension, &mut values)?;
        }
        if self.memory.form == Form::Genotypes {
            // A row of NaN holds the place of one that was dropped.
            for row in values.chunks_exact_mut(dimension).filter(|row| !row[0].is_nan()) {
                genotype::standardize(row);
            }
        }
        Ok(values)
    }

    /// Packs hard calls into bands. Rows with dosages come back as standardised floats.
    fn next_calls(&mut self, reading: &Reading, bands: &mut Vec<Band>) -> Result<Vec<T>> {
        let dimension = self.memory.frame.dimension;
        let (row_bytes, room) = (dimension.div_ceil(4), reading.dense_rows.max(1) * dimension);
        let (mut staged, mut rows, mut dosages) = (Vec::new(), Vec::new(), std::mem::take(&mut self.spare));
        while bands.len() * SIDE < reading.packed_rows && dosages.len() < room && self.left() > 0 {
            rows.clear();
            self.read((SIDE - staged.len() / row_bytes).min(Layout::List.step(dimension)), &mut rows)?;
            Simd::best().run(
                #[inline(always)]
                |_| {
                    rows.chunks_exact_mut(dimension)
                        .for_each(|row| genotype::stage(row, &mut staged, &mut dosages, room + dimension))
                },
            );
            if staged.len() == SIDE * row_bytes {
                bands.push(Band::new(&staged, dimension));
                staged.clear();
            }
        }
        bands.extend((!staged.is_empty()).then(|| Band::new(&staged, dimension)));
        Ok(dosages)
    }

    /// Reads up to `most` rows, no more than stay in the cache, and appends those that the rules take.
    fn read(&mut self, most: usize, values: &mut Vec<T>) -> Result<()> {
        let Memory { frame, form, rules, parts, earlier } = self.memory;
        let (first, dimension, start) = (self.rest.start, frame.dimension, values.len());
        let (end, part) = &parts[parts.partition_point(|(end, _)| *end <= first)];
        let count = most.min(self.left()).min(end - first).min(frame.layout.step(dimension).max(16));
        let nulls = match form {
            Form::Genotypes => Nulls::MissingCall,
            Form::Numbers if rules.allows_gaps() => Nulls::NotANumber,
            Form::Numbers => Nulls::Refuse,
        };
        let before = end - part.rows();
        part.copy(first - before, T::target(Room { values, shape: (count, dimension) }), nulls)
            .map_err(|error| error.after_rows(earlier + before as u64))?;
        self.rest.start += count;
        // Rows may be very short, so they are looked at one by one only where there is a fault.
        if *form == Form::Numbers && is_within(&values[start..], T::max_value()) {
            return Ok(());
        }
        let mut taken = start;
        for (row, at) in (first..).zip((start..values.len()).step_by(dimension)) {
            let fault = |value, place| self.memory.fault(value, place);
            let is_taken = rules.take_row(&mut values[at..at + dimension], &mut self.tally, fault);
            if is_taken.map_err(|error| error.at_row(earlier + row as u64))? {
                if taken < at {
                    values.copy_within(at..at + dimension, taken);
                }
                taken += dimension;
            }
        }
        values.truncate(taken);
        Ok(())
    }
}

impl Memory<'_> {
    fn fault<T: Copied>(&self, value: T, place: usize) -> Error {
        let fault = |subject: &str| self.rules.fault(value, subject);
        match (&self.frame.vector_column, &self.frame.coordinates.ids) {
            (Some(name), _) => fault(&format!("value {place} of the list")).in_column(name),
            (None, Some(ids)) => fault("the value").in_column(ids.value(place)),
            (None, None) => fault(&format!("the value in column {place}")),
        }
    }
}
