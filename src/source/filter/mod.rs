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

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_buffer::BooleanBuffer;

pub use self::counts::FilterCounts;
use self::list::Lists;
use self::naming::Naming;
pub(super) use self::picks::Picks;
pub use self::rules::Rules;
pub use self::rules::Tally;
pub(super) use self::rules::is_within;
use super::coordinates::{SampleIndex, SampleOrders};
use super::variants::{VariantField, VariantReader};
use super::{Dataset, Form, Layout, Site};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, SampleFilters, VariantFilters};
use crate::storage::{Location, Storage};

/// The process itself, and the reader of the variants' names.
const BESIDE_LISTS: usize = 40 << 20;

pub struct Filter {
    pub rules: Rules,
    /// Values in a stored row.
    stored: usize,
    /// How samples are taken from a file whose order is that of the first, and from the others.
    picks: Option<Arc<Picks>>,
    reordered: HashMap<Location, Arc<Picks>>,
    /// For each file of which not every row is taken.
    masks: HashMap<Location, BooleanBuffer>,
    /// What was settled on opening.
    counts: FilterCounts,
    /// By file and first row, so that a site counts once however often it is read.
    tallies: Mutex<HashMap<(usize, u64), Tally>>,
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
        let counts = FilterCounts {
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
            counts,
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
    pub(super) fn rows(&self, site: &Site) -> u64 {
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
            + 3 * sites * size_of::<((usize, u64), Tally)>()
            + self.rules.bytes(self.stored)
    }

    pub(super) fn picks_samples(&self) -> bool {
        self.picks.is_some() || !self.reordered.is_empty()
    }
}

impl Dataset {
    /// Values in a row as the files hold it, of which `dimension` are taken.
    pub fn stored_dimension(&self) -> usize {
        self.filter.stored
    }

    /// Takes only the samples at these places among the present ones, in this order.
    pub fn take_samples(&mut self, places: &[u32]) {
        let Filter { stored, picks, reordered, .. } = &mut self.filter;
        let own = |picks: Option<&Picks>| {
            let stored_place = |&place: &u32| picks.map_or(place, |picks| picks.place(place as usize) as u32);
            places.iter().map(stored_place).collect::<Vec<u32>>()
        };
        let mut shared = HashMap::new();
        for picks in reordered.values_mut() {
            let new = shared.entry(Arc::as_ptr(picks));
            *picks = new
                .or_insert_with(|| (picks.clone(), Arc::new(Picks::of(own(Some(picks)), *stored))))
                .1
                .clone();
        }
        *picks = Picks::new(own(picks.as_deref()), *stored).map(Arc::new);
        (self.coordinates, self.dimension) = (self.coordinates.take(places), places.len());
    }

    /// Takes only the rows whose bit is set, with one mask for each file that it names. Sites that
    /// have none are not read.
    pub fn take_rows(&mut self, masks: HashMap<Location, BooleanBuffer>) -> Result<()> {
        for sites in self.sites_by_file() {
            let (file, last) = (&sites[0].object.location, &sites[sites.len() - 1]);
            if masks.get(file).is_some_and(|mask| mask.len() as u64 != last.first_row + last.rows as u64) {
                return Err(
                    Error::corrupt("the variants' names and their genotypes differ in number").in_file(file)
                );
            }
        }
        self.filter.masks =
            masks.into_iter().filter(|(_, mask)| mask.count_set_bits() < mask.len()).collect();
        let filter = &self.filter;
        if self.sites.iter().all(|site| filter.rows(site) == 0) {
            return Err(self.too_few_rows(0, &filter.counts));
        }
        self.sites.retain(|site| filter.rows(site) > 0);
        if self.layout == Layout::Bed {
            self.sites = runs::narrow(&self.sites, filter);
        }
        Ok(())
    }

    /// Applies `--keep` and `--remove`.
    pub fn filter_samples(
        &mut self,
        storage: &Storage,
        options: &SampleFilters,
        memory_cap: u64,
    ) -> Result<()> {
        let SampleFilters { keep, remove } = options;
        if keep.is_empty() && remove.is_empty() {
            return Ok(());
        }
        let first = self.sites[0].object.location.clone();
        let unnamed = || {
            let problem = "--keep and --remove need sample ids, and a plain list column has none. Use a .bed, converted genotypes, or a column for each sample";
            Error::usage(problem).in_file(&first)
        };
        let (index, lists) =
            (SampleIndex::new(&self.coordinates).ok_or_else(unnamed)?, self.lists(storage, memory_cap));
        let mut warnings = Vec::new();
        let kept = samples::named(lists, "--keep", keep, &index, &mut warnings)?;
        let removed = samples::named(lists, "--remove", remove, &index, &mut warnings)?;
        let mut places: Vec<u32> = (0..self.dimension as u32).collect();
        places.retain(|&place| keep.is_empty() || kept[place as usize]);
        let after_keep = places.len();
        places.retain(|&place| !removed[place as usize]);
        let counts = &mut self.filter.counts;
        (counts.keep, counts.remove) =
            ((self.dimension - after_keep) as u64, (after_keep - places.len()) as u64);
        if places.is_empty() {
            let problem = format!(
                "nobody is left: --keep took {} people, and --remove {}. Check the lists",
                counts.keep, counts.remove
            );
            return Err(Error::new(ErrorCode::NoRows, problem).in_file(&first));
        }
        self.warnings.extend(warnings);
        self.take_samples(&places);
        Ok(())
    }

