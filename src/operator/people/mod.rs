//! The operator of `--split samples`: people are the rows, and variants are the coordinates.
//!
//! Each cohort is a set of people, in any number of files. A first pass pools their allele frequencies.

mod cohort;
mod files;
mod method;
pub mod pool;

use std::sync::Arc;

use self::cohort::VARIANT_BYTES;
pub use self::cohort::{Cohort, PeoplePosition, multiply};
pub use self::files::{group_by_cohort, refuse_shared_people};
pub use self::method::{check, counted, method};
use super::{Control, Description, Operator, Partial, PassRequest, PooledVariants};
use crate::block::{Sampler, VariantSample};
use crate::error::{Result, Warning};
use crate::infer::call_rates;
use crate::options::{FitOptions, Float};
use crate::output::sketch::{Basis, Round, SiteRecord, SiteSketch, SketchHeader, SketchParams, SolveParams};
use crate::output::weights::cohort_fingerprint;
use crate::output::{Model, ModelInput};
use crate::plan::Plan;
use crate::runtime::{Work, allocator};
use crate::sketch::Sketch;
use crate::source::FilterCounts;
use crate::storage::{Location, Object, Storage};

pub struct PeopleOperator<'a> {
    cohorts: Vec<Cohort<'a>>,
    options: &'a FitOptions,
    /// The plan for all variants until they have been counted, and then for those that the filters left.
    plan: Plan,
    /// The memory that the cohorts and the caller hold throughout.
    held: usize,
    /// The pooled variants and allele frequencies, once the cohorts have been counted.
    pooled: Option<Basis>,
    warnings: Vec<Warning>,
}

impl<'a> PeopleOperator<'a> {
    /// Sorts the files into cohorts, and refuses a cap that is too small beside `held` bytes.
    pub fn open(
        storage: &'a Storage,
        listed: Vec<Arc<Object>>,
        options: &'a FitOptions,
        held: usize,
    ) -> Result<Self> {
        check(options)?;
        // Each cohort lists its own files again, which forgets what the commit logs showed.
        let warnings = storage.listing_warnings();
        let mut cohorts = files::open_cohorts(storage, listed, options)?;
        let variants = cohorts[0].dataset.rows() as usize;
        let everyone = people_in(&cohorts) as usize;
        let mut held = held;
        for cohort in &mut cohorts {
            let sample = VariantSample::of_cohort(cohort.dataset.dimension, everyone, variants as u64);
            held += cohort.sampler.insert(Sampler::new(sample, variants as u64)).bytes;
        }
        let catalogs = cohorts.iter().map(|cohort| cohort.dataset.shape().catalog_bytes + 16 * variants);
        let held = held + catalogs.sum::<usize>();
        let method = method(options, people_in(&cohorts), variants)?;
        let plan = Plan::of_solver(&method, &options.limits, held + VARIANT_BYTES * variants)?;
        Ok(Self { cohorts, options, plan, held, pooled: None, warnings })
    }

    /// The variants of the files, before the filters that go by their values.
    fn variants(&self) -> u64 {
        self.cohorts[0].dataset.rows()
    }

    /// Names the person at this index among the people of all cohorts.
    fn name(&self, mut person: usize) -> String {
        for Cohort { dataset, .. } in &self.cohorts {
            match person.checked_sub(dataset.dimension) {
                Some(later) => person = later,
                None if dataset.coordinates.count().is_some() => return dataset.coordinates.name(person),
                None => return format!("sample {person} of {}", dataset.files[0].location),
            }
        }
        unreachable!("each person is in a cohort")
    }
}

fn people_in(cohorts: &[Cohort]) -> u64 {
    cohorts.iter().map(|cohort| cohort.dataset.dimension as u64).sum()
}

