//! A lane decodes its share of the partitions, one after another, into the blocks of each batch.
//!
//! The shares are fixed before the pass, so batches do not depend on which lane is faster.

mod decoding;
mod position;
mod queue;
mod share;

pub use self::position::{Mark, Position};
#[cfg(feature = "cli")]
pub use self::queue::PartitionQueue;
use self::share::Share;
use super::blocks::Blocks;
use super::dataset::Dataset;
use super::formats::Number;
use super::partition::Partition;
use crate::block::Batch;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::plan::Reading;

pub struct Lane<'a, T> {
    reading: Reading,
    share: Share<'a, T>,
    blocks: Blocks<T>,
}

impl<'a, T: Number> Lane<'a, T> {
    /// Shares out the rows from `position` on. Each partition goes to the lane that has the fewest rows so far.
    pub(crate) fn deal_from(dataset: &'a Dataset, reading: Reading, position: &Position) -> Vec<Self> {
        let mut shares = vec![(0, Vec::new()); reading.lanes];
        for (partition, left) in position.rows_left(dataset) {
            let (rows, partitions) =
                shares.iter_mut().min_by_key(|(rows, _)| *rows).expect("there is a lane");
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
        let share = Share::new(dataset, partitions, &reading, begun);
        Self { reading, share, blocks: Blocks::new(dataset.dimension, dataset.form, dataset.layout) }
    }

    /// How far the batches since the last call have brought their partitions.
    pub(crate) fn take_marks(&mut self) -> Vec<Mark> {
        self.share.take_marks()
    }

    pub fn recycle(&mut self, buffer: Vec<T>) {
        self.blocks.recycle(buffer);
    }

    /// The lane's part of the next batch. It is empty once the partitions are used up.
    pub fn next_batch(&mut self) -> Result<Batch<T>> {
        self.blocks.next_batch(&mut self.share, &self.reading)
    }

    /// Up to `most` rows, end to end. Genotypes come standardised.
    pub(crate) fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        self.blocks.next_rows(&mut self.share, most)
    }

    /// The next variants as they are stored, each with its number in its file. They take no more
    /// memory than a batch of floats, even when packed calls are copied once. None at the end.
    pub(crate) fn next_variants(&mut self) -> Result<Option<(Vec<u64>, Calls<T>)>> {
        self.share.next_variants(self.reading.dense_rows)
    }
}