    /// Applies the filters that go by a variant's name and place. By default the names are not read
    /// from a file that is known to have autosomes alone.
    pub(super) fn filter_variants(
        &mut self,
        storage: &Storage,
        options: &VariantFilters,
        memory_cap: u64,
    ) -> Result<()> {
        let mut naming = Naming::new(self.lists(storage, memory_cap), options)?;
        let mut fields: Vec<VariantField> = naming.needs().into_iter().map(|(field, _)| field).collect();
        let reads_all = !fields.is_empty() || options.chr_set.is_some();
        if fields.is_empty() && options.all_chromosomes {
            return Ok(());
        }
        fields.push(VariantField::Chrom);
        let (mut counts, mut verdicts) = (self.filter.counts.clone(), Vec::new());
        let is_due = |sites: &&[Site]| reads_all || !self.autosomal.contains(&sites[0].object.location);
        let files: Vec<_> = self.sites_by_file().filter(is_due).collect();
        for (sites, reader) in files.iter().zip(VariantReader::open_each(storage, self, &files, &fields)) {
            let file = &sites[0].object.location;
            verdicts.push((
                file.clone(),
                naming.judge(reader?, &mut counts).map_err(|error| error.in_file(file))?,
            ));
        }
        let masks = verdicts.into_iter().map(|(file, own)| (file, naming.settle(own, &mut counts))).collect();
        self.filter.counts = counts;
        self.warnings.extend(naming.warnings());
        self.take_rows(masks)
    }

    fn lists<'a>(&self, storage: &'a Storage, memory_cap: u64) -> Lists<'a> {
        let held = BESIDE_LISTS + 2 * self.coordinates.bytes() + self.sites.len() * 2 * size_of::<Site>();
        Lists { storage, memory_cap: memory_cap as usize, held }
    }

    /// Notes what the rules did in a site. With the last site it shows whether any row is left.
    pub fn record(&self, site: &Site, tally: Tally) -> Result<()> {
        let mut tallies = self.filter.tallies.lock().unwrap_or_else(PoisonError::into_inner);
        let is_new = tallies.insert((Arc::as_ptr(&site.object) as usize, site.first_row), tally).is_none();
        if !is_new || tallies.len() < self.sites.len() || self.filter.rules.marks_dropped_rows {
            return Ok(());
        }
        drop(tallies);
        let counts = self.filter_counts();
        let dropped = counts.rows_dropped + counts.geno + counts.maf;
        let (left, least) = (self.rows() - dropped, if self.form == Form::Numbers { 2 } else { 1 });
        if dropped > 0 && left < least { Err(self.too_few_rows(left, &counts)) } else { Ok(()) }
    }

    /// What was noted of a site, once it has been read to its end.
    pub fn tally(&self, site: &Site) -> Option<Tally> {
        let tallies = self.filter.tallies.lock().unwrap_or_else(PoisonError::into_inner);
        tallies.get(&(Arc::as_ptr(&site.object) as usize, site.first_row)).copied()
    }

    fn too_few_rows(&self, left: u64, counts: &FilterCounts) -> Error {
        counts.too_few(left).in_file(&self.sites[0].object.location)
    }

    /// What the filters took. It is complete once every site has been read.
    pub fn filter_counts(&self) -> FilterCounts {
        let mut counts = self.filter.counts.clone();
        let tallies = self.filter.tallies.lock().unwrap_or_else(PoisonError::into_inner);
        tallies.values().for_each(|tally| tally.add_to(&mut counts));
        counts
    }

    /// What opening the input showed, and what reading it has shown since.
    pub fn all_warnings(&self) -> Vec<Warning> {
        let mut warnings = self.warnings.clone();
        warnings.extend(self.filter_counts().warnings());
        warnings.extend(self.filter.rules.warning());
        warnings
    }
}
