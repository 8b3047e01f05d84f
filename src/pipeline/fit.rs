//! The main job: list, plan, pass and solve until the solver is done, and write the model.

use std::path::Path;
use std::time::Instant;

use super::means::{find_means, with_side_passes};
use super::pass::Rows;
use super::publish::{Fitted, Run};
use super::weights::WeightsJob;
use super::{OnProgress, Progress, allocator, entries, on_threads};
use crate::error::Result;
use crate::options::{Cancel, FitOptions, Float, Plan};
use crate::output::{ModelInput, Summary};
use crate::solve::{Solution, Solver, Step};
use crate::source::{Dataset, Number};
use crate::storage::{Location, Storage};

/// Fits principal components to `inputs` and writes the model to `output`, as `fadi fit` does.
///
/// An input is a file, a folder, a glob or an `s3://` URL of any of these. The call blocks, on
/// threads of its own, and sets OpenBLAS to one thread for each call. On failure an existing
/// `output` is left as it was.
pub fn fit_files(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &FitOptions,
) -> Result<Summary> {
    let inputs = inputs.iter().map(Location::parse).collect::<Result<Vec<_>>>()?;
    fit(&inputs, &Location::parse(output)?, options, &|_| {})
}

pub fn fit(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    options.refit.check(options.weights.is_some())?;
    if options.kind.has_entries() {
        return entries::fit(inputs, output, options, progress);
    }
    let (start, cap) = (Instant::now(), options.limits.memory_cap());
    let storage = Storage::new(&options.limits)?;
    let dataset = Dataset::open(&storage, inputs, &options.input, cap)?;
    let shape = WeightsJob::shape(&dataset, options)?;
    let plan = Plan::new(options, &shape)?;
    dataset.refuse_overwriting(output)?;
    storage.check_writable(output)?;
    let weights = WeightsJob::plan(&storage, &dataset, options, plan.method.rank, output)?;

    let pass_seconds = Vec::from_iter(find_means(&dataset, &plan, progress)?);
    let mut job =
        Job { dataset: &dataset, plan: &plan, progress, cancel: &options.limits.cancel, pass_seconds };
    let solution = on_threads(plan.threads, || job.solve())?;
    let run = Run {
        start,
        plan: with_side_passes(plan.summary(&shape), &dataset, options),
        rows_read: shape.rows,
        files_read: dataset.files.len(),
        filters: dataset.filter_counts(),
        pass_seconds: job.pass_seconds,
        warnings: dataset.all_warnings(),
    };
    let mut fitted = Fitted::new(solution, &plan.method, dataset.coordinates.clone(), run, options.strict)?;
    let weights = weights.map(|job| job.write(&fitted.model, &mut fitted.summary, progress)).transpose()?;
    let input = ModelInput::new(&dataset, &options.input, &fitted.model);
    let summary = fitted.write(&storage, output, input, options)?;
    weights.map(|file| file.commit()).transpose()?;
    Ok(summary)
}

struct Job<'a> {
    dataset: &'a Dataset,
    plan: &'a Plan,
    progress: OnProgress<'a>,
    cancel: &'a Cancel,
    pass_seconds: Vec<f64>,
}

impl Job<'_> {
    fn solve(&mut self) -> Result<Solution> {
        let mut step = Step::Again(Box::new(Solver::new(self.plan.method)?));
        loop {
            step = match step {
                Step::Done(solution) => return Ok(*solution),
                Step::Again(solver) if solver.float() == Float::F32 => self.passes::<f32>(*solver)?,
                Step::Again(solver) => self.passes::<f64>(*solver)?,
            };
            allocator::release();
        }
    }

    /// Passes in one type, until the solver is done or asks for another.
    fn passes<T: Number>(&mut self, mut solver: Solver) -> Result<Step> {
        let (float, total) = (solver.float(), self.dataset.rows());
        let reading =
            if float == self.plan.reading.float { self.plan.reading } else { self.plan.wide_reading };
        let release = || {
            if reading.releases {
                allocator::release()
            }
        };
        let mut rows = Rows::<T>::new(self.dataset, reading, self.plan.simd);
        loop {
            self.cancel.check()?;
            let (start, pass) = (Instant::now(), self.pass_seconds.len() + 1);
            let sketch =
                rows.sketch(&solver, |rows_done| (self.progress)(Progress { pass, rows_done, rows: total }))?;
            self.pass_seconds.push(start.elapsed().as_secs_f64());
            release();
            match solver.accept(sketch)? {
                Step::Again(next) if next.float() == float => solver = *next,
                step => return Ok(step),
            }
            release();
        }
    }
}
