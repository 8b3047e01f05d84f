//! A reader's share of the partitions, as one run of rows.

use super::PartitionProgress;
use super::decoding::{OpenPartition, Scratch};
use super::queue::PartitionQueue;
use crate::block::SparseRows;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::plan::Reading;
use crate::source::blocks::RowReader;
use crate::source::dataset::Dataset;
use crate::source::filter::Rules;
use crate::source::formats::{Number, Streams};
use crate::source::partition::Partition;

pub struct AssignedRows<'a, T> {
    dataset: &'a Dataset,
    page_slack: usize,
    queue: PartitionQueue<'a>,
    current: Option<OpenPartition<'a, T>>,
    scratch: Scratch<T>,
    /// The partitions whose first rows an earlier run has read, each with the number of those rows.
    begun: Vec<(&'a Partition, usize)>,
    /// The partitions that were finished since the last call of `take_marks`.
    finished: Vec<&'a Partition>,
}

impl<'a, T: Number> AssignedRows<'a, T> {
    pub fn new(
        dataset: &'a Dataset,
        partitions: impl IntoIterator<Item = &'a Partition>,
        reading: &Reading,
        begun: Vec<(&'a Partition, usize)>,
    ) -> Self {
        Self {
            dataset,
            page_slack: reading.page_slack,
            queue: PartitionQueue::new(&*dataset.decoder, partitions, reading.read_ahead),
            current: None,
            scratch: Scratch::default(),
            begun,
            finished: Vec::new(),
        }
    }

    pub fn take_marks(&mut self) -> Vec<PartitionProgress> {
        let partitions = self.finished.drain(..).map(|partition| (partition, partition.rows));
        let partitions =
            partitions.chain(self.current.as_ref().map(|current| (current.partition(), current.done())));
        let index = |partition| {
            self.dataset.partitions.element_offset(partition).expect("the partition is the dataset's")
        };
        partitions.map(|(partition, rows)| (index(partition), rows)).collect()
    }

    pub fn next_variants(&mut self, dense_rows: usize) -> Result<Option<(Vec<u64>, Calls<T>)>> {
        const MOST_PACKED: usize = 8192;
        if !self.has_rows()? {
            return Ok(None);
        }
        let is_packed = self.is_packed();
        let dimension = self.dataset.dimension;
        let most = if is_packed { (dense_rows * 2 * size_of::<T>()).min(MOST_PACKED) } else { dense_rows };
        let mut calls = if is_packed {
            Calls::Packed(Vec::with_capacity(most * dimension.div_ceil(4)))
        } else {
            Calls::Numbers(Vec::with_capacity(most * dimension))
        };
        self.scratch.row_numbers = Some(Vec::new());
        loop {
            let room = most - self.scratch.row_numbers.as_ref().map_or(0, Vec::len);
            if room == 0 || !self.has_rows()? || self.is_packed() != is_packed {
                return Ok(self.scratch.row_numbers.take().map(|rows| (rows, calls)));
            }
            self.read(|partition, scratch| match &mut calls {
                Calls::Packed(packed) => partition.read_packed(room, packed, scratch),
                Calls::Numbers(values) => partition.read_numbers(room, values, scratch),
            })?;
        }
    }

    fn is_packed(&self) -> bool {
        self.current.as_ref().is_some_and(OpenPartition::is_packed)
    }

    /// Reads from the current partition, and closes it after its last row.
    fn read(
        &mut self,
        read: impl FnOnce(&mut OpenPartition<'a, T>, &mut Scratch<T>) -> Result<()>,
    ) -> Result<()> {
        let current = self.current.as_mut().expect("there are rows");
        let partition = current.partition();
        let outcome = read(current, &mut self.scratch);
        let finished = self.current.take_if(|current| current.is_finished());
        self.finished.extend(finished.is_some().then_some(partition));
        let tally = outcome.and_then(|()| finished.map(OpenPartition::finish).transpose());
        let tally = tally.map_err(|error| self.dataset.decoder.explain(partition, error))?;
        tally.map_or(Ok(()), |tally| self.dataset.record(partition, tally))
    }
}

impl<T: Number> RowReader<T> for AssignedRows<'_, T> {
    /// Opens the next partition if none is open.
    fn has_rows(&mut self) -> Result<bool> {
        if self.current.is_some() {
            return Ok(true);
        }
        let Some((partition, streams)) = self.queue.next() else { return Ok(false) };
        let open = |streams| {
            T::rows(&*self.dataset.decoder, partition, Streams { streams, page_slack: self.page_slack })
        };
        let reader = streams.and_then(open).map_err(|error| partition.locate(error))?;
        let current = self.current.insert(OpenPartition::new(self.dataset, partition, reader));
        if self.dataset.filter.rules.has_weights {
            current.weights =
                Some(self.dataset.decoder.row_weights(partition).map_err(|error| partition.locate(error))?);
        }
        if let Some(&(_, done)) = self.begun.iter().find(|(begun, _)| std::ptr::eq(*begun, partition)) {
            current.skip(done, &mut self.scratch).map_err(|error| partition.locate(error))?;
        }
        Ok(true)
    }

    fn read_numbers(&mut self, most: usize, values: &mut Vec<T>) -> Result<()> {
        self.read(|partition, scratch| partition.read_numbers(most, values, scratch))
    }

    fn read_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        self.read(|partition, _| partition.read_sparse(most, rows))
    }

    fn rules(&self) -> &Rules {
        &self.dataset.filter.rules
    }

    fn take_weights(&mut self) -> Vec<f64> {
        std::mem::take(&mut self.scratch.weights)
    }

    fn read_packed(&mut self, most: usize, packed: &mut Vec<u8>) -> Result<bool> {
        if !self.is_packed() {
            return Ok(false);
        }
        self.read(|partition, scratch| partition.read_packed(most, packed, scratch)).map(|()| true)
    }
}
