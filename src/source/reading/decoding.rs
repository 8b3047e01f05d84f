//! Reads one partition from start to end, checks its rows, and keeps the rows and samples that pass
//! the filters.

use arrow_buffer::BooleanBuffer;

use crate::block::genotype::{self, Alleles};
use crate::block::{CallRow, SparseRows};
use crate::error::{Error, Result};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::source::dataset::Dataset;
use crate::source::filter::{Form, PICKING_BYTES, SamplePicker, Tally, is_within};
use crate::source::formats::{Number, Reader, RowDecoder};
use crate::source::partition::Partition;

/// Buffers that are reused from one partition to the next.
#[derive(Default)]
pub struct Scratch<T> {
    stored_calls: Vec<u8>,
    stored_numbers: Vec<T>,
    calls: Vec<u8>,
    /// An optional list that collects the number of each kept row within its file.
    pub row_numbers: Option<Vec<u64>>,
    /// The weight of each kept row, if rows have weights.
    pub weights: Vec<f64>,
}

pub struct OpenPartition<'a, T> {
    reader: Reader<T>,
    filter: RowFilter<'a>,
    pub weights: Option<Box<dyn RowDecoder<f64>>>,
}

/// Decides on the rows of a partition, in order.
struct RowFilter<'a> {
    dataset: &'a Dataset,
    partition: &'a Partition,
    picks: Option<&'a SamplePicker>,
    mask: Option<BooleanBuffer>,
    /// The number of rows that have been read, whether they were kept or not.
    done: usize,
    tally: Tally,
    /// What an earlier pass counted in this partition. Its missing calls are not counted again.
    earlier: Option<Tally>,
    /// The id of the first row, for the sample of variants.
    first_id: u64,
}

impl<'a, T: Number> OpenPartition<'a, T> {
    pub fn new(dataset: &'a Dataset, partition: &'a Partition, mut reader: Reader<T>) -> Self {
        let (picks, mask) = (dataset.filter.picks(partition), dataset.filter.mask(partition));
        mask.iter().for_each(|mask| reader.want_only(mask.clone()));
        let first_id = partition.file_id() + partition.first_row;
        let earlier = dataset.tally(partition).filter(|_| dataset.form == Form::Genotypes);
        let filter = RowFilter {
            dataset,
            partition,
            picks,
            mask,
            done: 0,
            tally: Tally::default(),
            earlier,
            first_id,
        };
        Self { reader, filter, weights: None }
    }

