//! What can be said once there are components: each row's region, tests of pairs, clusters,
//! scores, and for genotypes the variants' weights and the projections of new people.

pub mod call_rates;
mod clusters;
pub mod frequencies;
pub mod groups;
mod hotspots;
pub mod missing;
mod pairs;
pub mod projection;
mod regions;
mod row_scores;
mod sampled_weights;
mod score;
pub mod shrinkage;
pub mod weights;

pub use clusters::k_means;
pub use hotspots::{Hotspot, Hotspots};
pub use pairs::{Estimate, PairTest};
pub use regions::{LowRank, Regions};
pub use row_scores::{DIAGNOSTICS, Finishing, Hotelling, RowScorer, whitening};
pub use sampled_weights::Shares;
pub use score::{check_score, has_score, ratios};
