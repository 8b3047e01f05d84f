//! Which version of which files a fit rests on, and with which options.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    /// Changes whenever the model would.
    pub id: String,
    /// Those that differ from their defaults, so that an option of a later release is no change.
    pub options: BTreeMap<String, Value>,
    /// The files of `--keep` and its like, each named by its flag and its place.
    pub lists: Vec<FileRecord>,
    pub files: Vec<FileRecord>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct FileRecord {
    pub name: String,
    /// Its own, and for a `.bed` those of the `.bim` and the `.fam`.
    pub versions: Vec<String>,
    /// Rows that the filters by name take, where they were counted. 0 for a file that is no data.
    pub rows: Option<u64>,
}

impl FileRecord {
    pub fn is_data(&self) -> bool {
        self.rows != Some(0)
    }
}
