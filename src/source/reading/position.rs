//! How far a pass has come, in terms that do not depend on its readers, so that any run can go on from there.

use crate::source::dataset::Dataset;
use crate::source::partition::Partition;

/// A partition's index, and how many of its stored rows have been read.
pub type PartitionProgress = (usize, usize);

/// For each partition of a dataset, the number of stored rows that have been read.
#[derive(Clone, Default)]
pub struct Position(Vec<usize>);

impl Position {
    pub fn start(dataset: &Dataset) -> Self {
        Self(vec![0; dataset.partitions.len()])
    }

    pub fn is_start(&self) -> bool {
        self.0.iter().all(|&rows| rows == 0)
    }

    pub fn advance(&mut self, marks: &[PartitionProgress]) {
        marks.iter().for_each(|&(partition, rows)| self.0[partition] = rows);
    }

    /// The progress of each partition that has been begun.
    pub fn marks(&self) -> impl Iterator<Item = PartitionProgress> {
        self.0.iter().copied().enumerate().filter(|(_, rows)| *rows > 0)
    }

    /// The unfinished partitions, each with the number of its stored rows that have been read.
    pub(super) fn rest<'a>(&self, dataset: &'a Dataset) -> impl Iterator<Item = (&'a Partition, usize)> {
        dataset
            .partitions
            .iter()
            .zip(self.0.iter().copied())
            .filter(|(partition, done)| *done < partition.rows)
    }

    /// The unfinished partitions, each with the number of its unread rows that pass the filters on id
    /// and position.
    pub fn rows_left<'a>(&self, dataset: &'a Dataset) -> impl Iterator<Item = (&'a Partition, u64)> {
        self.rest(dataset).map(|(partition, done)| {
            let left = partition.rows - done;
            (
                partition,
                dataset.filter.mask(partition).map_or(left, |mask| mask.slice(done, left).count_set_bits())
                    as u64,
            )
        })
    }
}
