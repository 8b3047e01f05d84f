//! A fit that takes its rows as they come, and reads each once.

use std::fmt;
use std::sync::Arc;

use super::rows::Rows;
use super::sums::{MANY_ROWS, Sums, additive};
use super::{Input, Location, Model, Pca};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{
    ByteSize, Extent, FitOptions, Float, Job, Method, Order, Plan, Precision, Shape, Values,
};
use crate::output::Summary;
use crate::output::sketch::{Member, Names, Recipe, SiteSketch, Stored};
use crate::pipeline::memory::no_rows;
use crate::pipeline::on_threads;
use crate::sketch::Probe;
use crate::solve::{Solver, Step};
use crate::source::Coordinates;
use crate::source::memory::shape;
use crate::storage::{self, Storage};

/// The sums of all rows so far, in memory that does not grow with them. [`Pca::sketch`] starts one.
///
/// It keeps the d × d Gram matrix if three of those fit in the memory cap, and then solves to what
/// [`Pca::fit`] gives. Otherwise it keeps FADI's random sketches, and gives the one-pass estimate
/// with the warning `one_pass`. Those are the sketches of `fadi sketch`, and `refine(false)` asks
/// for them. Sketches that are to merge must agree in this, which the option `order` settles.
pub struct Sketch {
    pca: Pca,
    /// Once there are rows.
    filled: Option<Filled>,
}

struct Filled {
    setup: Arc<Setup>,
    sums: Sums,
    /// Those that were merged in, and last this sketch's own rows if `is_open`.
    sites: Vec<Member>,
    is_open: bool,
}

/// What follows from the options and the dimension.
struct Setup {
    options: FitOptions,
    method: Method,
    recipe: Recipe,
    probe: Probe,
}

impl Sketch {
    pub(super) fn new(pca: &Pca) -> Result<Self> {
        additive(pca).map(|_| Self { pca: pca.clone(), filled: None })
    }

