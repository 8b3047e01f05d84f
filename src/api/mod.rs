//! The public API: a thin layer that opens a caller's input and hands it to the jobs.

#[cfg(feature = "cli")]
mod assigner;
mod builder;
mod cohort;
mod cohort_setters;
mod consortium;
mod coordinates;
mod entries;
mod filter_setters;
mod input;
mod model;
mod pca;
mod projector;
mod rounds;
mod rows;
mod score_file;
mod scores;
mod setters;
mod sketch;
mod stored;
mod task;

#[cfg(feature = "cli")]
pub use assigner::Assigner;
pub use builder::Builder;
pub use cohort::{Ancestry, CohortJob, Prune, Relatives};
pub use consortium::Party;
pub use coordinates::Clustering;
pub use input::{Input, Location};
pub use model::Model;
pub use pca::Pca;
pub use projector::Projector;
pub use rounds::Rounds;
pub use score_file::ScoreFile;
pub use scores::Scores;
pub use sketch::Sketch;

use crate::runtime::Progress;
