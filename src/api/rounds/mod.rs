//! A fit whose passes run elsewhere, as on Spark's executors. Requests and answers are bytes, which
//! pass only between processes of one release.

mod messages;

use std::borrow::Cow;
use std::time::Instant;

use self::messages::{Answer, Request};
use super::rows::Rows;
use super::sums::{Sums, additive};
use super::{Input, Model, Pca};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Job, Order, Plan, Shape};
use crate::pipeline::memory::{Account, no_rows};
use crate::pipeline::on_threads;
use crate::sketch::Probe;
use crate::solve::{Solver, Step};
use crate::source::memory::shape;

/// A round costs far more than a pass, so up to here one round with the Gram matrix is quickest.
const MOST_FOR_GRAM: usize = 4096;

/// The driver's side.
pub struct Rounds {
    pca: Pca,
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
            pca: pca.clone(),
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
        let (probe, float, wants_diagonal) = (solver.probe(), solver.float(), solver.wants_diagonal());
        self.asked = Instant::now();
        Ok((Request { probe: Cow::Borrowed(probe), float, wants_diagonal }.to_bytes()?, Answer::size(probe)))
    }

    /// An executor's side: the answer of these rows, or none if there are none.
    pub fn answer(pca: &Pca, request: &[u8], input: Input) -> Result<Option<Vec<u8>>> {
        let Request { probe, float, wants_diagonal } = Request::from_bytes(request)?;
        let order = if probe.vectors().is_none() { Order::Gram } else { Order::Sketch };
        let options = FitOptions { order, ..additive(pca)? };
        let rows = Rows::open_wide(input, &options.input, probe.dimension())?;
        let Some(rows) = rows.filter(|rows| rows.memory.rows() > 0) else { return Ok(None) };
        let Sums { sums, account } = Sums::of(pca, rows, &options, &probe, float, wants_diagonal)?;
        on_threads(1, || Answer { sums, counts: account.counts }.into_bytes(&probe).map(Some))
    }

    /// Several answers to `request` as one, which is no larger than each.
    pub fn merge(request: &[u8], answers: &[&[u8]]) -> Result<Vec<u8>> {
        let Request { probe, .. } = Request::from_bytes(request)?;
        on_threads(1, || sum(answers, &probe)?.into_bytes(&probe))
    }

    /// Takes the answers of all rows. Gives the model if no further round is needed.
    pub fn accept(&mut self, answers: &[&[u8]]) -> Result<Option<Model>> {
        let solver = self.solver.take().ok_or_else(ended)?;
        self.account.pass_seconds.push(self.asked.elapsed().as_secs_f64());
        let step = on_threads(self.plan.threads, || {
            let Answer { sums, counts } = sum(answers, solver.probe())?;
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
                let Self { pca, options, plan, shape, account, .. } = &*self;
                let publish = |output: &_| {
                    let outcome = on_threads(plan.threads, || {
                        account.clone().publish(*solution, (plan, shape), output, options)
                    });
                    pca.finish(outcome, Job::FitMemory)
                };
                return Model::written_by(&options.limits, publish).map(Some);
            }
        }
        Ok(None)
    }
}

/// In this order.
fn sum(answers: &[&[u8]], probe: &Probe) -> Result<Answer> {
    let mut answers = answers.iter().map(|bytes| Answer::from_bytes(bytes, probe));
    let mut sum = answers.next().ok_or_else(no_rows)??;
    for answer in answers {
        let answer = answer?;
        sum.sums.merge(&answer.sums, probe)?;
        sum.counts.add_rows(&answer.counts);
    }
    Ok(sum)
}

fn ended() -> Error {
    Error::usage("the rounds are over. Start another fit")
}
