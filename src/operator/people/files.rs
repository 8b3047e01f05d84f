//! Which of the listed files belong to one cohort.

use std::collections::HashMap;
use std::sync::Arc;

use super::cohort::Cohort;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{ColumnOptions, FitOptions};
use crate::output::sketch::SketchFile;
use crate::source::formats::drop_companions;
use crate::source::variants::VariantField;
use crate::source::{Dataset, SampleIndex};
use crate::storage::{Location, Object, Storage};

/// Opens at least one cohort, and refuses a person who is in two.
pub fn open_cohorts<'a>(
    storage: &'a Storage,
    files: Vec<Arc<Object>>,
    options: &'a FitOptions,
) -> Result<Vec<Cohort<'a>>> {
    let groups = group_by_cohort(storage, files, &options.input, options.limits.memory_cap())?;
    let cohorts =
        groups.iter().map(|files| Cohort::open(storage, files, options)).collect::<Result<Vec<_>>>()?;
    refuse_shared_people(&Vec::from_iter(cohorts.iter().map(|cohort| &cohort.dataset)))?;
    Ok(cohorts)
}

/// Groups the files by cohort. Files that name the same people hold different variants of one cohort. If
/// files name nobody, a new cohort begins at each file that starts with the first variant.
pub fn group_by_cohort(
    storage: &Storage,
    mut files: Vec<Arc<Object>>,
    options: &ColumnOptions,
    cap: u64,
) -> Result<Vec<Vec<Location>>> {
    drop_companions(&mut files);
    let mut groups = Vec::<Vec<Location>>::new();
    let mut known = HashMap::new();
    let mut opening = None;
    let mut passed_over = None;
    for object in &files {
        let file = [object.location.clone()];
        let is_result = || SketchFile::open(storage, object).is_ok_and(|stored| stored.is_result());
        let dataset = match Dataset::open_unfiltered(storage, &file, options, cap, None) {
            Ok(dataset) => dataset,
            // Empty files, and the weights of an earlier run.
            Err(error) if error.code() == ErrorCode::NoRows || is_result() => {
                passed_over = Some(error);
                continue;
            }
            Err(error) => return Err(error),
        };
        let place = if let Some(count) = dataset.coordinates.count() {
            let mut names: Vec<_> = (0..count).map(|at| dataset.coordinates.name(at)).collect();
            names.sort_unstable();
            *known.entry(names.join("\n")).or_insert(groups.len())
        } else {
            let first = dataset.first_variants(storage, &VariantField::ALL)?.next_batch()?;
            let first = first.map(|first| {
                (first.id.value(0).to_owned(), first.chrom.value(0).to_owned(), first.pos.value(0))
            });
            groups.len() - usize::from(*opening.get_or_insert_with(|| first.clone()) != first)
        };
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].extend(file);
    }
    passed_over.filter(|_| groups.is_empty()).map_or(Ok(groups), Err)
}

pub fn refuse_shared_people(cohorts: &[&Dataset]) -> Result<()> {
    for (place, earlier) in cohorts.iter().enumerate() {
        let Some(index) = SampleIndex::new(&earlier.coordinates) else { continue };
        for dataset in &cohorts[place + 1..] {
            let people = &dataset.coordinates;
            let is_shared = |&at: &usize| index.find(people.key(at).0, people.key(at).1).next().is_some();
            if let Some(at) = (0..people.count().unwrap_or(0)).find(is_shared) {
                let problem = format!(
                    "the sample {:?} is also in {}, and would count twice. Give each person to one file set, or an id of their own",
                    people.name(at),
                    earlier.files[0].location
                );
                return Err(
                    Error::new(ErrorCode::DuplicateInput, problem).in_file(&dataset.files[0].location)
                );
            }
        }
    }
    Ok(())
}
