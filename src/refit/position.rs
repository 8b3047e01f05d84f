//! How far a pass over files has come, by the files' names, so that a later run can go on from there.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::listing::name_of;
use crate::error::Result;
use crate::source::{Dataset, Position, Tally};

/// For each file, the partitions that have rows before the position.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SavedPosition(HashMap<String, Vec<PartitionProgress>>);

#[derive(Clone, Serialize, Deserialize)]
struct PartitionProgress {
    first_row: u64,
    rows: usize,
    done: usize,
    /// The filters' counts, if the partition has been read to its end.
    tally: Option<Tally>,
}

impl SavedPosition {
    pub fn new(dataset: &Dataset, position: &Position) -> Self {
        let marks: Vec<_> = position.marks().collect();
        let partition = |index: usize| &dataset.partitions[index];
        let describe = |&(index, done): &(usize, usize)| PartitionProgress {
            first_row: partition(index).first_row,
            rows: partition(index).rows,
            done,
            tally: dataset.tally(partition(index)).filter(|_| done == partition(index).rows),
        };
        let files = marks.chunk_by(|a, b| Arc::ptr_eq(&partition(a.0).object, &partition(b.0).object));
        Self(
            files
                .map(|marks| (name_of(&partition(marks[0].0).object), marks.iter().map(describe).collect()))
                .collect(),
        )
    }

    pub fn is_start(&self) -> bool {
        self.0.is_empty()
    }

    /// Finds this position in the dataset. Returns None if the dataset is partitioned differently.
    pub fn position_in(&self, dataset: &Dataset) -> Option<Position> {
        let marks: Vec<_> =
            self.find(dataset).into_iter().map(|(index, saved)| (index, saved.done)).collect();
        let mut position = Position::start(dataset);
        position.advance(&marks);
        (marks.len() == self.0.values().map(Vec::len).sum::<usize>()).then_some(position)
    }

    /// Tells the dataset what its filters did in the partitions that will not be read.
    pub fn restore_tallies(&self, dataset: &Dataset) -> Result<()> {
        let mut finished =
            self.find(dataset).into_iter().filter_map(|(index, saved)| Some((index, saved.tally?)));
        finished.try_for_each(|(index, tally)| dataset.record(&dataset.partitions[index], tally))
    }

    /// The saved partitions that the dataset has too, with their indices there.
    fn find(&self, dataset: &Dataset) -> Vec<(usize, &PartitionProgress)> {
        let mut found = Vec::new();
        let mut first = 0;
        for partitions in dataset.partitions_by_file() {
            for saved in self.0.get(&name_of(&partitions[0].object)).into_iter().flatten() {
                let index = partitions.binary_search_by_key(&(saved.first_row, saved.rows), |partition| {
                    (partition.first_row, partition.rows)
                });
                found.extend(index.map(|index| (first + index, saved)));
            }
            first += partitions.len();
        }
        found
    }
}
