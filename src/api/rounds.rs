//! A fit whose passes run elsewhere, as on Spark's executors. Requests and answers are bytes, which
//! pass only between processes of one release.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::rows::Rows;
use super::sums::{Sums, additive};
use super::{Input, Model, Pca};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Float, Order, Plan, Shape};
use crate::output::sketch::{Recipe, SiteSketch};
use crate::pipeline::memory::{Account, no_rows};
use crate::pipeline::on_threads;
use crate::sketch::Probe;
use crate::solve::{Solver, Step};
use crate::source::memory::shape;

/// A round costs far more than a pass, so up to here one round with the Gram matrix, of 128 MiB, is quickest.
const MOST_FOR_GRAM: usize = 4096;

const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct Request<P> {
    release: String,
    recipe: Recipe,
    probe: P,
    float: Float,
    wants_diagonal: bool,
}

/// The driver's side.
pub struct Rounds {
    options: FitOptions,
    plan: Plan,
    shape: Shape,
    account: Account,
    /// None once there is a model, or a failure.
    solver: Option<Solver>,
    asked: Instant,
}

impl Rounds {
    /// `sample` has at least one row like the `rows` that there are in all.
    pub fn new(pca: &Pca, sample: Input, rows: u64) -> Result<Self> {
        pca.check_for_memory(&sample)?;
        let mut options = additive(pca)?;
        let memory = Rows::require(sample, &options.input)?.memory;
        if rows == 0 {
            return Err(no_rows());
        }
        memory.check_dimension()?;
        let shape = shape(rows, memory.frame.dimension, memory.values());
        if options.order == Order::Auto {
            let gram = FitOptions { order: Order::Gram, ..options.clone() };
            let is_gram = shape.dimension <= MOST_FOR_GRAM && Plan::new(&gram, &shape).is_ok();
            options.order = if is_gram { Order::Gram } else { Order::Sketch };
        }
        let mut plan = Plan::new(&options, &shape)?;
        // Fewer rounds beat narrower ones.
        plan.method.refinement.iter_mut().for_each(|goal| goal.width_step = goal.width);
        let solver = Some(on_threads(plan.threads, || Solver::new(plan.method))?);
        Ok(Self {
            account: Account::new(&memory, &options),
            options,
            plan,
            shape,
            solver,
            asked: Instant::now(),
        })
    }

    /// What each part of the rows must answer next, and about how many bytes an answer takes.
    pub fn request(&mut self) -> Result<(Vec<u8>, usize)> {
        let solver = self.solver.as_ref().ok_or_else(ended)?;
        let (probe, mut bytes) = (solver.probe(), Vec::new());
        let request = Request {
            release: RELEASE.to_owned(),
            recipe: on_threads(1, || Ok(Recipe::new(&self.options, &self.plan.method)))?,
            probe,
            float: solver.float(),
            wants_diagonal: solver.wants_diagonal(),
        };
        ciborium::into_writer(&request, &mut bytes).map_err(Error::corrupt)?;
        self.asked = Instant::now();
        Ok((bytes, 8 * (probe.width() + 3) * probe.dimension()))
    }

    /// An executor's side: the answer of these rows, or none if there are none.
    pub fn answer(pca: &Pca, request: &[u8], input: Input) -> Result<Option<Vec<u8>>> {
        let Request::<Probe> { release, recipe, probe, float, wants_diagonal } =
            ciborium::from_reader(request).map_err(Error::corrupt)?;
        if release != RELEASE {
            let problem = format!(
                "the driver has fadi {release}, and an executor has {RELEASE}. Install one release on all"
            );
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        let order = if probe.vectors().is_none() { Order::Gram } else { Order::Sketch };
        let options = FitOptions { order, ..additive(pca)? };
        let rows = Rows::open_wide(input, &options.input, probe.dimension())?;
        let Some(rows) = rows.filter(|rows| rows.memory.rows() > 0) else { return Ok(None) };
        let sums = Sums::of(pca, rows, &options, &probe, float, wants_diagonal)?;
        let sites = vec![sums.member(float)];
        on_threads(options.limits.thread_count(), || {
            sums.sealed(recipe, &options, sites, &probe).to_bytes().map(Some)
        })
    }

    /// Several answers as one, which is no larger than each.
    pub fn merge(answers: &[&[u8]]) -> Result<Vec<u8>> {
        on_threads(1, || sum(answers)?.to_bytes())
    }

    /// Takes the answers of all rows. Gives the model if no further round is needed.
    pub fn accept(&mut self, answers: &[&[u8]]) -> Result<Option<Model>> {
        let solver = self.solver.take().ok_or_else(ended)?;
        self.account.pass_seconds.push(self.asked.elapsed().as_secs_f64());
        let step = on_threads(self.plan.threads, || {
            let sketch = sum(answers)?;
            if (sketch.width(), sketch.dimension()) != (solver.probe().width(), self.shape.dimension) {
                return Err(Error::new(ErrorCode::Mismatch, "these answers are not to the last request"));
            }
            let Sums { sums, account: Account { counts, .. } } = Sums::unsealed(sketch, solver.probe());
            if counts.rows_in_input != self.shape.rows {
                let (before, now) = (self.shape.rows, counts.rows_in_input);
                let problem = format!(
                    "there were {before} rows, and a later round found {now}. Cache or checkpoint the data first"
                );
                return Err(Error::new(ErrorCode::ChangedInput, problem));
            }
            counts.require_rows(self.plan.method.center)?;
            self.account.counts = counts;
            solver.accept(sums)
        })?;
        match step {
            Step::Again(next) => self.solver = Some(*next),
            Step::Done(solution) => {
                let Self { options, plan, shape, account, .. } = &*self;
                let publish = |output: &_| {
                    on_threads(plan.threads, || {
                        account.clone().publish(*solution, (plan, shape), output, options)
                    })
                };
                return Model::written_by(&options.limits, publish).map(Some);
            }
        }
        Ok(None)
    }
}

/// In this order, and as one site, so that the list of sites does not grow.
fn sum(answers: &[&[u8]]) -> Result<SiteSketch> {
    let mut sketches = answers.iter().map(|bytes| SiteSketch::from_bytes(bytes.to_vec()));
    let mut sum = sketches.next().ok_or_else(no_rows)??;
    sketches.try_for_each(|sketch| sum.merge(sketch?, "another partition"))?;
    let sites = &mut sum.header.sites;
    for site in sites.split_off(1.min(sites.len())) {
        sites[0].rows += site.rows;
        sites[0].filters.add_rows(&site.filters);
    }
    Ok(sum)
}

fn ended() -> Error {
    Error::usage("the rounds are over. Start another fit")
}
