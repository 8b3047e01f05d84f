//! From what a user names (files, folders, globs) to the files to read, in a fixed order.
//!
//! The inputs are expanded first. The logs in and above the folders of their files then refuse a
//! table with dead files, or take out the files that no job has committed.

mod budget;
mod commits;
mod databricks;
mod logs;
mod selector;
mod spark_streaming;
mod tables;
mod walk;

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::{Arc, PoisonError};

use self::budget::Budget;
use self::commits::Commits;
use self::logs::{Log, Logs};
use self::selector::{Scopes, Selector, resolved};
use self::tables::Format;
use super::{Location, Object, Storage};
use crate::error::{Error, ErrorCode, Result, Warning};

impl Storage {
    /// Lists the files of the inputs: inputs in the order given, and each one's files in byte order of name.
    pub fn list(&self, inputs: &[Location]) -> Result<Vec<Arc<Object>>> {
        if inputs.is_empty() {
            return Err(Error::usage("there is no input. Name a file, a folder, a glob or an s3:// URL"));
        }
        let mut listing = Listing::new(self);
        listing.add_inputs(&without_markers(inputs))?;
        let (files, warnings) = listing.committed_files()?;
        *self.listing_warnings.lock().unwrap_or_else(PoisonError::into_inner) = warnings;
        Ok(files)
    }

    /// The warnings about commit logs from the latest [`Self::list`].
    pub(crate) fn listing_warnings(&self) -> Vec<Warning> {
        self.listing_warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Every file in or below `folder`, hidden ones too, in byte order of name. Links are not followed, and a
    /// folder that is not there is empty.
    pub fn contents(&self, folder: &Location) -> Result<Vec<Arc<Object>>> {
        let mut budget = Budget::new(self.memory_cap);
        let mut objects = Vec::new();
        self.visit_contents(folder, |object| {
            budget.add_file(object.location.path()).map_err(|error| error.in_file(folder))?;
            objects.push(object);
            Ok(())
        })?;
        sort(&mut objects);
        Ok(objects)
    }
}

struct Listing<'a> {
    storage: &'a Storage,
    budget: Budget,
    files: Vec<Found<'a>>,
    scopes: Scopes,
    logs: Logs,
}

/// A file, with the input that led to it.
struct Found<'a> {
    object: Arc<Object>,
    input: &'a Location,
    /// Whether the input is this very file, and no folder or glob.
    is_named: bool,
}

/// A folder by its resolved name, with the indices in the listing of the files that lie directly in it.
struct Folder {
    location: Location,
    files: Vec<usize>,
}

impl<'a> Listing<'a> {
    fn new(storage: &'a Storage) -> Self {
        let budget = Budget::new(storage.memory_cap);
        Self { storage, budget, files: Vec::new(), scopes: Scopes::default(), logs: Logs::default() }
    }

