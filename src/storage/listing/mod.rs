//! From what a user names (files, folders, globs, lists, Delta tables) to the files to read, in a fixed order.
//!
//! The inputs are expanded first. The logs in and above the folders of their files then refuse a
//! table with dead files, or take out the files that no job has committed.

mod budget;
mod commits;
mod databricks;
mod file_list;
mod logs;
mod selector;
mod spark_streaming;
mod tables;
mod walk;

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::{Arc, PoisonError};

pub use self::budget::Budget;
use self::commits::Commits;
use self::file_list::Input;
use self::logs::{Log, Logs};
use self::selector::{Scopes, Selector, resolved};
use self::tables::Format;
use super::partitions::PartitionFilter;
use super::{Location, Object, Storage};
use crate::error::{Error, ErrorCode, Result, Warning};

impl Storage {
    /// Lists the files of the inputs: inputs in the order given, and each one's files in byte order of name.
    pub fn list(&self, inputs: &[Location]) -> Result<Vec<Arc<Object>>> {
        if inputs.is_empty() {
            return Err(Error::usage("there is no input. Name a file, a folder, a glob or an s3:// URL"));
        }
        let inputs = self.with_lists_read(inputs)?;
        let mut listing = Listing::new(self, self.partition_filter.as_ref());
        listing.add_inputs(&without_markers(&inputs))?;
        listing.check_choices(&inputs[0].location)?;
        let (files, warnings) = listing.committed_files()?;
        *self.listing_warnings.lock().unwrap_or_else(PoisonError::into_inner) = warnings;
        Ok(files)
    }

    /// Whether `--where` is absent, or is known to choose the `key=value` folders in this path of a file.
    pub(crate) fn chooses(&self, file: &Path) -> bool {
        let values = super::partitions::of_folder(file.parent().unwrap_or(file));
        self.partition_filter.as_ref().is_none_or(|filter| filter.takes(&values).unwrap_or(false))
    }

    /// Lists a folder of results, to which `--where` and `--table-version` do not apply.
    pub(crate) fn list_output(&self, folder: &Location) -> Result<Vec<Arc<Object>>> {
        let input = Input { location: folder.clone(), is_listed: false };
        let mut listing = Listing::new(self, None);
        listing.add_inputs(&[&input])?;
        Ok(listing.committed_files()?.0)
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
    scopes: Scopes<'a>,
    logs: Logs,
    filter: Option<&'a PartitionFilter>,
    has_delta_table: bool,
}

/// A file, with the input that led to it.
struct Found<'a> {
    object: Arc<Object>,
    input: &'a Location,
    origin: Origin,
}

/// How a file came to be listed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// The input is this very file.
    Named,
    /// It lies in a folder, or a glob matches it.
    Expanded,
    /// A Delta log or a list of files says that it is live, so no other log is asked.
    Live,
}

/// A folder by its resolved name, with the indices in the listing of the files that lie directly in it.
struct Folder {
    location: Location,
    files: Vec<usize>,
}

impl<'a> Listing<'a> {
    fn new(storage: &'a Storage, filter: Option<&'a PartitionFilter>) -> Self {
        Self {
            storage,
            budget: Budget::new(storage.memory_cap),
            files: Vec::new(),
            scopes: Scopes::default(),
            logs: Logs::default(),
            filter,
            has_delta_table: false,
        }
    }

