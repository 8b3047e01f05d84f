//! The files that fadi writes. Except for exports and the report, each is one Parquet file that describes
//! itself in its footer.

#[cfg(feature = "cli")]
pub mod assignments;
#[cfg(feature = "cli")]
pub mod clusters;
mod cohort_summary;
mod columns;
#[cfg(feature = "cli")]
pub mod export;
#[cfg(feature = "cli")]
mod genotypes;
mod hash;
pub mod kinship;
mod model;
pub mod pairs;
mod parquet_writer;
pub mod projection;
mod refit_summary;
#[cfg(feature = "cli")]
pub mod report;
#[cfg(feature = "cli")]
pub mod result_file;
mod scores;
#[cfg(feature = "cli")]
pub mod simulation;
pub mod sketch;
pub mod state;
mod summary;
mod table;
pub mod text_file;
pub mod weights;

pub use cohort_summary::{AncestryStep, AncestrySteps, LdRegion, RelativeCounts, StepUnit};
pub use columns::component_name;
#[cfg(feature = "cli")]
pub use genotypes::GenotypeWriter;
pub use hash::short_hash;
pub use model::{Model, ModelFile, ModelHeader, ModelInput, StoredResult, no_components, read_covariances};
pub use refit_summary::{Drift, RefitSummary};
pub use scores::{ScoreColumns, ScoreWriter, ScoresHeader};
pub use summary::{RoundSummary, Summary};
pub use table::{TableWriter, batches};
