//! The fit of a network or an incomplete matrix: one read into strips, and then passes over those.

use std::time::Instant;

use super::publish::{Fitted, Publisher, Run};
use super::{OnProgress, Progress, allocator, on_threads};
use crate::error::Result;
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::options::{EntryBudget, FitOptions, Float, Kind, Limits, Plan};
use crate::output::{ModelInput, Summary};
use crate::sketch::{Multiplier, Probe, Sketch};
use crate::solve::{Solution, Solver, Step};
use crate::source::Coordinates;
use crate::source::entries::{EntryFiles, Listed, Strips, keys};
use crate::storage::{Location, Storage, refuse_overwriting};

pub fn fit_entries(
    storage: &Storage,
    mut files: EntryFiles,
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    let publisher = Publisher::new(storage, options)?;
    files.shape.catalog_bytes += publisher.bytes();
    refuse_overwriting(files.listed.iter().map(|file| &file.location), output)?;
    storage.check_writable(output)?;
    let matrix = Matrix::read(&files, files.opened, options, progress)?;
    on_threads(matrix.plan.threads, || {
        let solver = Solver::with_keys(matrix.plan.method, Some(matrix.keys()))?;
        let fitted = matrix.fit(solver, options, progress, |_| Ok(()))?;
        publisher.publish(fitted, ModelInput::of_entries(&options.input), None, output)
    })
}

/// Nothing can be planned before this, since only the entries tell the dimension.
pub fn list<'a>(
    files: &'a EntryFiles,
    limits: &Limits,
    progress: OnProgress,
) -> Result<(Listed<'a>, EntryBudget)> {
    let budget = EntryBudget::new(limits, &files.shape)?;
    let report = |rows_done| progress(Progress { pass: 1, rows_done, rows: files.shape.rows });
    Ok((on_threads(budget.threads, || Listed::read(files, budget, report))?, budget))
}

pub fn list_and_plan<'a>(
    files: &'a EntryFiles,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<(Listed<'a>, Plan)> {
    let (listed, budget) = list(files, &options.limits, progress)?;
    let plan = budget.plan(options, listed.extent(), &listed.shape(), listed.strip_bytes())?;
    Ok((listed, plan))
}

/// The entries, read and sorted, with the plan of their fit.
pub struct Matrix {
    pub plan: Plan,
    pub coordinates: Coordinates,
    strips: Strips,
    run: Run,
}

impl Matrix {
    /// `start` is when the run began.
    pub fn read(
        files: &EntryFiles,
        start: Instant,
        options: &FitOptions,
        progress: OnProgress,
    ) -> Result<Self> {
        let (listed, plan) = list_and_plan(files, options, progress)?;
        let coordinates = Coordinates { ids: Some(listed.ids.clone()), fids: None };
        let mut run = Run {
            start,
            plan: plan.summary(&listed.shape()),
            rows_read: listed.counts().rows_in_input,
            files_read: files.listed.len(),
            filters: listed.counts(),
            pass_seconds: Vec::new(),
            warnings: files.warnings.clone(),
        };
        let (strips, repeats) = on_threads(plan.threads, || listed.into_strips(plan.reading.keep_bytes))?;
        run.warnings.extend(repeats);
        allocator::release();
        Ok(Self { plan, coordinates, strips, run })
    }

    /// What Ω is keyed on.
    pub fn keys(&self) -> Vec<u64> {
        keys(self.coordinates.ids.as_ref().expect("entries have ids"), self.plan.method.first_side)
    }

    /// On the current rayon pool. `between_passes` is shown the solver before any cancellation ends the fit.
    pub fn fit(
        self,
        solver: Solver,
        options: &FitOptions,
        progress: OnProgress,
        between_passes: impl Fn(&Solver) -> Result<()>,
    ) -> Result<Fitted> {
        let Self { plan, coordinates, strips, mut run } = self;
        let pause = |solver: &Solver| between_passes(solver).and_then(|()| options.limits.cancel.check());
        let mut solution = solve(solver, &strips, &mut run.pass_seconds, progress, pause)?;
        if plan.method.kind == Kind::Incomplete {
            let mut squares = 0.0;
            strips.for_each(|strips| squares += solution.residual_squares(strips))?;
            solution.noise_variance = squares / solution.statistics.rows as f64;
        }
        drop(strips);
        allocator::release();
        Fitted::new(solution, &plan.method, coordinates, run, options.strict)
    }
}

fn solve(
    mut solver: Solver,
    strips: &Strips,
    pass_seconds: &mut Vec<f64>,
    progress: OnProgress,
    between_passes: impl Fn(&Solver) -> Result<()>,
) -> Result<Solution> {
    loop {
        let (start, pass, rows) = (Instant::now(), pass_seconds.len() + 1, solver.probe().dimension() as u64);
        let report = |rows_done| progress(Progress { pass, rows_done, rows });
        let sketch = multiply(strips, solver.probe(), solver.float(), solver.wants_diagonal(), report)?;
        pass_seconds.push(start.elapsed().as_secs_f64());
        match solver.accept(sketch)? {
            Step::Again(next) => solver = *next,
            Step::Done(solution) => return Ok(*solution),
        }
        between_passes(&solver)?;
    }
}

/// One pass. `report` is told the rows of the matrix that are done.
pub fn multiply(
    strips: &Strips,
    probe: &Probe,
    float: Float,
    wants_diagonal: bool,
    report: impl Fn(u64),
) -> Result<Sketch> {
    match float {
        Float::F32 => multiply_as::<f32>(strips, probe, wants_diagonal, report),
        Float::F64 => multiply_as::<f64>(strips, probe, wants_diagonal, report),
    }
}

fn multiply_as<T: Real>(
    strips: &Strips,
    probe: &Probe,
    wants_diagonal: bool,
    report: impl Fn(u64),
) -> Result<Sketch> {
    let (mut sketch, multiplier) =
        (Sketch::new(probe), Multiplier::<T>::new(probe, Simd::best(), wants_diagonal));
    report(0);
    strips.for_each(|strips| {
        sketch.update_entries(strips, &multiplier);
        report(strips[strips.len() - 1].rows().end as u64);
    })?;
    Ok(sketch)
}
