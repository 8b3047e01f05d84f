//! A scores file: each input row's ids, and then its place on each component.

#[cfg(feature = "cli")]
mod reader;
mod writer;

use parquet::file::metadata::ParquetMetaData;
use serde::{Deserialize, Serialize};

pub use self::writer::ScoreWriter;
use crate::error::{Error, Result};
use crate::infer::DIAGNOSTICS;
use crate::options::{Dtype, Float, TransformOptions};
use crate::source::parquet::footer;

const FORMAT: &str = "scores";
const VERSION: u32 = 2;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ScoresHeader {
    pub model_id: String,
    pub id_columns: Vec<String>,
    /// A hash of what else the scores depend on, such as the rule for missing values.
    #[serde(default)]
    pub settings: String,
    /// The input file and its version, if there is one file of scores for each input file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub input: Option<String>,
    pub input_version: Option<String>,
    /// The versions of the input's companion files, such as the `.bim` and `.fam` of a `.bed`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub companion_versions: Vec<String>,
    /// What the columns after the ids hold. Files of release 0.1.0 do not say, and have plain `PC` columns.
    #[serde(default)]
    pub columns: Option<ScoreColumns>,
}

/// Which scores a file holds, and in what form.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ScoreColumns {
    pub rank: usize,
    pub dtype: Dtype,
    /// The one column of lists, if the scores are not in `PC` columns.
    pub scores_column: Option<String>,
    pub whiten: bool,
    pub normalize: bool,
    pub diagnostics: bool,
}

impl ScoresHeader {
    /// Whether both headers describe the same scores of one input file, which may have been moved.
    pub fn has_same_scores(&self, other: &Self) -> bool {
        self.model_id == other.model_id
            && self.id_columns == other.id_columns
            && self.settings == other.settings
            && self.has_same_input_version(other)
            && self.companion_versions == other.companion_versions
    }

    /// Whether both inputs have the same version. An empty version comes from a store that has no versions,
    /// and equals no other.
    pub fn has_same_input_version(&self, other: &Self) -> bool {
        self.input_version == other.input_version && self.input_version.as_deref() != Some("")
    }

    /// Reads the header from a footer. Returns `None` if the file holds no scores.
    pub fn of(metadata: &ParquetMetaData) -> Result<Option<Self>> {
        footer::header(metadata, FORMAT, VERSION)
    }
}

impl ScoreColumns {
    /// Describes the scores of a model with `most` components, which are computed in `float`.
    pub fn new(options: &TransformOptions, most: usize, float: Float) -> Result<Self> {
        let TransformOptions { whiten, normalize, diagnostics, .. } = *options;
        let scores_column = options.scores_column.clone();
        if let Some(name) =
            scores_column.as_deref().filter(|name| name.is_empty() || DIAGNOSTICS.contains(name))
        {
            return Err(Error::usage(format!("--scores-column cannot be {name:?}. Give another name")));
        }
        let dtype = options.dtype.unwrap_or(if float == Float::F32 { Dtype::F32 } else { Dtype::F64 });
        Ok(Self { rank: options.rank_within(most)?, dtype, scores_column, whiten, normalize, diagnostics })
    }

    /// Whether the scores are `PC` columns of float32 or float64, as in version 1 of the format.
    pub fn is_plain(&self) -> bool {
        self.scores_column.is_none() && self.dtype != Dtype::F16
    }

    fn version(&self) -> u32 {
        if self.is_plain() { 1 } else { VERSION }
    }

    /// The type of the diagnostics. They are squares, which soon leave the range of float16.
    fn wide_dtype(&self) -> Dtype {
        if self.dtype == Dtype::F64 { Dtype::F64 } else { Dtype::F32 }
    }
}
