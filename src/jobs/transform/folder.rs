//! A folder with one file of scores for each input file: its lock, and which files are up to date.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::others::Scope;
use super::parts::{Part, Parts};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::output::ScoresHeader;
use crate::source::Dataset;
use crate::source::formats::{companions_of, format_of};
use crate::source::parquet::checksums::verify_pages;
use crate::source::parquet::footer;
use crate::storage::{Location, Lock, Object, Storage};

const SUCCESS: &str = "_SUCCESS";

const REMEDY: &str =
    "To keep both, name the inputs' common folder as the input or as --base, or write to separate folders";

/// The output folder. It holds the folder's lock until it is dropped.
pub struct Folder<'a> {
    storage: &'a Storage,
    location: &'a Location,
    scope: Scope<'a>,
    base: Option<Location>,
    /// The folder's lock, or `None` on a file system that has no locks.
    lock: Option<Lock>,
}

/// The kind of file that already exists where an input's scores are to be written.
enum Existing {
    UpToDate,
    /// Scores of the same input, which has changed or was scored in another way.
    Outdated,
    Damaged,
    /// A file that the user may not expect to lose, with a description of its content.
    Other(String),
}

impl<'a> Folder<'a> {
    /// Locks the folder. Fails as `Locked` while another run writes there.
    pub fn open(scope: Scope<'a>, location: &'a Location) -> Result<Self> {
        let Scope { storage, inputs, options, .. } = scope;
        let base = options.base.as_ref().map(Location::parse).transpose()?;
        if let Some(input) = inputs.iter().find(|input| input.would_list(location)) {
            let problem = format!(
                "this folder lies in the input {input}, so the scores would be read as data next time. Write elsewhere"
            );
            return Err(Error::usage(problem).in_file(location));
        }
        let lock = match storage.lock(&location.join("_lock")) {
            Err(error) if error.code() == ErrorCode::Unsupported => None,
            lock => Some(lock?.removing_its_file()),
        };
        Ok(Self { storage, location, scope, base, lock })
    }