    fn add_inputs(&mut self, inputs: &[&'a Input]) -> Result<()> {
        let storage = self.storage;
        let mut seen = HashSet::new();
        // A list of live files may name thousands, so several are asked for at once.
        let ask = |&input: &&'a Input| (input, storage.look_for(&input.location));
        for (Input { location: input, is_listed }, file) in
            inputs.chunks(storage.requests()).flat_map(|some| some.iter().map(ask).collect::<Vec<_>>())
        {
            let (objects, origin) = self.expand(input, file()).map_err(|error| error.in_file(input))?;
            let origin = if origin == Origin::Named && *is_listed { Origin::Live } else { origin };
            for object in objects {
                let is_taken = self.filter.map_or(Ok(true), |filter| filter.takes(&object.partition()));
                if !is_taken.map_err(|error| error.in_file(&object.location))? {
                    continue;
                }
                if !seen.insert(object.location.canonical()) {
                    let problem =
                        "the inputs name this file twice, so its rows would count double. Name it once";
                    return Err(Error::new(ErrorCode::DuplicateInput, problem).in_file(&object.location));
                }
                self.files.push(Found { object, input, origin });
            }
        }
        Ok(())
    }

    /// The files of an input. `file` is what was found under that very name. Only under `--where` may
    /// there be none.
    fn expand(
        &mut self,
        input: &Location,
        file: Result<Option<Arc<Object>>>,
    ) -> Result<(Vec<Arc<Object>>, Origin)> {
        // In an object store, an empty object may only mark a folder, and a policy that is limited to
        // a folder forbids asking for an object of its name.
        let may_be_folder = match &file {
            Ok(Some(object)) => object.size == 0 && object.is_remote(),
            Ok(None) => true,
            Err(error) => error.code() == ErrorCode::AccessDenied,
        };
        if may_be_folder && self.storage.is_delta_table(input)? {
            self.has_delta_table = true;
            let mut objects = self.storage.delta_files(input, self.filter, &mut self.budget)?;
            sort(&mut objects);
            return Ok((objects, Origin::Live));
        }
        if may_be_folder {
            // A name that exists is taken as it stands, even if it holds a bracket or a star.
            let mut selection = self.below(input, Selector::whole(input.path(), self.filter))?;
            if selection.is_none()
                && let Some(selector) = Selector::from_glob(input.path(), self.filter)?
            {
                selection = self.below(&input.with_path(selector.root()), selector)?;
            }
            if let Some(mut objects) = selection {
                sort(&mut objects);
                return Ok((objects, Origin::Expanded));
            }
        }
        let object = file?.ok_or_else(|| self.no_files(input))?;
        self.budget.add_file(input.path())?;
        Ok((vec![object], Origin::Named))
    }

    /// The files that `selector` takes, or `None` if there are none and `--where` is not the reason.
    fn below(&mut self, root: &Location, selector: Selector<'a>) -> Result<Option<Vec<Arc<Object>>>> {
        let objects = match root {
            Location::Local(path) => self.storage.select_on_disk(path, &selector, &mut self.budget)?,
            Location::Cloud { .. } => {
                self.storage.select_in_bucket(root, &selector, &mut self.logs, &mut self.budget)?
            }
        };
        if objects.is_empty() && !selector.has_excluded() {
            return Ok(None);
        }
        self.scopes.add(root, selector);
        Ok(Some(objects))
    }

    /// Refuses a `--where` that leaves no file, and a `--table-version` that applies to no input.
    fn check_choices(&self, first: &Location) -> Result<()> {
        if self.storage.table_version.is_some() && !self.has_delta_table {
            let problem =
                "--table-version applies to a Delta table, and no input is the root of one. Leave it out";
            return Err(Error::usage(problem).in_file(first));
        }
        if self.files.is_empty() {
            let problem = "no partition meets the condition of --where. Check its values, and that the data has arrived";
            return Err(Error::new(ErrorCode::NoFiles, problem).in_file(first));
        }
        Ok(())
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
        let named = self.files.iter().filter(|file| file.origin == Origin::Named).count();
        let checks_named = named > 1 && !self.storage.live_files;
        let mut folders = Vec::new();
        let mut places = HashMap::new();
        let is_checked =
            |file: &Found| file.origin == Origin::Expanded || file.origin == Origin::Named && checks_named;
        for (index, file) in self.files.iter().enumerate().filter(|(_, file)| is_checked(file)) {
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
fn without_markers(inputs: &[Input]) -> Vec<&Input> {
    const NAMES: [&str; 6] =
        ["_SUCCESS", "_temporary", "_metadata", "_common_metadata", "_spark_metadata", "_delta_log"];
    let is_marker = |input: &Input| {
        let name = input.location.path().file_name().unwrap_or_default().to_string_lossy();
        NAMES.contains(&&*name)
            || name.starts_with("_committed_")
            || name.starts_with("_started_")
            || name.ends_with("._COPYING_")
    };
    let has_data = !inputs.iter().all(is_marker);
    inputs.iter().filter(|input| !(has_data && is_marker(input))).collect()
}