    /// Folds in an array, a sparse matrix, or Arrow batches. On failure the sketch is as it was.
    pub fn update<'a>(&mut self, rows: impl Into<Input<'a>>) -> Result<()> {
        let input = rows.into();
        self.pca.check_for_memory(&input)?;
        let length = self.filled.as_ref().map_or(0, |filled| filled.setup.method.dimension);
        let Some(rows) = Rows::open_wide(input, &self.pca.options.input, length)? else { return Ok(()) };
        let frame = &rows.memory.frame;
        if let Some(Filled { setup, sums, .. }) = &self.filled {
            let names = |coordinates| Names::from(Coordinates::clone(coordinates));
            let (ours, theirs) = (names(&sums.account.coordinates), names(&frame.coordinates));
            ours.check(setup.method.dimension, (&theirs, frame.dimension), "the earlier rows")?;
        }
        if rows.memory.rows() == 0 {
            return Ok(());
        }
        rows.memory.check_dimension()?;
        let setup = match &self.filled {
            Some(filled) => filled.setup.clone(),
            None => Setup::new(&self.pca, rows.memory.frame.dimension, None)?,
        };
        let new = Sums::of(&self.pca, rows, &setup.options, &setup.probe, setup.method.float, true)?;
        let site = new.member(setup.method.float);
        let Some(Filled { sums, sites, is_open, .. }) = &mut self.filled else {
            self.filled = Some(Filled { setup, sums: new, sites: vec![site], is_open: true });
            return Ok(());
        };
        on_threads(setup.options.limits.thread_count(), || sums.sums.merge(&new.sums, &setup.probe))?;
        sums.account.counts.add_rows(&site.filters);
        match sites.last_mut().filter(|_| std::mem::replace(is_open, true)) {
            Some(own) => {
                own.rows += site.rows;
                own.filters.add_rows(&site.filters);
            }
            None => sites.push(site),
        }
        Ok(())
    }

    /// Adds the rows of another sketch. One with other options or columns is refused, and so is one
    /// whose rows are in this one already. On failure the sketch is as it was.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        other.filled.as_ref().map_or(Ok(()), |other| self.add(self.on_threads(|| Ok(other.sealed()))?))
    }

    /// The model of all rows so far. The sketch can take more afterwards.
    pub fn solve(&self) -> Result<Model> {
        Model::written_by(&self.pca.options.limits, |output| {
            self.pca.finish(self.solve_to(output), Job::FitStream)
        })
    }

    /// Rows that have been folded in.
    pub fn rows(&self) -> u64 {
        self.filled.as_ref().map_or(0, |filled| filled.sums.account.counts.rows_left())
    }

    /// Writes one Parquet file, whole or not at all. A sketch with no rows is refused.
    pub fn save(&self, location: impl Into<Location>) -> Result<()> {
        let (location, storage) = (location.into().0?, Storage::new(&self.pca.options.limits)?);
        self.on_threads(|| {
            self.filled.as_ref().ok_or_else(no_rows)?.sealed().write(&storage, &location).map(drop)
        })
    }

    /// What [`Self::save`] writes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.on_threads(|| self.filled.as_ref().ok_or_else(no_rows)?.sealed().to_bytes())
    }

    /// [`Self::merge`] for a file that [`Self::save`] or `fadi sketch` wrote. To load one, merge it
    /// into an empty sketch.
    pub fn merge_file(&mut self, location: impl Into<Location>) -> Result<()> {
        let (location, storage) = (location.into().0?, Storage::new(&self.pca.options.limits)?);
        let mut merge = || {
            let absent = || Error::new(ErrorCode::NoFiles, "there is no such sketch. Check the name");
            let object = storage.find(&location)?.ok_or_else(absent)?;
            self.add(SiteSketch::read_any(&Stored::open(&storage, &object)?)?)
        };
        merge().map_err(|error| error.in_file(&location))
    }

    /// The same for the content of such a file.
    pub fn merge_bytes(&mut self, bytes: impl Into<Vec<u8>>) -> Result<()> {
        self.add(SiteSketch::from_bytes(bytes.into())?)
    }

    /// The same sketch, whose later calls take the callback and the token of `pca`.
    #[doc(hidden)]
    pub fn watched_by(&mut self, pca: &Pca) -> &mut Self {
        (self.pca.progress, self.pca.options.limits.cancel) =
            (pca.progress.clone(), pca.options.limits.cancel.clone());
        self
    }

    /// Once there are rows: their length, and the names of their columns if they have any.
    #[doc(hidden)]
    pub fn columns(&self) -> Option<(usize, Option<Vec<String>>)> {
        let Filled { setup, sums, .. } = self.filled.as_ref()?;
        let ids = sums.account.coordinates.ids.as_ref();
        Some((setup.method.dimension, ids.map(|ids| ids.iter().flatten().map(str::to_owned).collect())))
    }

    fn add(&mut self, other: SiteSketch) -> Result<()> {
        let (header, mismatch) = (&other.header, |problem| Err(Error::new(ErrorCode::Mismatch, problem)));
        if header.round.round != 1 || header.round.basis.is_some() {
            return mismatch("this sketch is of one of several rounds. Give it to `fadi fit`");
        }
        let is_gram = header.recipe.is_gram();
        let setup = match &self.filled {
            Some(filled) => filled.setup.clone(),
            None => Setup::new(&self.pca, other.dimension(), Some(is_gram))?,
        };
        if setup.method.gram_order != is_gram {
            return mismatch("only one of the sketches holds the Gram matrix. Give both the same --order");
        }
        let merged = self.on_threads(|| match &self.filled {
            Some(filled) => {
                let mut sum = filled.sealed();
                sum.merge(other, "the sketch that it is added to").map(|()| sum)
            }
            None => setup.recipe.check(&other.header.recipe, "the options").map(|()| other),
        })?;
        if merged.width() != setup.probe.width() {
            return Err(Error::corrupt("the sketch's width is not that of its options"));
        }
        let sites = merged.header.sites.clone();
        self.filled =
            Some(Filled { sums: Sums::unsealed(merged, &setup.probe), setup, sites, is_open: false });
        Ok(())
    }

    pub(super) fn solve_to(&self, output: &storage::Location) -> Result<Summary> {
        let Filled { setup, sums, .. } = self.filled.as_ref().ok_or_else(no_rows)?;
        let (mut account, Setup { options, method, .. }) = (sums.account.clone(), &**setup);
        account.counts.require_rows(method.center)?;
        // The default rank depends on the rows, and random sketches are as wide as it was at first.
        let shape =
            Setup::shape(options, if method.gram_order { self.rows() } else { MANY_ROWS }, method.dimension);
        let plan = Plan::new(options, &shape)?;
        Method::new(options, Extent { rows: self.rows().min(2), ..(&shape).into() })?;
        account.pass_seconds.resize(1, 0.0);
        if self.pca.options.refine && !options.refine {
            let message = "the rows were read once and their Gram matrix was not kept, so this is the one-pass estimate. For the exact result raise --memory, or give files or a table";
            if options.strict {
                return Err(Error::new(ErrorCode::NotConverged, message));
            }
            account.warnings.push(Warning::new("one_pass", message));
        }
        on_threads(plan.threads, || match Solver::new(plan.method)?.accept(sums.sums.clone())? {
            Step::Done(solution) => account.publish(*solution, (&plan, &shape), output, options),
            Step::Again(_) => unreachable!("the type is fixed, and scaling has the Gram order"),
        })
    }

    fn on_threads<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        on_threads(self.pca.options.limits.thread_count(), job)
    }
}

