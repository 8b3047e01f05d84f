//! A reader decodes its share of the partitions, one after another, into the blocks of each batch.
//!
//! The shares are fixed before the pass, so batches do not depend on which reader is faster.

mod decoding;
mod mind;
mod position;
mod queue;
mod rows;

pub use self::position::{PartitionProgress, Position};
#[cfg(feature = "cli")]
pub use self::queue::PartitionQueue;
use self::rows::AssignedRows;
use super::blocks::{Blocks, RowReader};
use super::dataset::Dataset;
use super::formats::Number;
use super::partition::Partition;
use crate::block::genotype::Calls;
use crate::block::{Batch, SparseRows};
use crate::error::Result;
use crate::plan::Reading;

pub struct PartitionReader<'a, T> {
    reading: Reading,
    rows: AssignedRows<'a, T>,
    blocks: Blocks<T>,
}

impl<'a, T: Number> PartitionReader<'a, T> {
    /// Shares out the rows from `position` on. Each partition goes to the reader that has the fewest
    /// rows so far.
    pub(crate) fn deal_from(dataset: &'a Dataset, reading: Reading, position: &Position) -> Vec<Self> {
        let mut shares = vec![(0, Vec::new()); reading.readers];
        for (partition, left) in position.rows_left(dataset) {
            let (rows, partitions) =
                shares.iter_mut().min_by_key(|(rows, _)| *rows).expect("there is a reader");
            *rows += left;
            partitions.push(partition);
        }
        let begun: Vec<_> = position.rest(dataset).filter(|(_, done)| *done > 0).collect();
        shares
            .into_iter()
            .map(|(_, partitions)| Self::resumed(dataset, partitions, reading, begun.clone()))
            .collect()
    }

    pub fn new(
        dataset: &'a Dataset,
        partitions: impl IntoIterator<Item = &'a Partition>,
        reading: Reading,
    ) -> Self {
        Self::resumed(dataset, partitions, reading, Vec::new())
    }

    fn resumed(
        dataset: &'a Dataset,
        partitions: impl IntoIterator<Item = &'a Partition>,
        reading: Reading,
        begun: Vec<(&'a Partition, usize)>,
    ) -> Self {
        let rows = AssignedRows::new(dataset, partitions, &reading, begun);
        Self { reading, rows, blocks: Blocks::new(dataset.dimension, dataset.form, dataset.layout) }
    }

    /// Returns the progress in each partition that has been read from since the last call.
    pub(crate) fn take_marks(&mut self) -> Vec<PartitionProgress> {
        self.rows.take_marks()
    }

    pub fn recycle(&mut self, buffer: Vec<T>) {
        self.blocks.recycle(buffer);
    }

    /// Reads this reader's part of the next batch, which is empty once the partitions are used up.
    pub fn next_batch(&mut self) -> Result<Batch<T>> {
        self.blocks.next_batch(&mut self.rows, &self.reading)
    }

    /// Reads up to `most` rows, end to end. Genotypes are standardised.
    pub(crate) fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        self.blocks.next_rows(&mut self.rows, most)
    }

    /// Replaces `rows` by the next sparse rows, up to `most`. There are none only once the rows are used up.
    pub(crate) fn next_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        self.rows.next_sparse(most, rows)
    }

    /// Reads the next variants as they are stored, each with its row number in its file. They take no more
    /// memory than a batch of floats, even when packed calls are copied once. Returns `None` at the end.
    pub(crate) fn next_variants(&mut self) -> Result<Option<(Vec<u64>, Calls<T>)>> {
        self.rows.next_variants(self.reading.dense_rows)
    }
}
