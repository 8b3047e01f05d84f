//! Which version of which files a fit rests on, and with which options.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    /// An id that changes whenever the model would.
    pub id: String,
    /// The options that differ from their defaults, so that an option added by a later release is no change.
    pub options: BTreeMap<String, Value>,
    /// The files of `--keep` and similar options, each named by its flag and its place.
    pub lists: Vec<FileRecord>,
    pub files: Vec<FileRecord>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct FileRecord {
    pub name: String,
    /// The file's version, and for a `.bed` also the versions of the `.bim` and the `.fam`.
    pub versions: Vec<String>,
    /// The number of rows that pass the filters by name, if they were counted. It is 0 for a non-data file.
    pub rows: Option<u64>,
}

impl FileRecord {
    pub fn is_data(&self) -> bool {
        self.rows != Some(0)
    }
}