impl Operator for PeopleOperator<'_> {
    type Position = PeoplePosition;

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn describe(&self) -> Description {
        let datasets = || self.cohorts.iter().map(|cohort| &cohort.dataset);
        let pooled = self.pooled.as_ref();
        let sites = pooled.iter().flat_map(|basis| &basis.header.sites);
        let filters = FilterCounts::of_sites(sites.map(|site| &site.filters), true);
        let opening = datasets().flat_map(|dataset| dataset.warnings.iter().cloned());
        Description {
            coordinates: pooled.map(|basis| basis.names.coordinates.clone()).unwrap_or_default(),
            input: ModelInput::of_rows(&self.cohorts[0].dataset, &self.options.input),
            pooled: pooled.and_then(|basis| PooledVariants::of(&basis.names, basis.pooled_mean.as_ref())),
            plan: self.plan.summary_of_solve(),
            rows_read: people_in(&self.cohorts),
            files_read: datasets().map(|dataset| dataset.files.len()).sum(),
            warnings: filters.warnings().chain(opening).chain(self.warnings.iter().cloned()).collect(),
            filters,
        }
    }

    /// Counts variants, since progress is reported in variants for each read.
    fn rows_left(&self, _: Option<&PeoplePosition>) -> u64 {
        self.variants()
    }

    fn work_left(&self, _: Option<&PeoplePosition>) -> Work {
        Work(self.variants(), "variant")
    }

    fn needs_means(&self) -> bool {
        self.pooled.is_none()
    }

    /// Pools the allele counts as round 0 of a fit across sites does, with each cohort as a site.
    fn find_means(&mut self, control: &Control<PeoplePosition>) -> Result<()> {
        let options = self.options;
        let held = self.held + VARIANT_BYTES * self.variants() as usize;
        let mut sum = None::<SiteSketch>;
        let mut of_frequencies = Vec::new();
        for (index, cohort) in self.cohorts.iter().enumerate() {
            let counts = cohort.count(held, control)?;
            let site = SiteRecord {
                filters: cohort.dataset.filter_counts(),
                ..SiteRecord::new(index.to_string(), counts.people, Float::F64)
            };
            let header = SketchHeader {
                recipe: SketchParams::new(options, &self.plan.method),
                solving: SolveParams::default(),
                input: ModelInput::of_rows(&cohort.dataset, &options.input),
                round: Round::opening(0),
                sites: vec![site],
            };
            let own = counted(header, counts);
            let Some(sum) = &mut sum else {
                sum = Some(own);
                continue;
            };
            let owner = self.cohorts[0].first_file().to_string();
            of_frequencies.extend(sum.compare_frequencies(&own, &owner, &cohort.first_file().to_string()));
            sum.merge(own, &owner).map_err(|error| error.in_file(cohort.first_file()))?;
        }
        let (basis, warnings) = pool::basis(sum.expect("there is a cohort"), options)?;
        let method = method(options, people_in(&self.cohorts), basis.vectors.ncols())?;
        self.plan = Plan::of_solver(&method, &options.limits, held)?;
        self.pooled = Some(basis);
        self.warnings.extend(of_frequencies.into_iter().chain(warnings));
        Ok(())
    }

    fn apply(
        &mut self,
        request: &PassRequest,
        resume: Option<Partial<PeoplePosition>>,
        control: &Control<PeoplePosition>,
    ) -> Result<Sketch> {
        allocator::release();
        let basis = self.pooled.as_ref().expect("the frequencies come before the first product");
        let pooled =
            PooledVariants::of(&basis.names, basis.pooled_mean.as_ref()).expect("these are variants");
        let method = &self.plan.method;
        let history = 16 * method.dimension * method.refinement.map_or(0, |goal| goal.history);
        multiply(&mut self.cohorts, &pooled, self.held + history, request, resume, control)
    }

    fn call_rate_warning(&self, _: &Model) -> Option<Warning> {
        let guards: Vec<_> =
            self.cohorts.iter().flat_map(|cohort| &cohort.sampler).map(Sampler::sample).collect();
        let samples: Vec<&VariantSample> = guards.iter().map(|guard| &**guard).collect();
        call_rates::warning(&samples, |person| self.name(person))
    }

    fn cohort_fingerprints(&self) -> Vec<String> {
        self.cohorts.iter().filter_map(|cohort| cohort_fingerprint(&cohort.dataset.coordinates)).collect()
    }

    fn refuse_overwriting(&self, output: &Location) -> Result<()> {
        self.cohorts.iter().try_for_each(|cohort| cohort.dataset.refuse_overwriting(output))
    }
}
