//! Labels for projected people: from a labelled reference, or by k-means.

use std::num::NonZeroUsize;

use super::builder::JobOptions;
use super::setters::{positive, setters};
use super::task::unblock;
use super::{Builder, Location};
use crate::error::{Error, Result};
use crate::jobs::{self, AssignmentSummary, ClusterOptions, Clusters};
use crate::options::fields::Value;
use crate::options::{AssignOptions, Limits, Missing};

/// Gives labels to projected people, as `fadi assign` and `fadi cluster` do. It needs the feature `cli`,
/// which brings the reader of CSV files.
#[derive(Clone, Debug)]
pub struct Assigner {
    pub(super) options: AssignOptions,
}

impl Assigner {
    /// Starts from the command's defaults.
    pub fn builder() -> Builder<Self> {
        Builder::new(Self { options: AssignOptions::default() }, |assigner| &mut assigner.options)
    }

    /// Writes a label and its probability to `output` for each person of the `projection`. `reference` is a
    /// model or a projection, and `labels` a table of its people's ids and labels. On failure an existing
    /// `output` is left as it was.
    pub fn assign(
        &self,
        reference: impl Into<Location>,
        projection: impl Into<Location>,
        labels: impl Into<Location>,
        output: impl Into<Location>,
    ) -> Result<AssignmentSummary> {
        let reference = reference.into().0?;
        let projection = projection.into().0?;
        let labels = labels.into().0?;
        let output = output.into().0?;
        let mut summary = jobs::assign(&reference, &projection, &labels, &output, &self.options)?;
        self.options.limits.wording.reword_all(&mut summary.warnings, &[]);
        Ok(summary)
    }

    /// [`Self::assign`] without blocking. Dropping the future cancels the job.
    pub async fn assign_async(
        &self,
        reference: Location,
        projection: Location,
        labels: Location,
        output: Location,
    ) -> Result<AssignmentSummary> {
        let mut job = self.clone();
        job.options.limits.cancel = self.options.limits.cancel.child();
        unblock(job.options.limits.cancel.clone(), move || job.assign(reference, projection, labels, output))
            .await
    }

    /// Writes a k-means cluster to `output` for each person of a projection or row of a model, where there is no
    /// labelled reference. The default `count` is one more than the components of a projection. Of the
    /// options, only those for resources and cloud storage apply.
    pub fn cluster(
        &self,
        scores: impl Into<Location>,
        output: impl Into<Location>,
        count: Option<NonZeroUsize>,
        seed: u64,
    ) -> Result<Clusters> {
        let options = ClusterOptions { clusters: count, score: false, seed };
        let mut found = jobs::cluster(&scores.into().0?, &output.into().0?, &options, &self.options.limits)?;
        self.options.limits.wording.reword_all(&mut found.warnings, &[]);
        Ok(found)
    }
}

impl JobOptions for AssignOptions {
    fn limits(&mut self) -> &mut Limits {
        &mut self.limits
    }

    /// An assignment reads no genotypes, so `build` refuses the option.
    fn set_missing(&mut self, _: Missing) {}
}

impl Builder<Assigner> {
    setters! { assignment:
        /// The column of labels, by name or number. The default is one called label, population or the like.
        label_column(name: &str) => name.to_owned();
        /// The column of ids in the file of labels. The default is one called IID, id, sample or the like.
        label_id_column(name: &str) => name.to_owned();
        /// Uses only so many leading components. The default is all.
        components(count: usize) => positive(count)?;
        /// Leaves a person unassigned if the likeliest label has a lower probability. The default is 0.5.
        min_probability(probability: f64) => probability;
        /// Takes a person for an outlier if a member of the likeliest group lies as far out with a lower chance.
        /// The default is 1e-4.
        min_fit(chance: f64) => chance;
    }

    fn assignment(&mut self) -> &mut AssignOptions {
        &mut self.job.options
    }

    /// Checks all that can be checked without the files.
    pub fn build(self) -> Result<Assigner> {
        self.refusal.map_or(Ok(()), Err)?;
        if self.given.has("missing") {
            return Err(Error::usage(
                "--missing applies to genotypes, and an assignment reads scores. Leave it out",
            ));
        }
        self.job.options.check()?;
        Ok(self.job)
    }
}
