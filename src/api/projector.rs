//! Placing people on a genotype model's components.

use std::fmt;
use std::sync::Arc;

use super::builder::Callback;
use super::task::unblock;
use super::{Builder, Location};
use crate::error::Result;
use crate::jobs::{self, ProjectionSummary};
use crate::options::ProjectOptions;

/// Places people on the components of a genotype fit, as `fadi project` does.
#[derive(Clone)]
pub struct Projector {
    pub(super) options: ProjectOptions,
    pub(super) progress: Callback,
}

impl Projector {
    /// Starts from the command's defaults.
    pub fn builder() -> Builder<Self> {
        let projector = Self { options: ProjectOptions::default(), progress: Arc::new(|_| {}) };
        Builder::new(projector, |projector| &mut projector.options)
    }

    /// Writes one row for each person of `inputs` to `output`. `weights` is the file that the fit's
    /// option of that name wrote. On failure an existing `output` is left as it was.
    pub fn project(
        &self,
        weights: impl Into<Location>,
        inputs: impl IntoIterator<Item = impl Into<Location>>,
        output: impl Into<Location>,
    ) -> Result<ProjectionSummary> {
        let weights = weights.into().0?;
        let inputs = Location::all(inputs)?;
        let output = output.into().0?;
        let mut summary = jobs::project(&weights, &inputs, &output, &self.options, &*self.progress)?;
        self.options.limits.wording.reword_all(&mut summary.warnings, &[]);
        Ok(summary)
    }

    /// [`Self::project`] without blocking. Dropping the future cancels the job.
    pub async fn project_async(
        &self,
        weights: Location,
        inputs: Vec<Location>,
        output: Location,
    ) -> Result<ProjectionSummary> {
        let mut job = self.clone();
        job.options.limits.cancel = self.options.limits.cancel.child();
        unblock(job.options.limits.cancel.clone(), move || job.project(weights, inputs, output)).await
    }
}

impl fmt::Debug for Projector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Projector").field(&self.options).finish()
    }
}
