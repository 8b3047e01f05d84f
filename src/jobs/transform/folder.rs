//! A folder with one file of scores for each input file: its lock, and which files are up to date.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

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
    "To keep both, name the inputs' common folder as the input, or write to separate folders";

/// The output folder. It holds the folder's lock until it is dropped.
pub struct Folder<'a> {
    storage: &'a Storage,
    location: &'a Location,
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
    pub fn open(storage: &'a Storage, location: &'a Location, inputs: &[Location]) -> Result<Self> {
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
        Ok(Self { storage, location, lock })
    }

    /// Finds the input files that must be scored. If `strict`, it fails where the scores would replace
    /// anything but those of the same input, or would lie beside those of another model.
    pub fn parts<'d>(&self, dataset: &'d Dataset, header: &ScoresHeader, strict: bool) -> Result<Parts<'d>> {
        let mut parts = Parts::default();
        let mut outputs = HashSet::new();
        let mut replaced = Vec::new();
        let mut damaged = Vec::new();
        for partitions in dataset.partitions_by_file() {
            let input = &partitions[0].object;
            let output = self.location.join(score_name(input));
            if !outputs.insert(output.clone()) {
                let problem = format!(
                    "another input is also scored into {output}. Name their common folder as the input"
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
        parts.warnings.extend(self.check_others(&outputs, &header.model_id, strict)?);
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

    pub fn mark_incomplete(&self) -> Result<()> {
        self.storage.remove(&self.location.join(SUCCESS))
    }

    pub fn mark_complete(&self) -> Result<()> {
        self.confirm()?;
        self.storage.create(&self.location.join(SUCCESS))?.commit()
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

    /// Warns of files that are not among this run's `outputs`, and of any that hold another model's scores.
    fn check_others(
        &self,
        outputs: &HashSet<Location>,
        model_id: &str,
        strict: bool,
    ) -> Result<Vec<Warning>> {
        // An empty folder cannot be listed, and holds nothing stale.
        let mut others = self.storage.list(std::slice::from_ref(self.location)).unwrap_or_default();
        others.retain(|file| !outputs.contains(&self.location.join(&file.name)));
        let Some(first) = others.first() else { return Ok(Vec::new()) };
        let message = format!(
            "{} belongs to no input of this run{}. Remove such files if their inputs are gone",
            first.location,
            and_more(others.len())
        );
        let mut warnings = vec![Warning::new("stale_scores", message)];
        for file in others {
            let header = footer::read(self.storage, &file).and_then(|metadata| ScoresHeader::of(&metadata));
            if header.ok().flatten().is_none_or(|header| header.model_id == model_id) {
                continue;
            }
            let problem = "holds the scores of another model, which cannot be compared with the new ones. Score all inputs in one run, remove the file, or write to another folder";
            if strict {
                return Err(
                    Error::new(ErrorCode::Mismatch, format!("this file {problem}")).in_file(&file.location)
                );
            }
            warnings.push(Warning::new("mixed_models", format!("{} {problem}", file.location)));
            break;
        }
        Ok(warnings)
    }
}

/// The suffix that counts the other files, for a message that names the first of `count`.
fn and_more(count: usize) -> String {
    match count {
        0 | 1 => String::new(),
        2 => " (as for 1 other file)".to_owned(),
        _ => format!(" (as for {} other files)", count - 1),
    }
}

/// Names the scores by the input's path below its folder, so that Hive partition folders are kept.
fn score_name(input: &Object) -> PathBuf {
    if input.name.extension().is_some_and(|own| own == format_of(&input.location).extension()) {
        input.name.with_extension("parquet")
    } else {
        input.name.with_added_extension("parquet")
    }
}