impl Filled {
    fn sealed(&self) -> SiteSketch {
        let (Setup { options, recipe, probe, .. }, mut sites) = (&*self.setup, self.sites.clone());
        sites.sort_by(|a, b| a.id.cmp(&b.id));
        let sums = Sums { sums: self.sums.sums.clone(), account: self.sums.account.clone() };
        sums.sealed(recipe.clone(), options, sites, probe)
    }
}

impl Setup {
    /// `is_gram` is the order, if a stored sketch has settled it.
    fn new(pca: &Pca, dimension: usize, is_gram: Option<bool>) -> Result<Arc<Self>> {
        let mut options = additive(pca)?;
        options.limits.cancel = Default::default();
        let shape = Self::shape(&options, MANY_ROWS, dimension);
        // There is no second read, so the type must suffice from the start. A genotype's spectrum is narrow.
        if options.precision == Precision::Auto {
            let is_single =
                options.input.genotypes && Method::new(&options, (&shape).into())?.float == Float::F32;
            options.precision = if is_single { Precision::F32 } else { Precision::F64 };
        }
        // An update, a merge and a solve each work on a copy.
        let fits = || {
            let mut gram = FitOptions { order: Order::Gram, ..options.clone() };
            gram.limits.memory =
                Some(ByteSize(gram.limits.memory_cap().saturating_sub(16 * (dimension as u64).pow(2))));
            Plan::new(&gram, &shape).is_ok()
        };
        let is_gram = is_gram.unwrap_or_else(|| match options.order {
            Order::Auto => (options.refine || options.scale) && fits(),
            order => order == Order::Gram,
        });
        options.order = if is_gram { Order::Gram } else { Order::Sketch };
        options.refine &= is_gram;
        if options.scale && !is_gram {
            return Err(Error::usage(
                "--scale on rows that are read once needs their Gram matrix. Raise --memory, or give files or a table",
            ));
        }
        let plan = Plan::new(&options, &shape)?;
        let probe = on_threads(plan.threads, || Ok(Solver::new(plan.method)?.probe().clone()))?;
        let recipe = on_threads(1, || Ok(Recipe::new(&options, &plan.method)))?;
        let recipe = if is_gram { recipe.for_gram() } else { recipe };
        Ok(Arc::new(Self { recipe, options, method: plan.method, probe }))
    }

    fn shape(options: &FitOptions, rows: u64, dimension: usize) -> Shape {
        shape(rows, dimension, if options.input.genotypes { Values::Dosages } else { Values::Narrow })
    }
}

impl fmt::Debug for Sketch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sketch").field("rows", &self.rows()).finish_non_exhaustive()
    }
}
