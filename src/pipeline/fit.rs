//! The main job: list, plan, pass and solve until the solver is done, and write the model.

use std::time::Instant;

use super::means::{find_means, with_side_passes};
use super::passes::Passes;
use super::previous::Previous;
use super::publish::{Fitted, Run};
use super::weights::WeightsJob;
use super::{OnProgress, entries, sites, state};
use crate::error::Result;
use crate::options::{FitOptions, Plan};
use crate::output::state::StateStore;
use crate::output::{ModelInput, Summary};
use crate::solve::Solver;
use crate::source::Dataset;
use crate::storage::{Location, Storage};

pub fn fit(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    options.refit.check(options.weights.is_some())?;
    sites::fit_or(inputs, output, options, progress, || fit_data(inputs, output, options, progress))
}

fn fit_data(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    if let Some(store) = StateStore::open(options, output)? {
        return state::fit(&store, inputs, output, options, progress);
    }
    let (start, storage) = (Instant::now(), Storage::new(&options.limits)?);
    if options.kind.has_entries() {
        return entries::fit(&storage, inputs, output, options, progress, None);
    }
    let previous = Previous::named(&storage, &options.refit)?;
    let dataset = Dataset::open(&storage, inputs, &options.input, options.limits.memory_cap())?;
    let mut shape = WeightsJob::shape(&dataset, options)?;
    shape.catalog_bytes += previous.as_ref().map_or(0, Previous::bytes);
    let plan = Plan::new(options, &shape)?;
    previous.iter().try_for_each(|previous| previous.check(&dataset.coordinates, &plan.method))?;
    dataset.refuse_overwriting(output)?;
    storage.check_writable(output)?;
    let weights = WeightsJob::plan(&storage, &dataset, options, plan.method.rank, output, progress)?;

    let (seconds, cancel) = (Vec::from_iter(find_means(&dataset, &plan, progress)?), &options.limits.cancel);
    let mut passes = Passes { dataset: &dataset, plan: &plan, progress, cancel, keeper: None, seconds };
    let solution = passes.solve(Solver::new(plan.method)?, None)?.expect("only a keeper ends a fit early");
    let run = Run {
        start,
        plan: with_side_passes(plan.summary(&shape), &dataset, options),
        rows_read: shape.rows,
        files_read: dataset.files.len(),
        filters: dataset.filter_counts(),
        pass_seconds: passes.seconds,
        warnings: dataset.all_warnings(),
    };
    let mut fitted = Fitted::new(solution, &plan.method, dataset.coordinates.clone(), run, options.strict)?;
    previous.iter().try_for_each(|previous| previous.align(&mut fitted, &options.refit))?;
    let weights = weights.map(|job| job.write(&fitted.model, &mut fitted.summary)).transpose()?;
    let input = ModelInput::new(&dataset, &options.input, &fitted.model);
    let summary = fitted.write(&storage, output, input, options)?;
    weights.map(|file| file.commit()).transpose()?;
    Ok(summary)
}
