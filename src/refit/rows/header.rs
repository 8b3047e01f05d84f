//! What a checkpoint of rows says first: which pass was under way, and how far it had come.

use serde::{Deserialize, Serialize};

use crate::block::ColumnSums;
use crate::options::{Float, Shape, Values};
use crate::output::state::{Features, Findings, Grouping};
use crate::refit::position::SavedPosition;
use crate::source::Dataset;

/// The first record of a checkpoint. The solver follows it, unless the pass is additive, and then the sketch.
#[derive(Clone, Serialize, Deserialize)]
pub struct CheckpointHeader {
    pub features: Features,
    pub wide_values: bool,
    /// The id of the state whose sums the pass began with.
    pub base: Option<String>,
    /// Whether only the files that those sums lack were opened.
    pub only_new: bool,
    pub reason: Option<String>,
    pub column_sums: Option<ColumnSums>,
    /// The filter counts and warnings of all rows, once a first pass has ended.
    pub findings: Option<Findings>,
    pub is_additive: bool,
    pub gram_order: bool,
    pub history: usize,
    pub float: Float,
    pub fingerprint: u64,
    /// Whether a sample of the variants follows the sketch.
    #[serde(default)]
    pub has_sample: bool,
    #[serde(rename = "begun")]
    pub position: SavedPosition,
    /// The groups so far, if their sums are kept apart. The sketch then holds only those of the `open_group`.
    #[serde(default)]
    pub grouping: Option<Grouping>,
    #[serde(default)]
    pub open_group: Option<OpenGroup>,
}

/// The group whose files are being read.
#[derive(Clone, Serialize, Deserialize)]
pub struct OpenGroup {
    /// Its index among the groups.
    pub index: usize,
    /// The files that this pass adds to it.
    pub files: Vec<String>,
}

impl CheckpointHeader {
    pub fn new(dataset: &Dataset, shape: &Shape) -> Self {
        Self {
            features: Features::of(dataset),
            wide_values: shape.values == Values::Wide,
            base: None,
            only_new: false,
            reason: None,
            column_sums: None,
            findings: None,
            is_additive: false,
            gram_order: false,
            history: 0,
            float: Float::F32,
            fingerprint: 0,
            has_sample: false,
            position: SavedPosition::default(),
            grouping: None,
            open_group: None,
        }
    }
}
