//! What a model's footer says.

use ndarray::{Array1, Array2};
use parquet::file::metadata::ParquetMetaData;
use serde::{Deserialize, Serialize};

use super::input::ModelInput;
use crate::error::Result;
use crate::options::FitOptions;
use crate::output::Summary;
use crate::source::parquet::footer;

#[derive(Clone, Serialize, Deserialize)]
pub struct ModelHeader {
    pub model_id: String,
    pub input: ModelInput,
    /// The fit's options, as given. They are only a record, and nothing is read back from them.
    pub options: serde_json::Value,
    pub summary: Summary,
    /// The checksum of the column `covariance`, if the model has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance_checksum: Option<String>,
}

impl ModelHeader {
    pub const FORMAT: &str = "model";
    pub(super) const VERSION: u32 = 2;

    pub fn new(summary: Summary, input: ModelInput, options: &FitOptions) -> Self {
        let model_id = summary.model_id.clone();
        let options = serde_json::json!(options);
        Self { model_id, input, options, summary, covariance_checksum: None }
    }

    /// An approximate bound on the error that refinement left in one entry of a component, as a variance.
    pub fn solver_variance(&self) -> f64 {
        self.summary.miss_estimate.unwrap_or(0.0).max(1e-16) / self.summary.dimension as f64
    }

    /// Under `--rotate`, the R for which component i is Σⱼ Rᵢⱼ · eigenvector j.
    pub fn rotation(&self) -> Option<Array2<f64>> {
        self.summary.rotation()
    }

    /// The variance of each component's scores: its eigenvalue, or after a rotation Σⱼ Rᵢⱼ² λⱼ.
    pub fn score_variances(&self) -> Array1<f64> {
        let eigenvalues = Array1::from(self.summary.eigenvalues.clone());
        match self.rotation() {
            Some(rotation) => rotation.mapv(|entry| entry * entry).dot(&eigenvalues),
            None => eigenvalues,
        }
    }

    /// Reads the header from a footer. Returns `None` if the file is not a model.
    pub fn of(metadata: &ParquetMetaData) -> Result<Option<Self>> {
        footer::header(metadata, Self::FORMAT, Self::VERSION)
    }
}
