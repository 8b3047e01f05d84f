//! From checked rows to the blocks of a batch, wherever the rows come from.

use super::filter::{Form, Rules};
use super::layout::Layout;
use crate::block::calls::SIDE;
use crate::block::{Batch, Centring, Dense, PackedBlock, SparseRows, centre_rows, genotype};
use crate::error::Result;
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::plan::Reading;

/// A source of rows that are read in order. A read appends the rows that pass the filters, which may be none.
pub trait RowReader<T> {
    /// Returns false after the last row. A read may only follow a true answer.
    fn has_rows(&mut self) -> Result<bool>;

    /// Reads up to `most` rows.
    fn read_numbers(&mut self, most: usize, values: &mut Vec<T>) -> Result<()>;

    fn rules(&self) -> &Rules;

    /// Returns the weights of the rows that `read_numbers` has given since the last call, if they have any.
    fn take_weights(&mut self) -> Vec<f64>;

    /// Reads up to `most` rows in PLINK's 2-bit code. Returns false, and reads nothing, if the rows
    /// are not stored in that code.
    fn read_packed(&mut self, most: usize, packed: &mut Vec<u8>) -> Result<bool>;

    /// Reads up to `most` rows of numbers as sparse rows, and stops once `rows` is full.
    fn read_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()>;

    /// Replaces `rows` by the next sparse rows, up to `most`. There are none only once the rows are used up.
    fn next_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        rows.clear();
        while rows.count() < most && !rows.is_full() && self.has_rows()? {
            self.read_sparse(most - rows.count(), rows)?;
        }
        Ok(())
    }
}

/// Makes blocks, and reuses its buffers from one batch to the next.
pub struct Blocks<T> {
    dimension: usize,
    form: Form,
    /// How many rows are read as numbers at a time.
    step: usize,
    /// The buffer of an earlier block, for the next one.
    spare: Vec<T>,
    /// Rows in PLINK's code that wait for their packed block to fill.
    staged: Vec<u8>,
    /// Rows of numbers that wait to be packed.
    unpacked: Vec<T>,
}

impl<T: Real> Blocks<T> {
    pub fn new(dimension: usize, form: Form, layout: Layout) -> Self {
        let step = Centring::run_rows(dimension).max(layout.step(dimension));
        Self { dimension, form, step, spare: Vec::new(), staged: Vec::new(), unpacked: Vec::new() }
    }

    pub fn recycle(&mut self, mut buffer: Vec<T>) {
        buffer.clear();
        self.spare = buffer;
    }

    /// Reads the next batch, which is empty only once the rows are used up.
    pub fn next_batch(&mut self, rows: &mut impl RowReader<T>, reading: &Reading) -> Result<Batch<T>> {
        let mut batch = Batch::default();
        let dimension = self.dimension;
        if reading.packed_rows > 0 {
            let dosages = self.next_calls(rows, reading, &mut batch.packed)?;
            batch.dense.extend((!dosages.is_empty()).then(|| Dense::new(dosages, dimension, false)));
        } else if rows.rules().has_weights {
            let values = self.read(rows, reading.dense_rows, |_| {})?;
            let weights = rows.take_weights();
            batch.dense.extend((!values.is_empty()).then(|| Dense::weighted(values, &weights)));
        } else {
            let mut centring = Centring::new(dimension, self.form == Form::Numbers);
            let values = self.read(rows, reading.dense_rows, |values| centring.advance(values))?;
            batch.dense.extend((!values.is_empty()).then(|| centring.finish(values)));
        }
        Ok(batch)
    }

    /// Reads up to `most` rows, end to end. Genotypes are standardised.
    pub fn next_rows(&mut self, rows: &mut impl RowReader<T>, most: usize) -> Result<Vec<T>> {
        self.read(rows, most, |_| {})
    }

    /// Reads up to `most` rows, a few at a time. After each step, `visit` is given all the values so far.
    fn read(
        &mut self,
        rows: &mut impl RowReader<T>,
        most: usize,
        mut visit: impl FnMut(&mut [T]),
    ) -> Result<Vec<T>> {
        let dimension = self.dimension;
        let mut values = std::mem::take(&mut self.spare);
        while values.len() < most * dimension && rows.has_rows()? {
            let start = values.len();
            values.reserve_exact((most + 1) * dimension - start);
            rows.read_numbers(self.step.min(most - start / dimension), &mut values)?;
            if self.form == Form::Genotypes {
                Simd::best().run(
                    #[inline(always)]
                    |_| {
                        // A row of NaN holds the place of one that was dropped.
                        for row in values[start..].chunks_exact_mut(dimension).filter(|row| !row[0].is_nan())
                        {
                            genotype::standardize(row);
                        }
                    },
                );
            }
            if rows.rules().center_rows {
                centre_rows(&mut values[start..], dimension);
            }
            visit(&mut values);
        }
        Ok(values)
    }

    /// Packs hard calls into packed blocks. Rows with dosages come back as standardised floats.
    fn next_calls(
        &mut self,
        rows: &mut impl RowReader<T>,
        &Reading { packed_rows, dense_rows, .. }: &Reading,
        packed_blocks: &mut Vec<PackedBlock>,
    ) -> Result<Vec<T>> {
        let dimension = self.dimension;
        let Self { staged, unpacked, spare, .. } = self;
        let row_bytes = dimension.div_ceil(4);
        let room = dense_rows.max(1) * dimension;
        let mut dosages = std::mem::take(spare);
        staged.reserve_exact(SIDE * row_bytes);
        while packed_blocks.len() * SIDE < packed_rows && dosages.len() < room && rows.has_rows()? {
            let most = SIDE - staged.len() / row_bytes;
            if !rows.read_packed(most, staged)? {
                unpacked.clear();
                let most = if dense_rows > 0 { most.min((room - dosages.len()) / dimension) } else { most };
                rows.read_numbers(most, unpacked)?;
                Simd::best().run(
                    #[inline(always)]
                    |_| {
                        for row in unpacked.chunks_exact_mut(dimension) {
                            genotype::stage(row, staged, &mut dosages, room + dimension);
                        }
                    },
                );
            }
            if staged.len() == SIDE * row_bytes {
                packed_blocks.push(PackedBlock::new(staged, dimension));
                staged.clear();
            }
        }
        if !staged.is_empty() {
            packed_blocks.push(PackedBlock::new(staged, dimension));
            staged.clear();
        }
        Ok(dosages)
    }
}
