//! A fit that takes its rows as they come, and reads each once. It holds what a site's sketch file holds.

mod entries;
mod rows;

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::time::{Instant, SystemTime};

use self::entries::HeldEntries;
use self::rows::Setup;
use super::{Input, Location, Model, Pca};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::federated::planning::{site_method, site_params};
use crate::federated::{self, estimate};
use crate::fit::{Passes, Publisher};
use crate::operator::Operator;
use crate::options::{FitOptions, Float, Job, Limits, Order, Split, Values};
use crate::output::Summary;
use crate::output::sketch::{SiteRecord, SiteSketch, SketchFile};
use crate::runtime::on_threads;
use crate::source::FilterCounts;
use crate::source::memory::no_rows;
use crate::storage::{self, Storage};

/// The sums of all rows so far, in memory that does not grow with them. [`Pca::sketch`] starts one.
///
/// It keeps the d × d Gram matrix if three of those fit in the memory cap, and then solves to what
/// [`Pca::fit`] gives. Otherwise it keeps FADI's random sketches, and gives the one-pass estimate
/// with the warning `one_pass`. These are the sketches of `fadi sketch` with and without `--exact`.
/// Sketches that are to merge must agree in this: the option `exact` asks for the first kind, and
/// `refine(false)` for the second.
///
/// Triples, and the entries of a network or an incomplete matrix, are kept as they are while they take less
/// than a quarter of the cap, and solve exactly. Past that, and in a file, they are a sketch of either kind.
pub struct Sketch {
    pca: Pca,
    /// The accumulated sums, or `None` until rows have been added.
    sums: Option<SiteSketch>,
    /// The id of the site that further rows join. A merge closes it.
    open_site: Option<String>,
    /// The probe and the parameters for folding rows, made when the first rows arrive.
    setup: Option<Setup>,
    entries: HeldEntries,
    /// The warnings from opening the first rows.
    warnings: Vec<Warning>,
    /// The time that the updates took.
    seconds: f64,
}

impl Sketch {
    pub(super) fn new(pca: &Pca) -> Result<Self> {
        if pca.options.rereads_genotypes() {
            return Err(crate::operator::not_read_here());
        }
        if pca.options.weights.is_some() {
            return Err(Error::usage(
                "a variant's weights are its genotypes times the finished components, so --weights needs a second read. Give files, an array or a table",
            ));
        }
        Ok(Self {
            pca: pca.clone(),
            sums: None,
            open_site: None,
            setup: None,
            entries: HeldEntries::default(),
            warnings: Vec::new(),
            seconds: 0.0,
        })
    }