    fn add_inputs(&mut self, inputs: &[&'a Location]) -> Result<()> {
        let storage = self.storage;
        let mut seen = HashSet::new();
        // A list of live files may name thousands, so several are asked for at once.
        let ask = |&input| (input, storage.look_for(input));
        for (input, file) in
            inputs.chunks(storage.requests()).flat_map(|some| some.iter().map(ask).collect::<Vec<_>>())
        {
            let (objects, is_named) = self.expand(input, file()).map_err(|error| error.in_file(input))?;
            for object in objects {
                if !seen.insert(object.location.canonical()) {
                    let problem =
                        "the inputs name this file twice, so its rows would count double. Name it once";
                    return Err(Error::new(ErrorCode::DuplicateInput, problem).in_file(&object.location));
                }
                self.files.push(Found { object, input, is_named });
            }
        }
        Ok(())
    }

    /// The files of an input, and whether it names one file. `file` is what was found under that very name.
    fn expand(
        &mut self,
        input: &Location,
        file: Result<Option<Arc<Object>>>,
    ) -> Result<(Vec<Arc<Object>>, bool)> {
        // In an object store, an empty object may only mark a folder, and a policy that is limited to
        // a folder forbids asking for an object of its name.
        let may_be_folder = match &file {
            Ok(Some(object)) => object.size == 0 && object.is_remote(),
            Ok(None) => true,
            Err(error) => error.code() == ErrorCode::AccessDenied,
        };
        if may_be_folder {
            // A name that exists is taken as it stands, even if it holds a bracket or a star.
            let mut objects = self.below(input, Selector::default())?;
            if objects.is_empty()
                && let Some((root, selector)) = Selector::from_glob(input.path())?
            {
                objects = self.below(&input.with_path(root), selector)?;
            }
            if !objects.is_empty() {
                sort(&mut objects);
                return Ok((objects, false));
            }
        }
        let object = file?.ok_or_else(|| self.no_files(input))?;
        self.budget.add_file(input.path())?;
        Ok((vec![object], true))
    }

    fn below(&mut self, root: &Location, selector: Selector) -> Result<Vec<Arc<Object>>> {
        let objects = match root {
            Location::Local(path) => self.storage.select_on_disk(path, &selector, &mut self.budget)?,
            Location::Cloud { .. } => {
                self.storage.select_in_bucket(root, &selector, &mut self.logs, &mut self.budget)?
            }
        };
        if !objects.is_empty() {
            self.scopes.add(root, selector);
        }
        Ok(objects)
    }

    fn no_files(&self, input: &Location) -> Error {
        let sets =
            ["bed", "pgen"].map(|extension| input.with_path(input.path().with_added_extension(extension)));
        let problem = match sets.iter().find(|set| self.storage.find(set).is_ok_and(|file| file.is_some())) {
            Some(set) => format!("this is the prefix of a PLINK file set. Name {set}"),
            None => "there are no files here. Check the path; names that start with `.` or `_` are skipped in folders".to_owned(),
        };
        Error::new(ErrorCode::NoFiles, problem)
    }

    fn committed_files(mut self) -> Result<(Vec<Arc<Object>>, Vec<Warning>)> {
        let folders = self.folders_to_check();
        self.find_logs(&folders)?;
        for folder in &folders {
            for format in Format::ALL {
                if let Some((root, _)) = self.logs.nearest(&folder.location, Log::Table(format)) {
                    return Err(format.refusal(&root).in_file(self.files[folder.files[0]].input));
                }
            }
        }
        let mut commits = Commits::new(self.files.len());
        self.obey_streaming_logs(&folders, &mut commits)?;
        self.obey_databricks_markers(&folders, &mut commits)?;
        commits.apply(self.files)
    }

    /// The folders of the files to which logs apply, in the order of their first files.
    fn folders_to_check(&self) -> Vec<Folder> {
        // Several named files may be all that the shell found of a table. One alone holds no row twice.
        let named = self.files.iter().filter(|file| file.is_named).count();
        let checks_named = named > 1 && !self.storage.live_files;
        let mut folders = Vec::new();
        let mut places = HashMap::new();
        for (index, file) in self.files.iter().enumerate().filter(|(_, file)| checks_named || !file.is_named)
        {
            let location = &file.object.location;
            let parent = location.with_path(location.path().parent().unwrap_or(Path::new("")));
            let place = *places.entry(parent).or_insert_with_key(|parent| {
                folders.push(Folder { location: resolved(parent), files: Vec::new() });
                folders.len() - 1
            });
            folders[place].files.push(index);
        }
        folders
    }
}

fn file_name(object: &Object) -> &str {
    object.location.path().file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn sort(objects: &mut [Arc<Object>]) {
    objects.sort_by(|a, b| a.name.as_os_str().cmp(b.name.as_os_str()));
}

/// Drops the markers and half-written files that Spark and Hive leave beside the data, which the shell's
/// `data/*` also names.
fn without_markers(inputs: &[Location]) -> Vec<&Location> {
    const NAMES: [&str; 6] =
        ["_SUCCESS", "_temporary", "_metadata", "_common_metadata", "_spark_metadata", "_delta_log"];
    let is_marker = |input: &Location| {
        let name = input.path().file_name().unwrap_or_default().to_string_lossy();
        NAMES.contains(&&*name)
            || name.starts_with("_committed_")
            || name.starts_with("_started_")
            || name.ends_with("._COPYING_")
    };
    let has_data = !inputs.iter().all(is_marker);
    inputs.iter().filter(|input| !(has_data && is_marker(input))).collect()
}
