//! The sums of some rows under one probe: what a [`Sketch`](super::Sketch) and a round both gather.

use std::hash::{BuildHasher, RandomState};
use std::time::{Instant, SystemTime};

use super::rows::Rows;
use super::{Pca, Progress};
use crate::error::{Error, Result};
use crate::options::{FitOptions, Float, Missing, Plan, Split};
use crate::output::sketch::{Member, Recipe, Round, SiteSketch, SketchHeader, Solving};
use crate::pipeline::memory::{Account, Pass};
use crate::pipeline::on_threads;
use crate::sketch::{Probe, Sketch};
use crate::source::memory::shape;

/// More rows than any default depends on, for a plan that is made before they have been counted.
pub(super) const MANY_ROWS: u64 = 1 << 30;

pub(super) struct Sums {
    pub sums: Sketch,
    pub account: Account,
}

impl Sums {
    /// Reads `rows` to their end. `options` say which order and which type the probe is for.
    pub fn of(
        pca: &Pca,
        mut rows: Rows,
        options: &FitOptions,
        probe: &Probe,
        float: Float,
        wants_diagonal: bool,
    ) -> Result<Self> {
        let (start, memory) = (Instant::now(), &rows.memory);
        let plan =
            Plan::new(options, &shape((memory.rows() as u64).max(2), probe.dimension(), memory.values()))?;
        let (mut sums, mut account) = (Sketch::new(probe), Account::new(memory, options));
        loop {
            let (memory, cancel) = (&rows.memory, &pca.options.limits.cancel);
            let report =
                |done| (pca.progress)(Progress { pass: 1, rows_done: memory.earlier + done, rows: 0 });
            let pass = Pass { memory, plan: &plan, cancel, report: &report };
            // A reader is left to the caller's thread, since it may block, or start jobs of its own.
            on_threads(plan.threads, || {
                pass.fold(&mut sums, probe, float, wants_diagonal, &mut account.counts)
            })?;
            if !rows.advance(cancel)? {
                account.pass_seconds.push(start.elapsed().as_secs_f64());
                return Ok(Self { sums, account });
            }
        }
    }

    /// These rows as one site.
    pub fn member(&self, float: Float) -> Member {
        let half = || RandomState::new().hash_one((std::process::id(), SystemTime::now()));
        let counts = &self.account.counts;
        let id = format!("{:016x}{:016x}", half(), half());
        Member { filters: counts.clone(), ..Member::new(id, counts.rows_left(), float) }
    }

    /// In the form that merges, with its checks, and is stored.
    pub fn sealed(
        self,
        recipe: Recipe,
        options: &FitOptions,
        sites: Vec<Member>,
        probe: &Probe,
    ) -> SiteSketch {
        let (Account { input, coordinates, .. }, solving) = (self.account, Solving::new(options));
        let header = SketchHeader { recipe, solving, input, round: Round::opening(1), sites };
        SiteSketch::new(header, coordinates.into(), self.sums, probe)
    }

    pub fn unsealed(sketch: SiteSketch, probe: &Probe) -> Self {
        let mut account = Account::of(sketch.names.coordinates.clone(), sketch.header.input.clone());
        sketch.header.sites.iter().for_each(|site| account.counts.add_rows(&site.filters));
        Self { sums: sketch.into_sums(probe), account }
    }
}

/// The options of `pca` for rows that are not all at hand at once.
pub(super) fn additive(pca: &Pca) -> Result<FitOptions> {
    let mut options = pca.options.clone();
    if options.kind.has_entries() {
        return Err(Error::usage(
            "the entries of a network or an incomplete matrix cannot be added in parts here. Fit them at once",
        ));
    }
    if !options.input.genotypes && options.input.missing == Some(Missing::Mean) {
        return Err(Error::usage(
            "--missing mean needs every row before the first is multiplied. Fill the gaps first, use --missing drop, or give the data as files or as one table",
        ));
    }
    options.split = options.input.genotypes.then_some(Split::Variants);
    Ok(options)
}
