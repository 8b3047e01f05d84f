//! Finds the logs that table writers keep in and above the folders of their files.
//!
//! The listing of a prefix in a bucket shows the logs below it. Any other is looked for with a request.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::budget::Budget;
use super::tables::Format;
use super::{Folder, Listing, databricks, file_name, spark_streaming};
use crate::error::{ErrorCode, Result};
use crate::storage::location::is_hidden;
use crate::storage::{Location, Object, RangeStream, Storage, Task};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Log {
    /// The log of a Delta, Hudi or Iceberg table. Only its presence matters.
    Table(Format),
    SparkStreaming,
    /// Markers beside the data, which are about their own folder alone.
    Databricks,
}

impl Log {
    /// The logs that are kept in a folder in a table's root.
    const IN_ROOTS: [Self; 4] = [
        Self::Table(Format::Delta),
        Self::Table(Format::Hudi),
        Self::Table(Format::Iceberg),
        Self::SparkStreaming,
    ];

    /// The folder that holds the log's files, below the folder that it is about.
    fn folder(self) -> &'static str {
        match self {
            Self::Table(format) => format.log(),
            Self::SparkStreaming => spark_streaming::LOG_FOLDER,
            Self::Databricks => "",
        }
    }

    /// How the names of the log's files start.
    fn start(self) -> &'static str {
        if self == Self::Databricks { "_" } else { "" }
    }

    fn is_shown_by(self, key: &str) -> bool {
        match self {
            Self::Table(format) => format.is_log_entry(key),
            _ => true,
        }
    }
}

/// The files of each log by name, under the resolved folder that the log is about.
#[derive(Default)]
pub struct Logs(HashMap<(Location, Log), LogFiles>);

pub type LogFiles = BTreeMap<String, Arc<Object>>;

impl Logs {
    /// Records a listed object if its key shows that it belongs to a log.
    pub fn note(&mut self, object: &Arc<Object>, budget: &mut Budget) -> Result<()> {
        let location = &object.location;
        let key = location.path();
        let Some(parent) = key.parent() else { return Ok(()) };
        for folder in parent.ancestors() {
            for log in Log::IN_ROOTS {
                if folder.ends_with(log.folder())
                    && log.is_shown_by(&key.to_string_lossy())
                    && let Some(root) = folder.parent()
                {
                    let is_read = log == Log::SparkStreaming && folder == parent;
                    self.add(location.with_path(root), log, is_read.then(|| object.clone()), budget)?;
                }
            }
        }
        if databricks::is_marker(file_name(object)) {
            self.add(location.with_path(parent), Log::Databricks, Some(object.clone()), budget)?;
        }
        Ok(())
    }

    fn add(
        &mut self,
        root: Location,
        log: Log,
        file: Option<Arc<Object>>,
        budget: &mut Budget,
    ) -> Result<()> {
        let files = self.0.entry((root, log)).or_default();
        let Some(file) = file else { return Ok(()) };
        budget.add_file(file.location.path())?;
        files.insert(file_name(&file).to_owned(), file);
        Ok(())
    }

    pub fn in_folder(&self, folder: &Location, log: Log) -> Option<&LogFiles> {
        self.0.get(&(folder.clone(), log))
    }

    /// The root and the log of the innermost table that holds `folder`.
    pub fn nearest(&self, folder: &Location, log: Log) -> Option<(Location, &LogFiles)> {
        possible_roots(folder.path()).find_map(|root| {
            let root = folder.with_path(root);
            self.in_folder(&root, log).map(|files| (root, files))
        })
    }
}

/// The folder and those above it, up to the first hidden one, since tables leave hidden folders alone.
fn possible_roots(folder: &Path) -> impl Iterator<Item = &Path> {
    let is_visible = |part: &&Path| part.file_name().is_some_and(|name| !is_hidden(Path::new(name)));
    [folder].into_iter().chain(folder.ancestors().take_while(is_visible).filter_map(Path::parent))
}

