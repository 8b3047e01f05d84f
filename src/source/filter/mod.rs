//! Which of an input's rows and samples a job uses, and what becomes of missing values.
//!
//! The filters on ids and positions are applied when the input is opened, and leave one bit for each
//! variant. The filters on values are applied row by row in each pass, by the [`Rules`].

mod counts;
mod id_set;
mod list;
mod missing_calls;
mod naming;
mod picks;
mod regions;
mod rules;
mod runs;
mod samples;
mod sparse;
mod species;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_buffer::BooleanBuffer;

pub use self::counts::{FilterCounts, Tally};
pub use self::list::Lists;
pub use self::missing_calls::MissingCalls;
pub use self::naming::Naming;
pub use self::picks::{PICKING_BYTES, SamplePicker};
pub use self::rules::{Form, Rules, is_within};
pub use self::runs::narrow;
pub use self::samples::choose_samples;
use super::coordinates::SampleOrders;
use super::partition::Partition;
use crate::block::CallRow;
use crate::error::Result;
use crate::linalg::Real;
use crate::options::ColumnOptions;
use crate::storage::Location;

/// A partition's file and first row.
type PartitionKey = (usize, u64);

fn key(partition: &Partition) -> PartitionKey {
    (Arc::as_ptr(&partition.object) as usize, partition.first_row)
}

pub struct Filter {
    pub rules: Rules,
    /// The number of values in a stored row.
    pub(super) stored: usize,
    /// The sample picker for files in the first file's order. `reordered` has the pickers of the other files.
    picks: Option<Arc<SamplePicker>>,
    reordered: HashMap<Location, Arc<SamplePicker>>,
    /// The mask of kept rows, for each file that does not keep them all.
    masks: HashMap<Location, BooleanBuffer>,
    /// The counts of the filters that were applied when the input was opened.
    pub(super) settled: FilterCounts,
    /// The missing calls of all rows that are read, before the rules, while a job counts them in its own read.
    pub(super) missing_calls: Option<Mutex<MissingCalls>>,
    /// One tally for each partition, so that a partition counts once however often it is read.
    tallies: Mutex<HashMap<PartitionKey, Tally>>,
}

impl Filter {
    /// Makes a filter that keeps every row, and every sample in the order of the first file.
    pub(super) fn new(
        options: &ColumnOptions,
        form: Form,
        stored: usize,
        partitions: &[Partition],
        orders: SampleOrders,
    ) -> Result<Self> {
        let reordered = orders.into_orders().filter_map(|(places, files)| {
            let picks = Arc::new(SamplePicker::new(places, stored)?);
            Some(files.into_iter().map(move |file| (file, picks.clone())))
        });
        let settled = FilterCounts {
            samples_in_input: if form == Form::Genotypes { stored as u64 } else { 0 },
            rows_in_input: partitions.iter().map(|partition| partition.rows as u64).sum(),
            ..FilterCounts::default()
        };
        Ok(Self {
            rules: Rules::new(options, form)?,
            stored,
            picks: None,
            reordered: reordered.flatten().collect(),
            masks: HashMap::new(),
            settled,
            missing_calls: None,
            tallies: Mutex::default(),
        })
    }

    pub(super) fn picks(&self, partition: &Partition) -> Option<&SamplePicker> {
        self.reordered.get(&partition.object.location).or(self.picks.as_ref()).map(Arc::as_ref)
    }

    /// The mask of the partition's kept rows, or `None` if its file keeps all rows.
    pub fn mask(&self, partition: &Partition) -> Option<BooleanBuffer> {
        Some(self.masks.get(&partition.object.location)?.slice(partition.first_row as usize, partition.rows))
    }

    /// The number of the partition's rows that pass the filters on id and position.
    pub fn rows(&self, partition: &Partition) -> u64 {
        self.mask(partition).map_or(partition.rows, |mask| mask.count_set_bits()) as u64
    }

    /// Memory that is held throughout, given the number of partitions.
    pub(super) fn bytes(&self, partitions: usize) -> usize {
        let picks: HashMap<_, _> = self
            .reordered
            .values()
            .chain(&self.picks)
            .map(|picks| (Arc::as_ptr(picks), picks.bytes()))
            .collect();
        picks.values().sum::<usize>()
            + self.masks.values().map(|mask| mask.len() / 8 + 512).sum::<usize>()
            + 3 * partitions * size_of::<(PartitionKey, Tally)>()
            + self.rules.bytes(self.stored)
    }

    pub(super) fn picks_samples(&self) -> bool {
        self.picks.is_some() || !self.reordered.is_empty()
    }

    /// Keeps only the samples at these indices among the current ones, in this order.
    pub(super) fn take_samples(&mut self, places: &[u32]) {
        let own = |picks: Option<&SamplePicker>| {
            let stored_place = |&place: &u32| picks.map_or(place, |picks| picks.place(place as usize) as u32);
            places.iter().map(stored_place).collect::<Vec<u32>>()
        };
        // Files that shared a picker still do. The old pickers stay alive, so that no address is used twice.
        let mut shared = HashMap::new();
        for picks in self.reordered.values_mut() {
            let renew = || (picks.clone(), Arc::new(SamplePicker::of(own(Some(picks)), self.stored)));
            *picks = shared.entry(Arc::as_ptr(picks)).or_insert_with(renew).1.clone();
        }
        self.picks = SamplePicker::new(own(self.picks.as_deref()), self.stored).map(Arc::new);
    }

    /// Keeps only the rows whose bit is set in their file's mask. A file without a mask keeps all its rows.
    pub(super) fn take_rows(&mut self, mut masks: HashMap<Location, BooleanBuffer>) {
        masks.retain(|_, mask| mask.count_set_bits() < mask.len());
        masks.shrink_to_fit();
        self.masks = masks;
    }

    /// Puts other rules in force, forgets what the present ones have counted, and returns them.
    pub(super) fn replace_rules(&mut self, rules: Rules) -> Rules {
        self.forget_tallies();
        std::mem::replace(&mut self.rules, rules)
    }

    pub(super) fn forget_tallies(&mut self) {
        self.tallies().clear();
    }

    /// Counts a row's missing calls, if a job has asked for that.
    pub(super) fn note_missing<T: Real>(&self, row: CallRow<T>) {
        if let Some(missing) = &self.missing_calls {
            missing.lock().unwrap_or_else(PoisonError::into_inner).add_row(row);
        }
    }

    /// The index of each sample that is kept, among the stored ones of the first file.
    pub(crate) fn sample_places(&self, kept: usize) -> Vec<u32> {
        (0..kept)
            .map(|sample| self.picks.as_ref().map_or(sample, |picks| picks.place(sample)) as u32)
            .collect()
    }

    /// Stores a partition's tally. If it is the partition's first, returns how many partitions have one.
    pub(super) fn record(&self, partition: &Partition, tally: Tally) -> Option<usize> {
        let mut tallies = self.tallies();
        tallies.insert(key(partition), tally).is_none().then(|| tallies.len())
    }

    pub(super) fn tally(&self, partition: &Partition) -> Option<Tally> {
        self.tallies().get(&key(partition)).copied()
    }

    pub(super) fn counts(&self) -> FilterCounts {
        let mut counts = self.settled.clone();
        self.tallies().values().for_each(|tally| tally.add_to(&mut counts));
        counts
    }

    fn tallies(&self) -> MutexGuard<'_, HashMap<PartitionKey, Tally>> {
        self.tallies.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
