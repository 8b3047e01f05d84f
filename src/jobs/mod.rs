//! Each job of the command and the library, as the stages in order.

mod fit;
mod k_means;
mod pairs;
mod project;
pub mod transform;

// The jobs of the command alone.
#[cfg(feature = "cli")]
mod cluster;
#[cfg(feature = "cli")]
mod convert;
#[cfg(feature = "cli")]
mod export;
#[cfg(feature = "cli")]
mod inspect;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod simulate;

pub use fit::fit;
pub use k_means::{ClusterOptions, labels};
pub use pairs::{Pair, Tests, test};
pub use project::{ProjectionSummary, VariantCounts, project};
pub use transform::transform;
#[cfg(feature = "cli")]
pub use {
    cluster::cluster,
    convert::convert,
    export::{ExportFormat, export},
    inspect::{Inspection, inspect},
    report::{ReportOptions, report},
    simulate::simulate,
};

use crate::error::Warning;
use crate::source::FilterCounts;

/// The report of a job that writes rows.
#[derive(Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Written {
    /// In the files that were written.
    pub rows: u64,
    /// By this run.
    pub files_written: usize,
    /// Those that an earlier run had written already.
    pub files_skipped: usize,
    /// Of the model that gave the rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model_id: Option<String>,
    /// What the fit's rule for missing values did, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filters: Option<FilterCounts>,
    /// What the user should know about them.
    pub warnings: Vec<Warning>,
}
