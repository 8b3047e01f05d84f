//! The output folder. A run works in a folder inside it, from which a later run can resume, and which is gone
//! once all outputs are in place.

use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::fitting::FitState;
use super::selection::Selection;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{FitOptions, Limits};
use crate::output::RelativeCounts;
use crate::output::state::StateStore;
use crate::storage::{AtomicFile, Location, RangeStream};

pub const PAIRS: &str = "pairs.parquet";
pub const MODEL: &str = "model.parquet";
pub const WEIGHTS: &str = "weights.parquet";
pub const PCS: &str = "pcs.parquet";
pub const REPORT: &str = "report.html";
pub const VARIANTS: &str = "variants.txt";
pub const UNRELATED: &str = "unrelated.txt";
pub const COVARIATES: &str = "covariates.tsv";

pub const OUTPUTS: [&str; 8] = [PAIRS, MODEL, WEIGHTS, PCS, REPORT, VARIANTS, UNRELATED, COVARIATES];

/// The name starts with `_`, so that listings skip it.
const WORK: &str = "_unfinished";
const RECORD: &str = "steps";

/// The steps that are done. A step counts only while all before it do.
#[derive(Default, Serialize, Deserialize)]
pub struct Checkpoint {
    pub selection: Option<Done<Selection>>,
    pub relatives: Option<Done<RelativesState>>,
    pub fit: Option<Done<FitState>>,
}

#[derive(Serialize, Deserialize)]
pub struct Done<T> {
    /// A hash of the release, the input, and the options of this step and those before it.
    key: String,
    /// The step's files in the work folder, each with its version.
    files: Vec<(String, String)>,
    pub result: T,
}

#[derive(Serialize, Deserialize)]
pub struct RelativesState {
    pub is_unrelated: Vec<bool>,
    pub counts: RelativeCounts,
    pub warnings: Vec<Warning>,
}

/// The path or the URL of a staged output, as an option takes it.
pub fn staged_path(output: &Location, name: &str) -> PathBuf {
    path_of(&output.join(WORK).join(name))
}

fn path_of(location: &Location) -> PathBuf {
    if let Location::Local(path) = location { path.clone() } else { location.to_string().into() }
}

pub struct Folder {
    store: StateStore,
    output: Location,
    /// Whether this run made the output folder.
    is_new: bool,
}

impl Folder {
    /// Refuses an output that is no folder, or that the next run would read as a part of its input.
    pub fn check(output: &Location, inputs: &[Location]) -> Result<()> {
        let problem = if matches!(output, Location::Local(path) if path.exists() && !path.is_dir()) {
            "the output is a folder of files, and this is a file. Give the folder a name of its own"
        } else if inputs.iter().any(|input| input.would_list(output)) {
            "the output lies in an input folder, where the next run would take it for genotypes. Write elsewhere"
        } else if !Location::parse(path_of(output)).is_ok_and(|named| named == *output) {
            "the steps name each other's files by path or URL, and this store has neither. Write to a disk or to a bucket's URL"
        } else {
            return Ok(());
        };
        Err(Error::usage(problem).in_file(output))
    }

    /// Takes the folder's lock, or fails as `Locked` while another run has it.
    pub fn open(output: &Location, limits: &Limits) -> Result<Self> {
        let is_new = matches!(output, Location::Local(path) if !path.exists());
        let mut options = FitOptions { limits: limits.clone(), ..FitOptions::default() };
        options.refit.state = Some(path_of(&output.join(WORK)));
        let store = StateStore::open(&options, output)?.expect("the options name a state");
        store.storage.remove_abandoned(output)?;
        Ok(Self { store, output: output.clone(), is_new })
    }

    /// Where a step writes the output of this name.
    pub fn staged(&self, name: &str) -> Location {
        self.store.folder.join(name)
    }

    pub fn output(&self, name: &str) -> Location {
        self.output.join(name)
    }

