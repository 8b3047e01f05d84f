//! The main job. It chooses the fit that the call needs, and holds the plainest: list, plan, pass and
//! solve until the solver is done, and write the model.

use std::time::Instant;

use super::means::{find_means, with_side_passes};
use super::passes::Passes;
use super::publish::{Fitted, Publisher, Run};
use super::weights::WeightsJob;
use super::{OnProgress, entries, sites, state};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Plan, Split};
use crate::output::state::StateStore;
use crate::output::{ModelInput, Summary};
use crate::solve::Solver;
use crate::source::Dataset;
use crate::source::entries::EntryFiles;
use crate::storage::{Location, Storage};

pub fn fit(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    options.refit.check(options.weights.is_some())?;
    if options.next_basis.is_some() {
        return sites::fit_sketches(inputs, Some(output), options);
    }
    // Sketches are looked for only once they have been refused as data, so that no other fit reads a byte more.
    match fit_data(inputs, output, options, progress) {
        Err(error)
            if matches!(error.code(), ErrorCode::Mismatch | ErrorCode::Usage)
                && sites::are_sketches(inputs, &options.limits).or_else(unless_storage_failed)? =>
        {
            sites::fit_sketches(inputs, Some(output), options)
        }
        outcome => outcome,
    }
}

/// A wrong call stays the fault to report, even if its inputs do not exist.
fn unless_storage_failed(fault: Error) -> Result<bool> {
    if matches!(fault.code(), ErrorCode::Unavailable | ErrorCode::Storage) { Err(fault) } else { Ok(false) }
}

fn fit_data(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    if let Some(store) = StateStore::open(options, output)? {
        state::fit(&store, inputs, output, options, progress)
    } else if options.split == Some(Split::Samples) {
        sites::fit_people(inputs, output, None, options, progress)
    } else if options.kind.has_entries() {
        let storage = Storage::new(&options.limits)?;
        entries::fit_entries(
            &storage,
            EntryFiles::open(&storage, inputs, options)?,
            output,
            options,
            progress,
        )
    } else {
        fit_rows(inputs, output, options, progress)
    }
}

fn fit_rows(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    let (start, storage) = (Instant::now(), Storage::new(&options.limits)?);
    let publisher = Publisher::new(&storage, options)?;
    let dataset = Dataset::open(&storage, inputs, &options.input, options.limits.memory_cap())?;
    let mut shape = WeightsJob::shape(&dataset, options)?;
    shape.catalog_bytes += publisher.bytes();
    let plan = Plan::new(options, &shape)?;
    publisher.check(&dataset.coordinates, &plan.method)?;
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
    let fitted = Fitted::new(solution, &plan.method, dataset.coordinates.clone(), run, options.strict)?;
    let input = ModelInput::new(&dataset, &options.input, &fitted.model);
    publisher.publish(fitted, input, weights, output)
}