impl Listing<'_> {
    /// Adds to `self.logs` the logs that apply to `folders`.
    pub(super) fn find_logs(&mut self, folders: &[Folder]) -> Result<()> {
        let mut asked = HashSet::new();
        let mut probes = Vec::new();
        for folder in folders {
            let store = match &folder.location {
                Location::Local(_) => None,
                Location::Cloud { store, .. } => Some(store),
            };
            let path = folder.location.path();
            let in_roots = possible_roots(path).flat_map(|root| Log::IN_ROOTS.map(|log| (root, log)));
            for (root, log) in in_roots.chain([(path, Log::Databricks)]) {
                if !self.is_worth_a_request(folder, root, log) || !asked.insert((store, root, log)) {
                    continue;
                }
                let root = folder.location.with_path(root);
                let Some(store) = store else {
                    self.find_on_disk(root, log)?;
                    continue;
                };
                let bucket = self.storage.bucket(store)?;
                let prefix = root.path().join(log.folder()).to_string_lossy().into_owned();
                let probe =
                    async move { bucket.holds(&prefix, log.start(), move |key| log.is_shown_by(key)).await };
                probes.push((root, log, self.storage.spawn(probe)));
                if probes.len() >= self.storage.requests() {
                    self.settle_probes(&mut probes)?;
                }
            }
        }
        self.settle_probes(&mut probes)
    }

    fn is_worth_a_request(&self, folder: &Folder, root: &Path, log: Log) -> bool {
        match log {
            _ if matches!(folder.location, Location::Local(_)) => true,
            _ if self.scopes.show_all_in(&folder.location.with_path(root)) => false,
            // An Iceberg table keeps its files in `data`. Another `metadata` folder may be long to list.
            Log::Table(Format::Iceberg) => folder.location.path().starts_with(root.join("data")),
            Log::Databricks => self.has_databricks_files(folder) || self.scopes.cover(&folder.location),
            _ => true,
        }
    }

    /// Waits for the probes and records the logs they found. A store that refuses to list, or cannot,
    /// counts as having no log. One that does not answer may have a log, so that is an error.
    fn settle_probes(&mut self, probes: &mut Vec<(Location, Log, Task<bool>)>) -> Result<()> {
        for (root, log, probe) in probes.drain(..) {
            match probe.wait() {
                Ok(true) if matches!(log, Log::Table(_)) => {
                    self.logs.add(root, log, None, &mut self.budget)?
                }
                Ok(true) => {
                    let note = |object| self.logs.note(&object, &mut self.budget);
                    self.storage.visit_starting(&root.join(log.folder()), log.start(), note)?;
                }
                Err(error) if error.code() == ErrorCode::Unavailable => return Err(error.in_file(root)),
                _ => {}
            }
        }
        Ok(())
    }

    fn find_on_disk(&mut self, root: Location, log: Log) -> Result<()> {
        let Ok(entries) = std::fs::read_dir(root.path().join(log.folder())) else { return Ok(()) };
        let mut names = entries.flatten().filter_map(|entry| entry.file_name().into_string().ok());
        let is_read = match log {
            Log::Table(format) => {
                let is_table = names.any(|name| format.is_log_entry(&name));
                return if is_table { self.logs.add(root, log, None, &mut self.budget) } else { Ok(()) };
            }
            Log::SparkStreaming => {
                // An empty log is that of a stream which has committed nothing yet.
                self.logs.add(root.clone(), log, None, &mut self.budget)?;
                spark_streaming::is_batch
            }
            Log::Databricks => databricks::is_marker,
        };
        for name in names.filter(|name| is_read(name)) {
            let file = self.storage.find(&root.join(log.folder()).join(name))?;
            self.logs.add(root.clone(), log, file, &mut self.budget)?;
        }
        Ok(())
    }
}

impl Storage {
    /// A stream of each of a log's files. The first requests of several are under way at once.
    pub(super) fn log_streams<'a>(
        &self,
        files: &'a [&'a Arc<Object>],
    ) -> impl Iterator<Item = (&'a Arc<Object>, RangeStream)> + use<'a> {
        let open = |&file: &&'a Arc<Object>| (file, RangeStream::new(file.clone(), 0..file.size, 1));
        files.chunks(self.requests()).flat_map(move |some| some.iter().map(open).collect::<Vec<_>>())
    }
}
