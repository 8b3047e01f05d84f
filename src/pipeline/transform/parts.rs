//! Which input files are scored into which outputs.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, Warning};
use crate::output::ScoresHeader;
use crate::source::parquet::footer;
use crate::source::{Dataset, Site};
use crate::storage::{Location, Storage};

/// One input file that is to be scored.
pub struct Part<'a> {
    pub sites: &'a [Site],
    pub output: Location,
    pub header: ScoresHeader,
}

#[derive(Default)]
pub struct Parts<'a> {
    pub due: Vec<Part<'a>>,
    /// Files that are scored already.
    pub skipped: usize,
    pub warning: Option<Warning>,
}

impl<'a> Parts<'a> {
    pub fn into_file(dataset: &'a Dataset, output: &Location, header: &ScoresHeader) -> Result<Self> {
        dataset.refuse_overwriting(output)?;
        let part = |sites| Part { sites, output: output.clone(), header: header.clone() };
        Ok(Self { due: dataset.sites_by_file().map(part).collect(), ..Self::default() })
    }

    pub fn into_folder(
        storage: &Storage,
        dataset: &'a Dataset,
        inputs: &[Location],
        folder: &Location,
        header: &ScoresHeader,
    ) -> Result<Self> {
        if let Some(input) = inputs.iter().find(|input| input.would_list(folder)) {
            let problem = format!(
                "this folder lies in the input {input}, so the scores would be read as data next time. Write elsewhere"
            );
            return Err(Error::usage(problem).in_file(folder));
        }
        let (mut parts, mut outputs) = (Self::default(), HashSet::new());
        for sites in dataset.sites_by_file() {
            let input = &sites[0].object;
            let output = folder.join(score_name(&input.name));
            if !outputs.insert(output.clone()) {
                let problem = format!(
                    "another input is also scored into {output}. Name their common folder as the input"
                );
                return Err(Error::usage(problem).in_file(&input.location));
            }
            let header = ScoresHeader { input_version: Some(input.version.clone()), ..header.clone() };
            let existing = storage.find(&output)?;
            if existing.is_some() {
                dataset.refuse_overwriting(&output)?;
            }
            let metadata = existing.and_then(|object| footer::read(storage, &object).ok());
            if metadata.and_then(|metadata| ScoresHeader::of(&metadata).ok()?).as_ref() == Some(&header) {
                parts.skipped += 1;
            } else {
                parts.due.push(Part { sites, output, header });
            }
        }
        // A folder that is not there yet cannot be listed, and holds nothing stale.
        let listed = storage.list(std::slice::from_ref(folder)).unwrap_or_default();
        let others: Vec<_> =
            listed.iter().filter(|file| !outputs.contains(&folder.join(&file.name))).collect();
        parts.warning = others.first().map(|file| {
            let (count, file) = (others.len(), &file.location);
            Warning::new("stale_scores", format!("{count} files in the folder belong to no input of this run, such as {file}. Remove them if their inputs are gone"))
        });
        Ok(parts)
    }
}

/// The input's path below its folder, so that partitions stay partitions.
fn score_name(input: &Path) -> PathBuf {
    match input.extension().and_then(|extension| extension.to_str()) {
        Some("parquet" | "bed") => input.with_extension("parquet"),
        _ => input.with_added_extension("parquet"),
    }
}
