//! Each job of the command and the library, as the stages in order.

mod ancestry;
mod cohort;
mod fit;
mod k_means;
mod pairs;
mod project;
mod prune;
mod relatives;
mod study;
pub mod transform;

// These jobs need the command's dependencies.
#[cfg(feature = "cli")]
mod assign;
#[cfg(feature = "cli")]
mod cluster;
#[cfg(feature = "cli")]
mod convert;
#[cfg(feature = "cli")]
mod export;
#[cfg(feature = "cli")]
mod inspect;
#[cfg(feature = "cli")]
mod labels;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod simulate;

pub use ancestry::{AncestrySummary, StepSeconds, ancestry};
pub use fit::fit;
pub use k_means::{ClusterOptions, labels};
pub use pairs::{Pair, Tests, test};
pub use project::{ProjectionSummary, VariantCounts, project};
pub use prune::{PruneCounts, PruneSummary, prune};
pub use relatives::{RelativesSummary, relatives};
pub use study::{SiteOutputs, join};
pub use transform::transform;
#[cfg(feature = "cli")]
pub use {
    ancestry::report_inputs,
    assign::{AssignmentSummary, LabelCounts, assign},
    cluster::cluster,
    convert::convert,
    export::{ExportFormat, export},
    inspect::{Inspection, Scored, inspect},
    k_means::Clusters,
    report::{ReportOptions, report},
    simulate::simulate,
};

use crate::error::Warning;
use crate::source::FilterCounts;

/// The report of a job that writes rows.
#[derive(Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Written {
    /// The number of rows in the files that were written.
    pub rows: u64,
    /// What the user calls one of them, if not a row.
    #[serde(skip)]
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command prints it"))]
    pub(crate) noun: Option<&'static str>,
    /// The number of files that this run wrote.
    pub files_written: usize,
    /// The number of files that were skipped because an earlier run had written them.
    pub files_skipped: usize,
    /// The number of stale files of scores that were removed, if that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files_deleted: Option<usize>,
    /// The id of the model that produced the rows, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model_id: Option<String>,
    /// What the fit's rule for missing values did, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filters: Option<FilterCounts>,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}
