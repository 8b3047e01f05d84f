//! Work that is kept between runs: a refit reads only new files, and a crash costs little.

mod checkpoint;
mod entries;
mod listing;
mod people;
mod refit;
mod rows;
mod unchanged;

use self::refit::Refit;
use super::OnProgress;
use crate::error::Result;
use crate::options::{FitOptions, Split};
use crate::output::Summary;
use crate::output::state::StateStore;
use crate::storage::{Location, Storage};

/// [`super::fit`] with a state.
pub fn fit(
    store: &StateStore,
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    let storage = Storage::new(&options.limits)?;
    let (refit, sums) = Refit::open(store, &storage, inputs, output, options)?;
    if options.split == Some(Split::Samples) {
        return refit.fit_people(inputs, progress);
    }
    if let Some(summary) = refit.keep_model()? {
        return Ok(summary);
    }
    if options.kind.has_entries() {
        return refit.fit_entries(inputs, progress);
    }
    rows::fit(refit, sums, &inputs[0], progress)
}
