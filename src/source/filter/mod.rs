//! Which of an input's rows and samples a job takes, and what becomes of missing values.
//!
//! Names and places are judged when the input is opened, and leave one bit for each variant.
//! Values are judged row by row in each pass, by the [`Rules`].

mod counts;
mod id_set;
mod list;
mod naming;
mod picks;
mod regions;
mod rules;
mod runs;
mod samples;
mod species;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_buffer::BooleanBuffer;

pub use self::counts::{FilterCounts, Tally};
pub use self::list::Lists;
pub use self::naming::Naming;
pub use self::picks::{PICKING_BYTES, Picks};
pub use self::rules::{Form, Rules, is_within};
pub use self::runs::narrow_bed;
pub use self::samples::choose_samples;
use super::coordinates::SampleOrders;
use super::site::Site;
use crate::error::Result;
use crate::options::ColumnOptions;
use crate::storage::Location;

/// A site's file and first row.
type SiteKey = (usize, u64);

fn key(site: &Site) -> SiteKey {
    (Arc::as_ptr(&site.object) as usize, site.first_row)
}

pub struct Filter {
    pub rules: Rules,
    /// Values in a stored row.
    pub(super) stored: usize,
    /// How samples are taken from a file whose order is that of the first, and from the others.
    picks: Option<Arc<Picks>>,
    reordered: HashMap<Location, Arc<Picks>>,
    /// For each file of which not every row is taken.
    masks: HashMap<Location, BooleanBuffer>,
    /// What was settled on opening.
    pub(super) settled: FilterCounts,
    /// By site, so that each counts once however often it is read.
    tallies: Mutex<HashMap<SiteKey, Tally>>,
}

impl Filter {
    /// Takes every row, and every sample in the order of the first file.
    pub(super) fn new(
        options: &ColumnOptions,
        form: Form,
        stored: usize,
        sites: &[Site],
        orders: SampleOrders,
    ) -> Result<Self> {
        let reordered = orders.into_orders().filter_map(|(places, files)| {
            let picks = Arc::new(Picks::new(places, stored)?);
            Some(files.into_iter().map(move |file| (file, picks.clone())))
        });
        let settled = FilterCounts {
            samples_in_input: if form == Form::Genotypes { stored as u64 } else { 0 },
            rows_in_input: sites.iter().map(|site| site.rows as u64).sum(),
            ..FilterCounts::default()
        };
        Ok(Self {
            rules: Rules::new(options, form)?,
            stored,
            picks: None,
            reordered: reordered.flatten().collect(),
            masks: HashMap::new(),
            settled,
            tallies: Mutex::default(),
        })
    }

    pub(super) fn picks(&self, site: &Site) -> Option<&Picks> {
        self.reordered.get(&site.object.location).or(self.picks.as_ref()).map(Arc::as_ref)
    }

    /// Which of the site's rows are taken, unless all of its file's are.
    pub fn mask(&self, site: &Site) -> Option<BooleanBuffer> {
        Some(self.masks.get(&site.object.location)?.slice(site.first_row as usize, site.rows))
    }

    /// The site's rows that are taken, as far as their names tell.
    pub fn rows(&self, site: &Site) -> u64 {
        self.mask(site).map_or(site.rows, |mask| mask.count_set_bits()) as u64
    }

    /// Memory that is held throughout, given the number of sites.
    pub(super) fn bytes(&self, sites: usize) -> usize {
        let picks: HashMap<_, _> = self
            .reordered
            .values()
            .chain(&self.picks)
            .map(|picks| (Arc::as_ptr(picks), picks.bytes()))
            .collect();
        picks.values().sum::<usize>()
            + self.masks.values().map(|mask| mask.len() / 8 + 512).sum::<usize>()
            + 3 * sites * size_of::<(SiteKey, Tally)>()
            + self.rules.bytes(self.stored)
    }

    pub(super) fn picks_samples(&self) -> bool {
        self.picks.is_some() || !self.reordered.is_empty()
    }

    /// Takes only the samples at these places among the present ones, in this order.
    pub(super) fn take_samples(&mut self, places: &[u32]) {
        let own = |picks: Option<&Picks>| {
            let stored_place = |&place: &u32| picks.map_or(place, |picks| picks.place(place as usize) as u32);
            places.iter().map(stored_place).collect::<Vec<u32>>()
        };
        // Files that shared their picks still do. The old ones are kept, so that no address is used twice.
        let mut shared = HashMap::new();
        for picks in self.reordered.values_mut() {
            let renew = || (picks.clone(), Arc::new(Picks::of(own(Some(picks)), self.stored)));
            *picks = shared.entry(Arc::as_ptr(picks)).or_insert_with(renew).1.clone();
        }
        self.picks = Picks::new(own(self.picks.as_deref()), self.stored).map(Arc::new);
    }

    /// Takes only the rows whose bit is set, with one mask for each file that it names.
    pub(super) fn take_rows(&mut self, mut masks: HashMap<Location, BooleanBuffer>) {
        masks.retain(|_, mask| mask.count_set_bits() < mask.len());
        masks.shrink_to_fit();
        self.masks = masks;
    }

    /// Notes what the rules did in a site. If that is its first note, gives how many sites have one.
    pub(super) fn record(&self, site: &Site, tally: Tally) -> Option<usize> {
        let mut tallies = self.tallies();
        tallies.insert(key(site), tally).is_none().then(|| tallies.len())
    }

    pub(super) fn tally(&self, site: &Site) -> Option<Tally> {
        self.tallies().get(&key(site)).copied()
    }

    pub(super) fn counts(&self) -> FilterCounts {
        let mut counts = self.settled.clone();
        self.tallies().values().for_each(|tally| tally.add_to(&mut counts));
        counts
    }

    fn tallies(&self) -> MutexGuard<'_, HashMap<SiteKey, Tally>> {
        self.tallies.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
