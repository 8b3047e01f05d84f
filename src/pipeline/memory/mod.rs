//! The jobs on rows that are in the caller's memory.

mod pass;
mod scores;

use std::time::Instant;

pub use self::pass::Pass;
pub use self::scores::score;
use super::publish::{Fitted, Run};
use super::{OnProgress, Progress, on_threads};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{FitOptions, Plan, Shape};
use crate::output::{ModelInput, Summary};
use crate::sketch::Sketch;
use crate::solve::{Solution, Solver, Step};
use crate::source::memory::{Memory, shape};
use crate::source::{Coordinates, FilterCounts};
use crate::storage::{Location, Storage};

/// All that a model records of its rows and their passes.
#[derive(Clone)]
pub struct Account {
    pub start: Instant,
    pub coordinates: Coordinates,
    pub input: ModelInput,
    pub counts: FilterCounts,
    pub pass_seconds: Vec<f64>,
    pub warnings: Vec<Warning>,
}

impl Account {
    pub fn new(memory: &Memory, options: &FitOptions) -> Self {
        let frame = &memory.frame;
        let input = ModelInput {
            layout: frame.layout,
            genotypes: options.input.genotypes,
            vector_column: frame.vector_column.clone(),
            id_columns: options.input.id_columns.clone(),
            missing: options.input.missing,
            fill: None,
        };
        Self { warnings: Vec::from_iter(frame.warning.clone()), ..Self::of(frame.coordinates.clone(), input) }
    }

    pub fn of(coordinates: Coordinates, input: ModelInput) -> Self {
        let (counts, pass_seconds, warnings) = Default::default();
        Self { start: Instant::now(), coordinates, input, counts, pass_seconds, warnings }
    }

    /// Writes the model, on the current rayon pool.
    pub fn publish(
        self,
        solution: Solution,
        (plan, shape): (&Plan, &Shape),
        output: &Location,
        options: &FitOptions,
    ) -> Result<Summary> {
        let Self { start, coordinates, input, mut counts, pass_seconds, mut warnings } = self;
        counts.samples_in_input = if input.genotypes { shape.dimension as u64 } else { 0 };
        warnings.extend(counts.warnings());
        let (rows_read, mut summary) = (counts.rows_in_input, plan.summary(shape));
        summary.keeps_blocks = false;
        let run =
            Run { start, plan: summary, rows_read, files_read: 0, filters: counts, pass_seconds, warnings };
        let fitted = Fitted::new(solution, &plan.method, coordinates, run, options.strict)?;
        fitted.write(&Storage::new(&options.limits)?, output, input, options)
    }
}

/// As the fit of files, in as many passes as it takes.
pub fn fit(
    memory: &Memory,
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    let (mut account, rows) = (Account::new(memory, options), memory.rows() as u64);
    if rows == 0 {
        return Err(no_rows());
    }
    memory.check_dimension()?;
    let shape = shape(rows, memory.frame.dimension, memory.values());
    let plan = Plan::new(options, &shape)?;
    let timed = |pass_seconds: &mut Vec<f64>, work: &mut dyn FnMut(Pass) -> Result<()>| -> Result<()> {
        let (start, pass) = (Instant::now(), pass_seconds.len() + 1);
        let report = |rows_done| progress(Progress { pass, rows_done, rows });
        report(0);
        work(Pass { memory, plan: &plan, cancel: &options.limits.cancel, report: &report })?;
        pass_seconds.push(start.elapsed().as_secs_f64());
        Ok(())
    };
    on_threads(plan.threads, || {
        let rules = &memory.rules;
        if rules.needs_means() {
            timed(&mut account.pass_seconds, &mut |pass| {
                pass.column_sums().map(|sums| rules.set_sums(&sums))
            })?;
            account.input.fill = rules.means().filter(|_| !plan.method.center).map(<[f64]>::to_vec);
            account.warnings.extend(rules.warning());
        }
        let mut solver = Solver::new(plan.method)?;
        loop {
            let (probe, mut sketch) = (solver.probe(), Sketch::new(solver.probe()));
            account.counts = FilterCounts::default();
            timed(&mut account.pass_seconds, &mut |pass| {
                pass.fold(&mut sketch, probe, solver.float(), solver.wants_diagonal(), &mut account.counts)
            })?;
            account.counts.require_rows(plan.method.center)?;
            match solver.accept(sketch)? {
                Step::Again(next) => solver = *next,
                Step::Done(solution) => return account.publish(*solution, (&plan, &shape), output, options),
            }
        }
    })
}

pub fn no_rows() -> Error {
    Error::new(ErrorCode::NoRows, "the input has no rows. Check how it was made")
}