    /// Folds in an array, a sparse matrix, or Arrow batches. On failure the sketch is as it was.
    pub fn update<'a>(&mut self, rows: impl Into<Input<'a>>) -> Result<()> {
        let input = rows.into();
        let started = Instant::now();
        self.pca.check_for_memory(&input)?;
        if self.pca.options.reads_entries() { self.add_entries(input) } else { self.add_rows(input) }?;
        self.seconds += started.elapsed().as_secs_f64();
        Ok(())
    }

    /// Adds the rows of another sketch. One with other options or columns is refused, and so is one
    /// whose rows are in this one already. On failure the sketch is as it was.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if other.sums.is_none() && self.pca.options.reads_entries() {
            return self.merge_entries(other);
        }
        other.to_site_sketch()?.map_or(Ok(()), |other| self.add(other))
    }

    /// The model of all rows so far. The sketch can take more afterwards.
    pub fn solve(&self) -> Result<Model> {
        Model::written_by(&self.pca.options.limits, |output| {
            // Entries that are all held are fitted as a table is.
            let job = if self.sums.is_none() { Job::FitMemory } else { Job::FitStream };
            self.pca.finish(self.solve_to(output), job)
        })
    }

    /// The number of rows that have been folded in. An entry or a triple is one row.
    pub fn rows(&self) -> u64 {
        let sites = self.sums.iter().flat_map(|sums| &sums.header.sites);
        sites.map(|site| site.triples.as_ref().map_or(site.rows, |triples| triples.count)).sum::<u64>()
            + self.entries.rows()
    }

    /// Writes one Parquet file, whole or not at all. A sketch with no rows is refused.
    pub fn save(&self, location: impl Into<Location>) -> Result<()> {
        let location = location.into().0?;
        let storage = Storage::new(&self.pca.options.limits)?;
        self.to_site_sketch()?.ok_or_else(no_rows)?.write(&storage, &location).map(drop)
    }

    /// The bytes that [`Self::save`] writes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.to_site_sketch()?.ok_or_else(no_rows)?.to_bytes()
    }

    /// [`Self::merge`] for a file that [`Self::save`] or `fadi sketch` wrote. To load one, merge it
    /// into an empty sketch.
    pub fn merge_file(&mut self, location: impl Into<Location>) -> Result<()> {
        let location = location.into().0?;
        let storage = Storage::new(&self.pca.options.limits)?;
        let mut merge = || {
            let absent = || Error::new(ErrorCode::NoFiles, "there is no such sketch. Check the name");
            let object = storage.find(&location)?.ok_or_else(absent)?;
            self.add(SiteSketch::read(&SketchFile::open(&storage, &object)?)?)
        };
        merge().map_err(|error| error.in_file(&location))
    }

    /// Merges a sketch from the bytes of its file.
    pub fn merge_bytes(&mut self, bytes: impl Into<Vec<u8>>) -> Result<()> {
        self.add(SiteSketch::from_bytes(bytes.into())?)
    }

    /// Makes later calls use the progress callback and the cancellation token of `pca`.
    #[doc(hidden)]
    pub fn watched_by(&mut self, pca: &Pca) -> &mut Self {
        self.pca.progress = pca.progress.clone();
        self.pca.options.limits.cancel = pca.options.limits.cancel.clone();
        self
    }

    /// The length of a row and the column names, if any. Returns `None` until rows have been added.
    #[doc(hidden)]
    pub fn columns(&self) -> Option<(usize, Option<Vec<String>>)> {
        let sums = self.sums.as_ref()?;
        let ids = sums.names.coordinates.ids.as_ref();
        Some((sums.dimension(), ids.map(|ids| ids.iter().flatten().map(str::to_owned).collect())))
    }

    /// The options that `fadi sketch` would have at a site, with or without `exact`.
    fn site_options(&self, exact: bool) -> FitOptions {
        let mut options = self.pca.options.clone();
        options.split = options.input.genotypes.then_some(Split::Variants);
        options.exact = exact;
        options.order = if exact { Order::Gram } else { Order::Sketch };
        options
    }

    /// Adds a sketch from elsewhere, if its options are this one's.
    fn add(&mut self, other: SiteSketch) -> Result<()> {
        let recipe = &other.header.recipe;
        if other.header.round.round != 1 || recipe.adds_people() {
            let problem = "this sketch is one step of an exchange between sites, whose solver is kept in a state. Give it to a fit, as an input";
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        let options = self.site_options(recipe.is_gram() || self.pca.options.exact);
        let values = if options.input.genotypes { Values::Dosages } else { Values::Narrow };
        let own = site_params(&options, &site_method(&options, other.dimension(), values)?)?;
        if self.sums.is_none() {
            own.check(recipe, "the options")?;
        }
        self.entries.refuse_repeats(&other.header.sites)?;
        self.add_site_sketch(other, "the sketch that it is added to")?;
        self.open_site = None;
        Ok(())
    }

    fn add_site_sketch(&mut self, other: SiteSketch, owner: &str) -> Result<()> {
        match &mut self.sums {
            Some(sums) => merge_within(&self.pca.options.limits, sums, other, owner)?,
            None => self.sums = Some(other),
        }
        Ok(())
    }

    /// Combines the sums and the held entries in the form that is merged and stored, if there are any rows.
    fn to_site_sketch(&self) -> Result<Option<SiteSketch>> {
        let Some(mut all) = self.sketch_of_held_entries(self.stores_gram_of_entries()?)? else {
            return Ok(self.sums.clone());
        };
        if let Some(sums) = self.sums.clone() {
            merge_within(&self.pca.options.limits, &mut all, sums, "the entries")?;
        }
        Ok(Some(all))
    }

    pub(super) fn solve_to(&self, output: &storage::Location) -> Result<Summary> {
        let given = &self.pca.options;
        if self.sums.is_none() && self.entries.rows() > 0 {
            return self.solve_held_entries(output);
        }
        let mut sketch = self.to_site_sketch()?.ok_or_else(no_rows)?;
        let recipe = &sketch.header.recipe;
        let is_gram = recipe.is_gram();
        let mut options = estimate::options(&sketch, &self.site_options(is_gram), "the sketch")?;
        if is_gram {
            // The default rank depends on the rows, while random sketches are as wide as it was at first.
            options.rank = given.rank;
            options.max_rank = given.max_rank;
        }
        federated::check(&sketch, &options)?;
        let storage = Storage::new(&options.limits)?;
        let publisher = Publisher::new(&storage, &options, Some(output))?;
        let filters = FilterCounts::of_sites(sketch.header.sites.iter().map(|site| &site.filters), false);
        filters.require_rows(recipe.center)?;
        let method = estimate::method(&sketch, &options)?;
        let mut sums = estimate::take_sums(&mut sketch, method, None, &publisher)?;
        sums.description.rows_read = filters.rows_in_input;
        sums.description.warnings.splice(0..0, self.warnings.iter().cloned());
        sums.description.warnings.extend(Self::warning_of_parts(&sketch));
        if given.refine && !is_gram {
            let message = "the rows were read once and their covariance matrix was not kept, so this is the one-pass estimate. For the exact result raise --memory and give --exact, or give files or a table";
            if options.strict {
                return Err(Error::new(ErrorCode::NotConverged, message));
            }
            sums.description.warnings.push(Warning::new("one_pass", message));
        }
        publisher.check(&mut sums)?;
        let mut passes = Passes::new(&options, &|_| {});
        passes.seconds.push(self.seconds);
        on_threads(sums.plan.threads, || {
            let mut solution = estimate::first_round(&mut sums, &mut passes)?;
            // `weak_component` advises on an option that was not given; `one_pass` has the right remedy.
            solution.warnings.retain(|warning| !given.refine || warning.code != "weak_component");
            let mut fitted = publisher.prepare(sums.describe(), solution, &mut sums, &mut passes)?;
            fitted.summary.seconds += self.seconds;
            publisher.publish(fitted)
        })
    }

    fn on_threads<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        on_threads(self.pca.options.limits.thread_count(), job)
    }
}

/// Merges two sketches. Those of triples grow to the union of their columns, which no plan has counted yet.
fn merge_within(limits: &Limits, sum: &mut SiteSketch, other: SiteSketch, owner: &str) -> Result<()> {
    if let growth @ 1.. = sum.bytes_to_match_columns(&other) {
        limits.require(sum.bytes() + other.bytes() + growth)?;
    }
    on_threads(limits.thread_count(), || sum.merge(other, owner))
}

/// Makes the record of a site with no rows. Rows in memory have no files to be known by, so its id is random.
fn new_site(precision: Float) -> SiteRecord {
    let half = || RandomState::new().hash_one((std::process::id(), SystemTime::now()));
    SiteRecord::new(format!("{:016x}{:016x}", half(), half()), 0, precision)
}

impl fmt::Debug for Sketch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sketch").field("rows", &self.rows()).finish_non_exhaustive()
    }
}
