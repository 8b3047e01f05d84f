//! A scores file: each input row's ids, and then its place on each component.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, RecordBatch, new_null_array};
use arrow_schema::{DataType, Field, Fields};
use ndarray::ArrayView2;
use parquet::file::metadata::ParquetMetaData;
use serde::{Deserialize, Serialize};

use super::columns::component_name;
use super::table::TableWriter;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::source::parquet::footer;
use crate::storage::{AtomicFile, Location, Storage};

const FORMAT: &str = "scores";
const VERSION: u32 = 1;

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

pub struct ScoreWriter {
    table: TableWriter,
    ids: Fields,
    has_gaps: bool,
}

impl ScoreWriter {
    /// Starts the file. If `has_gaps` is set, a score of NaN is written as null.
    pub fn create<T: Real>(
        storage: &Storage,
        location: &Location,
        ids: &Fields,
        (rank, has_gaps): (usize, bool),
        header: &ScoresHeader,
    ) -> Result<Self> {
        let float = if size_of::<T>() == 4 { DataType::Float32 } else { DataType::Float64 };
        let names: Vec<String> = (0..rank).map(component_name).collect();
        if let Some(id) = ids.iter().find(|id| names.contains(id.name())) {
            let problem = "an id column has the name of a score. Choose the ids with --id-columns";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_column(id.name()));
        }
        let scores = names.iter().map(|name| Field::new(name, float.clone(), has_gaps));
        let fields =
            ids.iter().map(|id| Field::new(id.name(), id.data_type().clone(), true)).chain(scores).collect();
        Ok(Self {
            table: TableWriter::create(storage, location, fields, (FORMAT, VERSION), header)?,
            ids: ids.clone(),
            has_gaps,
        })
    }

    /// Takes one row of `scores` for each component. An id column that `ids` lacks is null.
    pub fn write<T: Real>(&mut self, ids: Option<&RecordBatch>, scores: ArrayView2<T>) -> Result<()> {
        let find = |wanted: &Arc<Field>| {
            let found = ids.and_then(|ids| ids.column_by_name(wanted.name())).cloned();
            found.unwrap_or_else(|| new_null_array(wanted.data_type(), scores.ncols()))
        };
        let mut columns: Vec<ArrayRef> = self.ids.iter().map(find).collect();
        for component in scores.rows() {
            let values = component.iter().map(|score| score.into_f64());
            let nulls = self.has_gaps.then(|| values.clone().map(|score| !score.is_nan()).collect());
            columns.push(match size_of::<T>() {
                4 => Arc::new(Float32Array::from_iter_values_with_nulls(
                    values.map(|score| score as f32),
                    nulls,
                )),
                _ => Arc::new(Float64Array::from_iter_values_with_nulls(values, nulls)),
            });
        }
        self.table.write(columns)
    }

    /// Writes the footer. The file stays invisible until it is committed.
    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}
