//! The fit of a network or an incomplete matrix: one read into strips, and then passes over those.

use std::time::Instant;

use super::previous::Previous;
use super::publish::{Fitted, Run};
use super::state::Refit;
use super::{OnProgress, Progress, allocator, on_threads};
use crate::error::Result;
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::options::{EntryBudget, FitOptions, Float, Kind, Plan};
use crate::output::{ModelInput, Summary};
use crate::sketch::{Multiplier, Probe, Sketch};
use crate::solve::{Solution, Solver, Step};
use crate::source::Coordinates;
use crate::source::entries::{EntryFiles, Listed, Strips, keys};
use crate::storage::{Location, Storage, refuse_overwriting};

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
    storage: &Storage,
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
    refit: Option<&Refit>,
) -> Result<Summary> {
    fit_entries(storage, EntryFiles::open(storage, inputs, options)?, output, options, progress, refit)
}

pub fn fit_entries(
    storage: &Storage,
    mut files: EntryFiles,
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
    refit: Option<&Refit>,
) -> Result<Summary> {
    let start = refit.map_or(files.opened, |refit| refit.start);
    let named = if refit.is_some() { None } else { Previous::named(storage, &options.refit)? };
    files.shape.catalog_bytes += refit.map_or(0, Refit::bytes) + named.as_ref().map_or(0, Previous::bytes);
    refuse_overwriting(files.listed.iter().map(|file| &file.location), output)?;
    storage.check_writable(output)?;
    let (listed, plan) = read_and_plan(&files, options, progress)?;
    let (ids, method) = (listed.ids.clone(), plan.method);
    let mut run = Run {
        start,
        plan: plan.summary(&listed.shape()),
        rows_read: listed.counts().rows_in_input,
        files_read: files.listed.len(),
        filters: listed.counts(),
        pass_seconds: Vec::new(),
        warnings: files.warnings.clone(),
    };
    on_threads(plan.threads, || {
        let (strips, warnings) = listed.into_strips(plan.reading.keep_bytes)?;
        run.warnings.extend(warnings);
        allocator::release();
        let keys = keys(&ids, method.first_side);
        let coordinates = Coordinates { ids: Some(ids), fids: None };
        let (solver, kept) = match refit {
            Some(refit) => {
                refit.start_entries(&method, &coordinates, keys).map(|(solver, kept)| (solver, Some(kept)))?
            }
            None => (Solver::with_keys(method, Some(keys))?, None),
        };
        let between_passes = |solver: &Solver| {
            kept.iter().try_for_each(|kept| kept.between_passes(solver))?;
            options.limits.cancel.check()
        };
        let mut solution = solve(solver, &strips, &mut run.pass_seconds, progress, between_passes)?;
        if method.kind == Kind::Incomplete {
            let mut squares = 0.0;
            strips.for_each(|strips| squares += solution.residual_squares(strips))?;
            solution.noise_variance = squares / solution.statistics.rows as f64;
        }
        drop(strips);
        allocator::release();
        let mut fitted = Fitted::new(solution, &method, coordinates, run, options.strict)?;
        let input = ModelInput::of_entries(&options.input);
        if let Some(kept) = kept {
            return kept.publish(fitted, input);
        }
        named.iter().try_for_each(|previous| previous.align(&mut fitted, &options.refit))?;
        fitted.write(storage, output, input, options)
    })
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
        let sketch = match solver.float() {
            Float::F32 => sketch::<f32>(strips, solver.probe(), solver.wants_diagonal(), report),
            Float::F64 => sketch::<f64>(strips, solver.probe(), solver.wants_diagonal(), report),
        }?;
        pass_seconds.push(start.elapsed().as_secs_f64());
        match solver.accept(sketch)? {
            Step::Again(next) => solver = *next,
            Step::Done(solution) => return Ok(*solution),
        }
        between_passes(&solver)?;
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
