//! The files that fadi writes. Each, but for exports, is one Parquet file that describes itself in its footer.

mod batches;
mod covariance;
#[cfg(feature = "cli")]
pub mod export;
mod genotypes;
mod model;
mod model_input;
pub mod projection;
mod record;
mod refit_summary;
#[cfg(feature = "cli")]
pub mod report;
mod scores;
pub mod sketch;
mod summary;
mod table;
pub mod weights;

pub use covariance::read_covariances;
pub use genotypes::{GenotypeWriter, Storing};
pub use model::{Model, ModelHeader, batches, no_components, short_hash};
pub use model_input::ModelInput;
pub use record::{RecordReader, RecordWriter};
pub use refit_summary::{Drift, RefitSummary};
pub use scores::{ScoreWriter, ScoresHeader};
pub use summary::{RoundSummary, Summary};
pub use table::{TableWriter, component_name};
