//! The files of a finished run that `fadi report` draws, so that its folder can stand for them.

use super::folder::{COVARIATES, MODEL, PAIRS, PCS, WEIGHTS};
use crate::error::Result;
use crate::jobs::report::MOST_PAIRS;
use crate::options::Limits;
use crate::output::pairs::PairsHeader;
use crate::source::parquet::footer;
use crate::storage::{Location, Storage};

/// The model and the other files of a report, with each folder of `fadi ancestry` replaced by its files.
pub fn report_inputs(
    model: &Location,
    files: &[Location],
    limits: &Limits,
) -> Result<(Location, Vec<Location>)> {
    let storage = Storage::new(&limits.for_other_inputs())?;
    let (model, mut all) = match results(&storage, model)? {
        Some(own) => (model.join(MODEL), own),
        None => (model.clone(), Vec::new()),
    };
    for file in files {
        all.extend(results(&storage, file)?.unwrap_or_else(|| vec![file.clone()]));
    }
    Ok((model, all))
}

/// The files to draw beside the model, if a run wrote this `folder`. As in the run's own report, pairs that
/// are too many for a page are left out.
fn results(storage: &Storage, folder: &Location) -> Result<Option<Vec<Location>>> {
    if storage.find(folder)?.is_some() || storage.find(&folder.join(COVARIATES))?.is_none() {
        return Ok(None);
    }
    let mut files = vec![folder.join(PCS), folder.join(WEIGHTS)];
    if let Some(pairs) = storage.find(&folder.join(PAIRS))? {
        let header = footer::read(storage, &pairs).and_then(|metadata| PairsHeader::of(&metadata));
        let header = header.map_err(|error| error.in_file(&pairs.location))?;
        files.extend(header.is_none_or(|header| header.pairs <= MOST_PAIRS).then(|| pairs.location.clone()));
    }
    Ok(Some(files))
}