    /// Finds the input files that must be scored. Under `strict`, it fails where the scores would replace
    /// anything but those of the same input, or would lie beside those of another model.
    pub fn parts<'d>(&self, dataset: &'d Dataset, header: &ScoresHeader) -> Result<Parts<'d>> {
        let strict = self.scope.options.strict;
        let mut parts = Parts::default();
        let mut outputs = HashSet::new();
        let mut replaced = Vec::new();
        let mut damaged = Vec::new();
        for partitions in dataset.partitions_by_file() {
            let input = &partitions[0].object;
            let output = self.location.join(self.name_for(input)?);
            if !outputs.insert(output.clone()) {
                let problem = format!(
                    "another input is also scored into {output}. Name their common folder as the input, or as --base"
                );
                return Err(Error::usage(problem).in_file(&input.location));
            }
            let header = self.header_for(input, header)?;
            if let Some(scores) = self.storage.find(&output)? {
                dataset.refuse_overwriting(&output)?;
                match self.examine(&scores, &header)? {
                    Existing::UpToDate => {
                        parts.skipped += 1;
                        continue;
                    }
                    Existing::Outdated => {}
                    Existing::Damaged => damaged.push(output.clone()),
                    Existing::Other(content) if strict => {
                        let problem = format!(
                            "this file holds {content}, which the scores of {} would replace. {REMEDY}, or leave out --strict",
                            input.location
                        );
                        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(output));
                    }
                    Existing::Other(content) => replaced.push(format!(
                        "{output} held {content}, and is replaced by the scores of {}",
                        input.location
                    )),
                }
            }
            parts.due.push(Part { partitions, output, header });
        }
        parts.warnings.extend(replaced.first().map(|first| {
            Warning::new("replaced_scores", format!("{first}{}. {REMEDY}", and_more(replaced.len())))
        }));
        parts.warnings.extend(damaged.first().map(|first| {
            let more = and_more(damaged.len());
            Warning::new(
                "damaged_scores",
                format!("{first} was damaged, and is written again{more}. Check the storage"),
            )
        }));
        let mut others = match self.storage.list_output(self.location) {
            Err(error) if self.scope.options.delete_stale && error.code() != ErrorCode::NoFiles => {
                return Err(error);
            }
            // An empty folder cannot be listed, and holds nothing stale.
            listed => listed.unwrap_or_default(),
        };
        others.retain(|file| !outputs.contains(&self.location.join(&file.name)));
        self.scope.review(others, dataset, &header.model_id, &mut parts)?;
        parts.warnings.extend(self.lock.is_none().then(|| {
            let message = format!(
                "the file system of {} has no locks. Make sure that no other run writes there at the same time",
                self.location
            );
            Warning::new("not_locked", message)
        }));
        Ok(parts)
    }

    /// Fails as `Locked` if another run has taken the folder over. Call it before each commit.
    pub fn confirm(&self) -> Result<()> {
        self.lock.as_ref().map_or(Ok(()), Lock::confirm)
    }

    /// Marks the folder as incomplete, if this run changes it.
    pub fn begin(&self, parts: &Parts) -> Result<()> {
        if parts.due.is_empty() && parts.stale.is_empty() {
            return Ok(());
        }
        self.storage.remove(&self.location.join(SUCCESS))
    }

    /// Removes the stale scores, and marks the folder as complete.
    pub fn finish(&self, parts: &Parts) -> Result<()> {
        for file in &parts.stale {
            self.confirm()?;
            self.storage.remove(file)?;
            if let Location::Local(path) = file {
                // A partition's folder goes with its last file. One that is not empty refuses.
                let folders = path.ancestors().skip(1).take_while(|folder| *folder != self.location.path());
                _ = folders.map(std::fs::remove_dir).find(Result::is_err);
            }
        }
        self.confirm()?;
        self.storage.create(&self.location.join(SUCCESS))?.commit()
    }

    /// Names the scores by the input's path below the base, or else below the folder that was named, so that
    /// partition folders are kept.
    fn name_for(&self, input: &Object) -> Result<PathBuf> {
        let outside = |base| {
            let problem =
                format!("this file does not lie below --base {base}. Give a folder above all inputs");
            Error::usage(problem).in_file(&input.location)
        };
        let below = |base| path_below(&input.location, base).ok_or_else(|| outside(base));
        // A Delta table may keep its files in folders of random names, and its partitions only in its log.
        let partition = input.partition_name();
        let is_only_in_log =
            input.name.starts_with(&partition) && !input.location.path().ends_with(&input.name);
        let name = self.base.as_ref().map(below).transpose()?.filter(|_| !is_only_in_log);
        let name = name.unwrap_or_else(|| input.name.clone());
        Ok(match name.extension().is_some_and(|own| own == format_of(&input.location).extension()) {
            true => name.with_extension("parquet"),
            false => name.with_added_extension("parquet"),
        })
    }

    /// Returns the `header` with the name of the `input`, and the version of each file that it depends on.
    fn header_for(&self, input: &Object, header: &ScoresHeader) -> Result<ScoresHeader> {
        let mut companion_versions = Vec::new();
        for companion in companions_of(&input.location) {
            let companion = self.storage.find(&companion)?;
            companion_versions.push(companion.map(|file| file.version.clone()).unwrap_or_default());
        }
        Ok(ScoresHeader {
            input: Some(input.location.canonical().to_string()),
            input_version: Some(input.version.clone()),
            companion_versions,
            ..header.clone()
        })
    }

    fn examine(&self, scores: &Arc<Object>, wanted: &ScoresHeader) -> Result<Existing> {
        let examine = || {
            let Some(found) = ScoresHeader::of(&footer::read(self.storage, scores)?)? else {
                return Ok(Existing::Other("data other than scores".to_owned()));
            };
            // Without checksums, the file may have been filtered by another tool.
            if found.has_same_scores(wanted) && scores.page_checksums().is_some() {
                return verify_pages(scores).map(|()| Existing::UpToDate);
            }
            Ok(match found.input {
                _ if found.input == wanted.input || found.has_same_input_version(wanted) => {
                    Existing::Outdated
                }
                Some(input) => Existing::Other(format!("the scores of {input}")),
                None => Existing::Other("scores that do not name their input".to_owned()),
            })
        };
        // A footer whose length is damaged may seem too large for the memory cap.
        examine().or_else(|error: Error| match error.code() {
            ErrorCode::CorruptFile | ErrorCode::MemoryTooSmall => Ok(Existing::Damaged),
            ErrorCode::Unsupported => Ok(Existing::Other("data that this release cannot read".to_owned())),
            _ => Err(error),
        })
    }
}

/// The suffix that counts the other files, for a message that names the first of `count`.
pub(super) fn and_more(count: usize) -> String {
    match count {
        0 | 1 => String::new(),
        2 => " (as for 1 other file)".to_owned(),
        _ => format!(" (as for {} other files)", count - 1),
    }
}

/// The path of a `file` below a `folder`, as they are written or else with their links resolved. For a file in
/// a bucket, a folder without a scheme is a key.
fn path_below(file: &Location, folder: &Location) -> Option<PathBuf> {
    let below = |file: &Path, folder: &Path| {
        let rest = file.strip_prefix(folder).ok()?;
        (rest.file_name().is_some() && rest.iter().all(|part| part != "..")).then(|| rest.to_owned())
    };
    match (file, folder) {
        (Location::Local(path), Location::Local(base)) => {
            let as_written = || below(&std::path::absolute(path).ok()?, &std::path::absolute(base).ok()?);
            as_written().or_else(|| below(file.canonical().path(), folder.canonical().path()))
        }
        (_, Location::Cloud { .. }) if file.with_path("") != folder.with_path("") => None,
        _ => below(file.path(), folder.path()),
    }
}
