//! The jobs that prepare a cohort: LD pruning, the search for relatives, and the whole ancestry recipe.

use std::fmt;
use std::sync::Arc;

use super::builder::{Callback, JobOptions};
use super::task::unblock;
use super::{Builder, Location};
use crate::error::Result;
use crate::jobs::{self, AncestrySummary, PruneSummary, RelativesSummary};
use crate::options::{AncestryOptions, CohortOptions, Limits, Missing, PruneOptions, RelativesOptions};

/// A job on a cohort's genotypes. Their builders share the setters for the input and its filters.
pub trait CohortJob: sealed::Sealed {}

pub(super) mod sealed {
    pub trait Sealed {
        fn cohort(&mut self) -> &mut super::CohortOptions;
    }
}

/// Defines a job, which runs on some inputs and writes one output.
macro_rules! job {
    ($(#[$doc:meta])* $name:ident($options:ident) => $(#[$run_doc:meta])* $run:path => $summary:ident) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name {
            pub(super) options: $options,
            progress: Callback,
        }

        impl $name {
            /// Starts from the command's defaults.
            pub fn builder() -> Builder<Self> {
                let job = Self { options: $options::default(), progress: Arc::new(|_| {}) };
                Builder::new(job, |job| &mut job.options)
            }

            $(#[$run_doc])*
            pub fn run(
                &self,
                inputs: impl IntoIterator<Item = impl Into<Location>>,
                output: impl Into<Location>,
            ) -> Result<$summary> {
                let inputs = Location::all(inputs)?;
                let mut summary = $run(&inputs, &output.into().0?, &self.options, &*self.progress)?;
                self.options.cohort.limits.wording.reword_all(&mut summary.warnings, &[]);
                Ok(summary)
            }

            /// [`Self::run`] without blocking. Dropping the future cancels the job.
            pub async fn run_async(&self, inputs: Vec<Location>, output: Location) -> Result<$summary> {
                let mut job = self.clone();
                job.options.cohort.limits.cancel = self.options.cohort.limits.cancel.child();
                unblock(job.options.cohort.limits.cancel.clone(), move || job.run(inputs, output)).await
            }
        }

        impl Builder<$name> {
            /// Checks all that can be checked without the data.
            pub fn build(self) -> Result<$name> {
                let (job, progress) = self.into_parts()?;
                job.options.check()?;
                Ok($name { progress, ..job })
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.options).finish()
            }
        }

        impl CohortJob for $name {}

        impl sealed::Sealed for $name {
            fn cohort(&mut self) -> &mut CohortOptions {
                &mut self.options.cohort
            }
        }

        impl JobOptions for $options {
            fn limits(&mut self) -> &mut Limits {
                &mut self.cohort.limits
            }

            fn set_missing(&mut self, rule: Missing) {
                self.cohort.input.missing = Some(rule);
            }
        }
    };
}

job! {
    /// Lists variants that are not in linkage disequilibrium, as `fadi prune` does.
    Prune(PruneOptions) =>
    /// Writes the id of each kept variant to `output`. On failure an existing `output` is left as it was.
    jobs::prune => PruneSummary
}

job! {
    /// Finds the pairs of related people, as `fadi relatives` does.
    Relatives(RelativesOptions) =>
    /// Writes one row for each related pair to `output`. On failure an existing `output` is left as it was.
    jobs::relatives => RelativesSummary
}

job! {
    /// Filters, prunes, finds relatives, fits on the unrelated and projects everyone, as `fadi ancestry` does.
    /// Unless they are set, the filters are `mind(0.1)`, `geno(0.02)` and `maf(0.01)`.
    Ancestry(AncestryOptions) =>
    /// Writes `covariates.tsv` and the other results to the folder `output`. After a failure, the same call resumes
    /// from the last step that was finished.
    jobs::ancestry => AncestrySummary
}
