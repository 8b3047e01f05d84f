//! The fit of a network or an incomplete matrix: one read into strips, and then passes over those.

use std::time::Instant;

use super::publish::{Fitted, Run};
use super::{OnProgress, Progress, allocator, on_threads};
use crate::error::Result;
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::options::{EntryBudget, FitOptions, Float, Kind, Plan};
use crate::output::{ModelInput, Summary};
use crate::sketch::{Multiplier, Probe, Sketch};
use crate::solve::{Solution, Solver, Step};
use crate::source::entries::{EntryFiles, Listed, Strips, keys};
use crate::source::{Coordinates, refuse_overwriting};
use crate::storage::{Location, Storage};

/// Reads the entries, since only then is the dimension known, and plans the solve.
pub fn read_and_plan<'a>(
    files: &'a EntryFiles,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<(Listed<'a>, Plan)> {
    let budget = EntryBudget::new(&options.limits, &files.shape)?;
    let report = |rows_done| progress(Progress { pass: 1, rows_done, rows: files.shape.rows });
    let listed = on_threads(budget.threads, || Listed::read(files, budget, report))?;
    let plan = budget.plan(options, listed.extent(), &listed.shape(), listed.strip_bytes())?;
    Ok((listed, plan))
}

pub fn fit(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    let (start, storage) = (Instant::now(), Storage::new(&options.limits)?);
    let files = EntryFiles::open(&storage, inputs, options)?;
    refuse_overwriting(&files.listed, output)?;
    storage.check_writable(output)?;
    let (listed, plan) = read_and_plan(&files, options, progress)?;
    let (ids, method) = (listed.ids.clone(), plan.method);
    let mut run = Run {
        start,
        plan: plan.summary(&listed.shape()),
        rows_read: files.shape.rows,
        files_read: files.listed.len(),
        filters: listed.counts(),
        pass_seconds: Vec::new(),
        warnings: files.warnings.clone(),
    };
    on_threads(plan.threads, || {
        let (strips, warnings) = listed.into_strips(plan.reading.keep_bytes)?;
        run.warnings.extend(warnings);
        allocator::release();
        let solver = Solver::with_keys(method, Some(keys(&ids, method.first_side)))?;
        let mut solution = solve(solver, &strips, &mut run.pass_seconds, progress)?;
        if method.kind == Kind::Incomplete {
            let mut squares = 0.0;
            strips.for_each(|strips| squares += solution.residual_squares(strips))?;
            solution.noise_variance = squares / solution.statistics.rows as f64;
        }
        drop(strips);
        allocator::release();
        let fitted =
            Fitted::new(solution, &method, Coordinates { ids: Some(ids), fids: None }, run, options.strict)?;
        fitted.write(&storage, output, ModelInput::of_entries(&options.input), options)
    })
}

fn solve(
    mut solver: Solver,
    strips: &Strips,
    pass_seconds: &mut Vec<f64>,
    progress: OnProgress,
) -> Result<Solution> {
    loop {
        let (start, pass, rows) = (Instant::now(), pass_seconds.len() + 1, solver.probe().dimension() as u64);
        let report = |rows_done| progress(Progress { pass, rows_done, rows });
        let sketch = match solver.float() {
            Float::F32 => sketch::<f32>(strips, solver.probe(), solver.wants_diagonal(), report),
            Float::F64 => sketch::<f64>(strips, solver.probe(), solver.wants_diagonal(), report),
        }?;
        pass_seconds.push(start.elapsed().as_secs_f64());
        match solver.accept(sketch)? {
            Step::Again(next) => solver = *next,
            Step::Done(solution) => return Ok(*solution),
        }
    }
}

/// One pass. `report` is told the rows of the matrix that are done.
pub fn sketch<T: Real>(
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
