//! The files in a folder of scores that this run does not write, and which of them are stale.

use std::collections::HashSet;
use std::sync::Arc;

use super::folder::and_more;
use super::parts::Parts;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::TransformOptions;
use crate::output::ScoresHeader;
use crate::source::Dataset;
use crate::source::parquet::footer;
use crate::storage::{Location, Object, Storage};

/// What a run was given to score.
pub struct Scope<'a> {
    pub storage: &'a Storage,
    /// The files, folders and globs, as they were named.
    pub inputs: &'a [Location],
    /// Whether the inputs are a list of a table's live files.
    pub are_live_files: bool,
    /// Whether `--where` chooses among the inputs. Then, as with a base, the folder is expected to hold the
    /// scores of files that this run does not read.
    pub is_filtered: bool,
    pub options: &'a TransformOptions,
}

/// The input files of this run by their full names, with their folders and their stores.
struct Listed {
    files: HashSet<Location>,
    folders: HashSet<Location>,
    stores: HashSet<Location>,
}

impl Listed {
    fn new(files: HashSet<Location>) -> Self {
        let folders: HashSet<Location> = files.iter().map(folder_of).collect();
        Self { stores: folders.iter().map(|folder| folder.with_path("")).collect(), files, folders }
    }
}

fn folder_of(file: &Location) -> Location {
    file.with_path(file.path().parent().unwrap_or(file.path()))
}

impl Scope<'_> {
    /// Adds the `others` to the stale files of `parts` where they are to be removed, and warns of those that
    /// stay.
    pub fn review(
        &self,
        others: Vec<Arc<Object>>,
        dataset: &Dataset,
        model_id: &str,
        parts: &mut Parts,
    ) -> Result<()> {
        let TransformOptions { delete_stale, strict, .. } = *self.options;
        let expects_others = self.options.base.is_some() || self.is_filtered;
        let files = dataset.files.iter().filter(|_| !others.is_empty());
        let listed = Listed::new(files.map(|file| file.location.canonical()).collect());
        let mut strays = Vec::new();
        let mut of_other_model = None;
        for file in others {
            let read = || footer::read(self.storage, &file).and_then(|metadata| ScoresHeader::of(&metadata));
            let is_needed = delete_stale || expects_others || of_other_model.is_none();
            let header = match is_needed.then(read) {
                Some(Err(error)) if delete_stale && !is_about_content(&error) => {
                    return Err(error.in_file(&file.location));
                }
                header => header.and_then(|header| header.ok().flatten()),
            };
            let input = header.as_ref().and_then(|header| header.input.as_deref());
            let is_stale = match input.filter(|_| delete_stale || expects_others) {
                Some(input) => self.is_gone(input, &file, &listed)?,
                None => false,
            };
            if is_stale && delete_stale {
                parts.stale.push(file.location.clone());
                continue;
            }
            if is_stale || input.is_none() || !expects_others {
                strays.push(file.location.clone());
            }
            if header.is_some_and(|header| header.model_id != model_id) {
                of_other_model.get_or_insert(file.location.clone());
            }
        }
        parts.warnings.extend(strays.first().map(|first| {
            let remedy = match delete_stale {
                true => "It was left, because its input still exists or it holds no scores of one file",
                false => "--delete-stale removes the scores whose inputs are gone",
            };
            let message =
                format!("{first} belongs to no input of this run{}. {remedy}", and_more(strays.len()));
            Warning::new("stale_scores", message)
        }));
        let Some(file) = of_other_model else { return Ok(()) };
        let problem = "holds the scores of another model, which cannot be compared with the new ones. Score all inputs in one run, remove the file, or write to another folder";
        if strict {
            return Err(Error::new(ErrorCode::Mismatch, format!("this file {problem}")).in_file(file));
        }
        parts.warnings.push(Warning::new("mixed_models", format!("{file} {problem}")));
        Ok(())
    }

    /// Whether the input file with this full `name` no longer needs these `scores`, which this run does not write.
    fn is_gone(&self, name: &str, scores: &Object, listed: &Listed) -> Result<bool> {
        // The name comes from a file's content, so only the stores of this run's inputs are asked about it.
        let in_store_of = |input: &Location| match input {
            Location::Local(_) => name.starts_with('/').then(|| input.with_path(name)),
            Location::Cloud { .. } => {
                Some(input.with_path(name.strip_prefix(&input.with_path("").to_string())?))
            }
        };
        let Some(file) = listed.stores.iter().find_map(in_store_of) else { return Ok(false) };
        // A table keeps the files that it has replaced for a while, but no longer lists them.
        let is_covered = self.inputs.iter().any(|input| input.would_list(&file))
            || self.are_live_files && listed.folders.contains(&folder_of(&file));
        let is_chosen = || [file.path(), &scores.name].into_iter().any(|path| self.storage.chooses(path));
        Ok(listed.files.contains(&file) || is_covered && is_chosen() || self.storage.find(&file)?.is_none())
    }
}

/// Whether a file could be read, and turned out to be something other than scores.
fn is_about_content(error: &Error) -> bool {
    matches!(error.code(), ErrorCode::CorruptFile | ErrorCode::Unsupported | ErrorCode::MemoryTooSmall)
}
