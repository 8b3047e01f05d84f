//! The markers with which Databricks commits the files of one folder.
//!
//! A job creates `_started_ID`, writes files with `-tid-ID-` in their names, and commits by writing
//! `_committed_ID`, which names the files that it added and removed. Vacuuming deletes old markers,
//! so a file whose job has no marker is live. A vacuum's own markers, `_committed_vacuumID`, remove other
//! markers.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use serde::Deserialize;

use super::commits::{Commits, damaged_log};
use super::logs::{Log, LogFiles};
use super::{Folder, Listing, file_name};
use crate::error::Result;
use crate::storage::Object;

const STARTED: &str = "_started_";
const COMMITTED: &str = "_committed_";

/// Parsed markers take up to this many times their stored size.
const EXPANSION: u64 = 4;

#[derive(Deserialize)]
struct Commit {
    #[serde(default)]
    added: Vec<String>,
    #[serde(default)]
    removed: Vec<String>,
}

/// What the commit markers of one folder say together.
#[derive(Default)]
struct Changes<'a> {
    /// The names of the added files, by the id of their job.
    added: HashMap<&'a str, BTreeSet<String>>,
    removed: HashSet<String>,
}

pub fn is_marker(name: &str) -> bool {
    name.starts_with(STARTED) || name.starts_with(COMMITTED)
}

/// The id of the job that wrote a data file.
fn job_of(name: &str) -> Option<&str> {
    let rest = name.rsplit_once("-tid-").map(|(_, rest)| rest).or_else(|| name.strip_prefix("tid-"))?;
    rest.split_once('-').map(|(id, _)| id)
}

/// The commit markers that are not empty. A cancelled job can leave an empty one, which commits nothing.
fn commit_markers(markers: &LogFiles) -> impl Iterator<Item = &Arc<Object>> {
    markers.values().filter(|marker| marker.size > 0 && file_name(marker).starts_with(COMMITTED))
}

impl Changes<'_> {
    fn is_live(&self, name: &str, markers: &LogFiles) -> bool {
        let is_committed = job_of(name).is_none_or(|job| match self.added.get(job) {
            // A task that was retried leaves a second file, which the commit does not name.
            Some(added) => added.contains(name),
            None => !markers.contains_key(&format!("{STARTED}{job}")),
        });
        is_committed && !self.removed.contains(name)
    }
}

impl Listing<'_> {
    pub(super) fn has_databricks_files(&self, folder: &Folder) -> bool {
        folder.files.iter().any(|&index| job_of(file_name(&self.files[index].object)).is_some())
    }

    pub(super) fn obey_databricks_markers(&self, folders: &[Folder], commits: &mut Commits) -> Result<()> {
        let marked: Vec<_> = folders
            .iter()
            .filter_map(|folder| Some((folder, self.logs.in_folder(&folder.location, Log::Databricks)?)))
            .collect();
        // Each partition folder has markers of its own, so the requests run ahead across folders.
        let all: Vec<_> = marked.iter().flat_map(|(_, markers)| commit_markers(markers)).collect();
        let mut streams = self.storage.log_streams(&all);
        for (folder, markers) in marked {
            self.budget.check(EXPANSION * commit_markers(markers).map(|marker| marker.size).sum::<u64>())?;
            let mut changes = Changes::default();
            let mut is_known = true;
            for (marker, mut stream) in streams.by_ref().take(commit_markers(markers).count()) {
                let Some(bytes) = commits.unless_denied(stream.take(marker.size as usize))? else {
                    is_known = false;
                    continue;
                };
                match serde_json::from_slice(&bytes) {
                    Ok(Commit { added, removed }) => {
                        changes
                            .added
                            .insert(&file_name(marker)[COMMITTED.len()..], added.into_iter().collect());
                        changes.removed.extend(removed);
                    }
                    Err(cause) if self.has_databricks_files(folder) => {
                        return Err(damaged_log(marker, cause));
                    }
                    // Another program may use such a name.
                    Err(_) => {}
                }
            }
            if is_known {
                self.apply_changes(folder, markers, &changes, commits);
            }
        }
        Ok(())
    }

    fn apply_changes(&self, folder: &Folder, markers: &LogFiles, changes: &Changes, commits: &mut Commits) {
        let mut absent: BTreeSet<&str> = changes.added.values().flatten().map(String::as_str).collect();
        for &index in &folder.files {
            let name = file_name(&self.files[index].object);
            commits.is_dead[index] |= !changes.is_live(name, markers);
            absent.remove(name);
        }
        for name in absent.into_iter().filter(|name| !changes.removed.contains(*name)) {
            let file = folder.location.join(name);
            if self.scopes.take(&file) {
                commits.add_missing(file);
            }
        }
    }
}
