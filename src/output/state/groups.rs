//! The groups of files whose sums a state keeps apart, so that a group can leave or change on its own.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::source::FilterCounts;

/// The files of one partition, or files that came at about the same time.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Group {
    /// The id of the file that holds the group's sums. A state's only group has none, and its sums are in the
    /// state's own record.
    pub id: Option<String>,
    /// The names of the data files.
    pub files: Vec<String>,
    /// The number of rows in the sums.
    pub rows: u64,
    pub filters: FilterCounts,
}

/// The merged sums of consecutive groups, which are read in place of theirs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Run {
    pub id: String,
    /// The ids of the groups.
    pub groups: Vec<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Grouping {
    /// The groups, oldest first.
    pub groups: Vec<Group>,
    pub runs: Vec<Run>,
}

impl Grouping {
    /// Whether the sums are in files of their own, and not in the state's record.
    pub fn has_files(&self) -> bool {
        self.groups.iter().any(|group| group.id.is_some())
    }

    /// The ids of all files of sums.
    pub fn ids(&self) -> HashSet<&str> {
        let of_groups = self.groups.iter().filter_map(|group| group.id.as_deref());
        of_groups.chain(self.runs.iter().map(|run| run.id.as_str())).collect()
    }

    /// Forgets the runs that have lost a group.
    pub fn drop_broken_runs(&mut self) {
        let ids: HashSet<&String> = self.groups.iter().filter_map(|group| group.id.as_ref()).collect();
        self.runs.retain(|run| run.groups.iter().all(|id| ids.contains(id)));
    }
}
