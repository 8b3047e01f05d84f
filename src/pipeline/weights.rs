//! The pass after a genotype fit that gives each variant's weights.

use super::OnProgress;
use crate::error::{Error, Result};
use crate::options::FitOptions;
use crate::output::{Model, Summary};
use crate::source::Dataset;
use crate::storage::{AtomicFile, Location, Storage};

pub struct WeightsJob;

impl WeightsJob {
    /// None unless the options ask for weights. Whatever can be refused is, before the fit starts.
    pub fn plan(
        _storage: &Storage,
        _dataset: &Dataset,
        options: &FitOptions,
        _model_file: &Location,
    ) -> Result<Option<Self>> {
        options.weights.as_ref().map_or(Ok(None), |_| Err(Error::usage("--weights is not available")))
    }

    /// Adds its pass and its warnings to the `summary`. The file is committed after the model.
    pub fn write(self, _model: &Model, _summary: &mut Summary, _progress: OnProgress) -> Result<AtomicFile> {
        Err(Error::usage("--weights is not available"))
    }
}