    /// Reads the steps that an earlier run finished with these `keys`, one for each step.
    pub fn resume(&self, keys: &[String; 3], warnings: &mut Vec<Warning>) -> Result<Checkpoint> {
        let saved: Checkpoint = match self.store.read(RECORD, |reader| reader.value()) {
            Ok(saved) => saved.unwrap_or_default(),
            Err(error) if matches!(error.code(), ErrorCode::CorruptFile | ErrorCode::Unsupported) => {
                let message = "the record of an unfinished run cannot be read, so every step was done again";
                warnings.push(Warning::note("checkpoint_unreadable", message));
                Checkpoint::default()
            }
            Err(error) => return Err(error),
        };
        let selection = self.if_valid(saved.selection, &keys[0])?;
        let relatives = self.if_valid(saved.relatives.filter(|_| selection.is_some()), &keys[1])?;
        let fit = self.if_valid(saved.fit.filter(|_| relatives.is_some()), &keys[2])?;
        Ok(Checkpoint { selection, relatives, fit })
    }

    fn if_valid<T>(&self, step: Option<Done<T>>, key: &str) -> Result<Option<Done<T>>> {
        let Some(step) = step.filter(|step| step.key == key) else { return Ok(None) };
        for (name, version) in &step.files {
            if !self.store.storage.find(&self.staged(name))?.is_some_and(|file| file.has_version(version)) {
                return Ok(None);
            }
        }
        Ok(Some(step))
    }

    /// Ties a step's `result` to the present versions of its `files`.
    pub fn done<T>(&self, key: &str, files: &[&str], result: T) -> Result<Done<T>> {
        let version = |name: &&str| {
            let file = self.store.storage.find(&self.staged(name))?;
            Ok((name.to_string(), file.map(|file| file.version.clone()).unwrap_or_default()))
        };
        Ok(Done { key: key.to_owned(), files: files.iter().map(version).collect::<Result<_>>()?, result })
    }

    pub fn save(&self, checkpoint: &Checkpoint) -> Result<()> {
        self.store.write(RECORD, |writer| writer.value(checkpoint))
    }

    /// Copies a staged file to the output folder, where it stays invisible until it is committed.
    pub fn copy(&self, name: &str) -> Result<AtomicFile> {
        const WINDOW: usize = 2 << 20;
        let storage = &self.store.storage;
        let staged = self.staged(name);
        let gone = || Error::new(ErrorCode::ChangedInput, "the file was removed during the run. Run again");
        let object = storage.find(&staged)?.ok_or_else(|| gone().in_file(&staged))?;
        let mut stream = RangeStream::new(object.clone(), 0..object.size, WINDOW);
        let mut file = storage.create(&self.output(name))?;
        while stream.position() < stream.end() {
            let length = stream.peek(1)?.len();
            file.write_all(&stream.take(length)?).map_err(crate::output::text_file::failure)?;
        }
        Ok(file)
    }

    /// Commits the outputs, none of them before all are complete, and then removes the work.
    pub fn publish(&self, files: impl Iterator<Item = Result<AtomicFile>>) -> Result<()> {
        let files: Vec<_> = files.map(|file| file?.set_aside()).collect::<Result<_>>()?;
        self.store.confirm()?;
        files.into_iter().try_for_each(|file| file.commit())?;
        self.store.remove(RECORD)?;
        OUTPUTS.iter().try_for_each(|name| self.store.storage.remove(&self.staged(name)))
    }
}

impl Drop for Folder {
    /// Removes the folders on disk unless they hold a result. That fails for any that is not empty.
    fn drop(&mut self) {
        if let (Location::Local(work), Location::Local(output)) = (&self.store.folder, &self.output) {
            let _ = std::fs::remove_file(work.join(StateStore::LOCK));
            if std::fs::remove_dir(work).is_ok() && self.is_new {
                let _ = std::fs::remove_dir(output);
            }
        }
    }
}
