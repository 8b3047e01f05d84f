//! What can be said once there are components: each row's region, tests of pairs, and clusters.

mod clusters;
mod pairs;
mod regions;
mod score;

pub use clusters::k_means;
pub use pairs::{Estimate, PairTest};
pub use regions::{LowRank, Regions};
pub use score::{check_score, has_score, ratios};
