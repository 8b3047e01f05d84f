//! The main job on files. It finds out what the files hold, and hands their operator to the fit.

use crate::error::{Error, Result};
use crate::federated::RoundFit;
use crate::fit::{self, Passes, Publisher};
use crate::operator::{EntryOperator, FileRows, PeopleOperator, RowOperator, Triples};
use crate::options::{FitOptions, Split};
use crate::output::Summary;
use crate::output::state::StateStore;
use crate::refit::Refit;
use crate::runtime::OnProgress;
use crate::source::Dataset;
use crate::source::entries::EntryFiles;
use crate::source::formats::holds_sketches;
use crate::storage::{Location, Storage, refuse_overwriting};

/// Fits a model to the files. `output` may be `None` if a federated round is only to write the next basis.
pub fn fit(
    inputs: &[Location],
    output: Option<&Location>,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    let next_basis = options.next_basis.as_ref().map(Location::parse).transpose()?;
    let no_output = || Error::usage("--output is required. Name the model to write with -o MODEL");
    let first_output = output.or(next_basis.as_ref()).ok_or_else(no_output)?;
    options.refit.check()?;
    options.check_rereading(None)?;
    let cap = options.limits.memory_cap();
    let storage = &Storage::new(&options.limits)?;
    let store = StateStore::open(options, first_output)?;
    let listed = storage.list(inputs)?;

    let round = RoundFit { storage, store: store.as_ref(), output, given: options };
    if next_basis.is_some() {
        return round.run(inputs, listed);
    }
    let refit =
        store.as_ref().map(|store| Refit::open(store, storage, listed.clone(), first_output, options));
    let refit = refit.transpose()?;
    // A file that the state already lists is known to be data, and is not examined again.
    if holds_sketches(storage, refit.as_ref().map(Refit::unknown_files).as_ref().unwrap_or(&listed), cap)? {
        return round.run(inputs, listed);
    }
    if let Some(refit) = refit {
        return refit.fit(&inputs[0], progress);
    }

    let publisher = Publisher::new(storage, options, output)?;
    let passes = Passes::new(options, progress);
    if options.split == Some(Split::Samples) {
        fit::fit(&mut PeopleOperator::open(storage, listed, options, 0)?, passes, &publisher)
    } else if options.entries.triples {
        let mut files = EntryFiles::open(storage, listed, options)?;
        files.shape.catalog_bytes += publisher.bytes();
        fit::fit(&mut Triples::for_fit(&files, options, progress)?.operator(options)?, passes, &publisher)
    } else if options.kind.has_entries() {
        let mut files = EntryFiles::open(storage, listed, options)?;
        files.shape.catalog_bytes += publisher.bytes();
        // The operator reads every entry before it exists, so this cannot wait for the publisher's check.
        refuse_overwriting(files.listed.iter().map(|file| &file.location), first_output)?;
        fit::fit(&mut EntryOperator::read(&files, options, progress)?, passes, &publisher)
    } else {
        let dataset = Dataset::open_listed(storage, listed, &inputs[0], &options.input, cap)?;
        let rows = FileRows { storage, dataset: &dataset, options: &options.input };
        fit::fit(&mut RowOperator::planned(rows, options, publisher.bytes())?, passes, &publisher)
    }
}
