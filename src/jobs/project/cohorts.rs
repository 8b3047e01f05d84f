//! The input of a projection as cohorts: sets of people, whose variants may be spread over any number of files.

use arrow_array::builder::StringBuilder;

use crate::error::{ErrorCode, Result};
use crate::operator::people::{group_by_cohort, refuse_shared_people};
use crate::options::{ColumnOptions, Missing, ProjectOptions, Split};
use crate::source::{Coordinates, Dataset};
use crate::storage::{Location, Storage};

/// Opens the files as one cohort, or else as cohorts that have no person in common.
pub fn open(
    storage: &Storage,
    inputs: &[Location],
    columns: &ColumnOptions,
    options: &ProjectOptions,
) -> Result<Vec<Dataset>> {
    let cap = options.limits.memory_cap();
    let several = || -> Result<Vec<Dataset>> {
        let groups = group_by_cohort(storage, storage.list(inputs)?, columns, cap)?;
        let cohorts = groups.iter().map(|files| Dataset::open(storage, files, columns, cap));
        let cohorts = cohorts.collect::<Result<Vec<_>>>()?;
        refuse_shared_people(&Vec::from_iter(&cohorts))?;
        Ok(cohorts)
    };
    if options.split == Some(Split::Samples) {
        return several();
    }
    match Dataset::open(storage, inputs, columns, cap) {
        Err(error)
            if options.split.is_none()
                && matches!(
                    error.code(),
                    ErrorCode::Mismatch | ErrorCode::UnequalWidth | ErrorCode::UnknownColumn
                ) =>
        {
            // Without names, a file of another width is more likely damaged than another cohort.
            let are_named =
                |cohorts: &Vec<Dataset>| cohorts.iter().all(|cohort| cohort.coordinates.ids.is_some());
            several().ok().filter(are_named).ok_or(error)
        }
        opened => Ok(vec![opened?]),
    }
}

/// The options for opening the input. The weights alone say which variants count, and missing calls are
/// handled in the sums.
pub fn input_options(options: &ProjectOptions) -> ColumnOptions {
    ColumnOptions {
        vector_column: options.vector_column.clone(),
        columns: options.columns.clone(),
        exclude_columns: options.exclude_columns.clone(),
        genotypes: true,
        missing: Some(if options.missing == Missing::Error { Missing::Error } else { Missing::Mean }),
        samples: options.samples.clone(),
        bgen: options.bgen.clone(),
        ..ColumnOptions::unfiltered()
    }
}

/// The people of all cohorts. Someone without an id gets their row number, and without a family the FID 0.
pub fn everyone(cohorts: &[Dataset]) -> Coordinates {
    let mut ids = StringBuilder::new();
    let mut fids = cohorts.iter().any(|cohort| cohort.coordinates.fids.is_some()).then(StringBuilder::new);
    let people = cohorts.iter().flat_map(|cohort| (0..cohort.dimension).map(move |place| (cohort, place)));
    for (row, (cohort, place)) in people.enumerate() {
        let (fid, id) = cohort.coordinates.key(place);
        match cohort.coordinates.ids {
            Some(_) => ids.append_value(id),
            None => ids.append_value(row.to_string()),
        }
        fids.iter_mut().for_each(|fids| fids.append_value(fid.unwrap_or("0")));
    }
    Coordinates { ids: Some(ids.finish()), fids: fids.map(|mut fids| fids.finish()) }
}