    pub fn partition(&self) -> &'a Partition {
        self.filter.partition
    }

    pub fn is_packed(&self) -> bool {
        matches!(self.reader, Reader::Packed(_))
    }

    /// The number of stored rows that have been read.
    pub fn done(&self) -> usize {
        self.filter.done
    }

    /// Reads and drops the first `rows` stored rows, so that the tally still covers them.
    pub fn skip(&mut self, rows: usize, scratch: &mut Scratch<T>) -> Result<()> {
        if self.filter.dataset.stored_values().is_some() {
            let mut skipped = SparseRows::new(self.filter.dataset.dimension, PICKING_BYTES / 16);
            while self.done() < rows {
                skipped.clear();
                self.read_sparse((rows - self.done()).min(PICKING_BYTES / 16), &mut skipped)?;
            }
        }
        let step = (PICKING_BYTES / self.filter.dataset.stored_dimension()).max(1);
        let mut packed = Vec::new();
        let mut values = Vec::new();
        let weights = scratch.weights.len();
        while self.done() < rows {
            let most = step.min(rows - self.done());
            match self.is_packed() {
                true => self.read_packed(most, &mut packed, scratch)?,
                false => self.read_numbers(most, &mut values, scratch)?,
            }
            packed.clear();
            values.clear();
            scratch.weights.truncate(weights);
        }
        Ok(())
    }

    pub fn is_finished(&self) -> bool {
        self.filter.done == self.filter.partition.rows
    }

    /// Checks that nothing follows the last row.
    pub fn finish(mut self) -> Result<Tally> {
        self.reader.finish().map(|()| self.filter.earlier.unwrap_or(self.filter.tally))
    }

    /// Appends up to `most` rows in PLINK's code, and perhaps none. Does nothing unless the partition
    /// is packed.
    pub fn read_packed(&mut self, most: usize, packed: &mut Vec<u8>, scratch: &mut Scratch<T>) -> Result<()> {
        let Self { reader: Reader::Packed(reader), filter, .. } = self else { return Ok(()) };
        let width = filter.dataset.stored_dimension().div_ceil(4);
        let step = if filter.picks.is_some() { (PICKING_BYTES / width).max(1) } else { most };
        let end = filter.partition.rows.min(filter.done + most);
        while filter.done < end {
            let rows = step.min(end - filter.done);
            let buffers = (&mut scratch.stored_calls, &mut *packed, &mut scratch.row_numbers);
            filter.read(
                reader.as_mut(),
                (rows, width),
                buffers,
                SamplePicker::append_packed,
                RowFilter::take_packed,
            )?;
        }
        Ok(())
    }

    /// Appends up to `most` rows of numbers as sparse rows, and perhaps none.
    pub fn read_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        let Self { reader: Reader::Numbers(reader), filter, .. } = self else {
            unreachable!("genotypes are not read as sparse rows")
        };
        let RowFilter { dataset, partition, done, .. } = *filter;
        let first = rows.count();
        reader.read_sparse(most.min(partition.rows - done), rows)?;
        filter.done += rows.count() - first;
        let fault = |value, position| fault(dataset, partition, value, position);
        let taken = dataset.filter.rules.take_sparse(rows, first, &mut filter.tally, fault);
        taken.map_err(|error| error.after_rows(done as u64))
    }

    /// Appends up to `most` rows, and perhaps none: few enough to be still in the cache.
    pub fn read_numbers(&mut self, most: usize, values: &mut Vec<T>, scratch: &mut Scratch<T>) -> Result<()> {
        let Some(mut decoder) = self.weights.take() else { return self.read_values(most, values, scratch) };
        let RowFilter { dataset, partition, done: first, .. } = self.filter;
        let start = values.len();
        scratch.row_numbers = Some(Vec::new());
        self.read_values(most, values, scratch)?;
        let mut weights = Vec::new();
        decoder.read(self.done() - first, &mut weights)?;
        self.weights = Some(decoder);
        // The rows' numbers are noted only where some may have been dropped.
        let noted = scratch.row_numbers.take().unwrap_or_default();
        for kept in 0..(values.len() - start) / dataset.dimension {
            let row = noted.get(kept).map_or(first + kept, |number| (number - partition.first_row) as usize);
            let weight = dataset.filter.rules.check_weight(weights[row - first]);
            scratch.weights.push(weight.map_err(|error| error.at_row(row as u64))?);
        }
        Ok(())
    }

    fn read_values(&mut self, most: usize, values: &mut Vec<T>, scratch: &mut Scratch<T>) -> Result<()> {
        let dataset = self.filter.dataset;
        let filter = &mut self.filter;
        let (dimension, width) = (dataset.dimension, dataset.stored_dimension());
        let most = most.min(dataset.layout.step(width));
        match &mut self.reader {
            Reader::Packed(_) => {
                let mut calls = std::mem::take(&mut scratch.calls);
                calls.clear();
                // A dropped row that keeps its place must be identified, so rows are then read one at a time.
                let marks = dataset.filter.rules.marks_dropped_rows;
                self.read_packed(if marks { 1 } else { most }, &mut calls, scratch)?;
                calls
                    .chunks_exact(dimension.div_ceil(4))
                    .for_each(|row| genotype::unpack(row, dimension, values));
                if marks && calls.is_empty() {
                    values.resize(values.len() + dimension, T::nan());
                }
                scratch.calls = calls;
                Ok(())
            }
            Reader::Numbers(reader) if dataset.form == Form::Numbers => {
                // Rows may be very short, so they are looked at one by one only where there is a fault.
                let start = values.len();
                let rows = most.min(filter.partition.rows - filter.done);
                reader.read(rows, values)?;
                if is_within(&values[start..], T::max_value()) {
                    filter.done += rows;
                    return Ok(());
                }
                filter.sift(values, start, width, &mut scratch.row_numbers, RowFilter::take_numbers)
            }
            Reader::Numbers(reader) => {
                let buffers = (&mut scratch.stored_numbers, values, &mut scratch.row_numbers);
                filter.read(
                    reader.as_mut(),
                    (most, width),
                    buffers,
                    SamplePicker::append_numbers,
                    RowFilter::take_numbers,
                )
            }
        }
    }
}

/// Makes the error for a bad value at this position of a stored row.
fn fault<T: Real>(dataset: &Dataset, partition: &Partition, value: T, position: usize) -> Error {
    let (column, subject) = dataset.decoder.name_value(partition, position);
    column.into_iter().fold(dataset.filter.rules.fault(value, &subject), Error::in_column)
}

type RowNumbers = Option<Vec<u64>>;

impl RowFilter<'_> {
    /// Reads up to `most` stored rows of `width` items, and appends those that `take` accepts.
    fn read<V: Copy>(
        &mut self,
        reader: &mut dyn RowDecoder<V>,
        (most, width): (usize, usize),
        (stored, output, row_numbers): (&mut Vec<V>, &mut Vec<V>, &mut RowNumbers),
        pick: impl Fn(&SamplePicker, &[V], &mut Vec<V>),
        take: impl Fn(&mut Self, &mut [V]) -> Result<bool>,
    ) -> Result<()> {
        let rows = most.min(self.partition.rows - self.done);
        let Some(picks) = self.picks else {
            let start = output.len();
            reader.read(rows, output)?;
            return self.sift(output, start, width, row_numbers, take);
        };
        stored.clear();
        reader.read(rows, stored)?;
        for row in stored.chunks_exact(width) {
            let start = output.len();
            if self.is_named() {
                pick(picks, row, output);
            }
            if !self.decide(&mut output[start..], row_numbers, &take)? {
                output.truncate(start);
            }
        }
        Ok(())
    }

    /// Removes the rejected rows from `start` on, and closes the gaps that they leave.
    fn sift<V: Copy>(
        &mut self,
        rows: &mut Vec<V>,
        start: usize,
        width: usize,
        row_numbers: &mut RowNumbers,
        take: impl Fn(&mut Self, &mut [V]) -> Result<bool>,
    ) -> Result<()> {
        let mut end = start;
        for first in (start..rows.len()).step_by(width) {
            if self.decide(&mut rows[first..first + width], row_numbers, &take)? {
                if end < first {
                    rows.copy_within(first..first + width, end);
                }
                end += width;
            }
        }
        rows.truncate(end);
        Ok(())
    }

    /// Whether the next row has passed the filters on id and position.
    fn is_named(&self) -> bool {
        self.mask.as_ref().is_none_or(|mask| mask.value(self.done))
    }

    fn decide<V>(
        &mut self,
        row: &mut [V],
        row_numbers: &mut RowNumbers,
        take: impl Fn(&mut Self, &mut [V]) -> Result<bool>,
    ) -> Result<bool> {
        let is_taken = self.is_named() && take(self, row).map_err(|error| error.at_row(self.done as u64))?;
        if let (true, Some(row_numbers)) = (is_taken, row_numbers) {
            row_numbers.push(self.partition.first_row + self.done as u64);
        }
        self.done += 1;
        Ok(is_taken)
    }

    fn take_packed(&mut self, row: &mut [u8]) -> Result<bool> {
        let samples = self.dataset.dimension;
        let rules = &self.dataset.filter.rules;
        self.dataset.filter.note_missing(CallRow::<f32>::Packed(row));
        if !rules.count_every_variant() && genotype::packed_surely_varies(row) {
            if self.earlier.is_none() {
                self.tally.count_calls(samples, genotype::count_missing(row, samples));
            }
        } else {
            let alleles = Simd::best().run(
                #[inline(always)]
                |_| Alleles::in_packed(row, samples),
            );
            let table = || {
                Simd::best().run(
                    #[inline(always)]
                    |_| genotype::count_calls(row, samples),
                )
            };
            if !rules.take_variant(alleles, samples, table, &mut self.tally)? {
                return Ok(false);
            }
        }
        rules.offer(self.first_id + self.done as u64, CallRow::<f32>::Packed(row));
        Ok(true)
    }

    fn take_numbers<T: Real>(&mut self, row: &mut [T]) -> Result<bool> {
        let Self { dataset, partition, picks, .. } = *self;
        let rules = &dataset.filter.rules;
        let is_taken = rules.take_row(row, &mut self.tally, |value, position| {
            fault(dataset, partition, value, picks.map_or(position, |picks| picks.place(position)))
        })?;
        dataset.filter.note_missing(CallRow::Numbers(row));
        if is_taken {
            rules.offer(self.first_id + self.done as u64, CallRow::Numbers(row));
        }
        Ok(is_taken)
    }
}
