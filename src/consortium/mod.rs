//! A study across sites that runs by itself through a shared folder or bucket, and in which no site's sums are
//! revealed. `docs/consortium.md` is its guide, and `docs/privacy.md` says what it protects.
//!
//! A run has these steps. Every party works out the first three for itself, so the coordinator chooses nothing
//! but the bases.
//!
//! | Step | Module | What happens |
//! |---|---|---|
//! | Meet | `protocol` | Each party posts a fresh nonce, and each site the names of its features |
//! | Agree | `features` | The features that all sites have are put in one order |
//! | Pool | `statistics` | Masked sums give the pooled counts, means and sums of squares |
//! | Multiply | `products` | The coordinator's solver posts a basis, and the sites answer with masked products |
//! | Deliver | `outcome` | The coordinator posts the result, and each site confirms that it has it |

mod call;
mod coordinator;
mod features;
mod outcome;
mod products;
mod protocol;
mod site;
mod statistics;
mod study;

pub use self::call::{Call, DEFAULT_TIMEOUT};
pub use self::coordinator::coordinate;
pub use self::features::SiteFeatures;
pub use self::outcome::{RunSummary, StudySummary};
pub use self::protocol::keys::SecretKey;
pub use self::site::{Disclosure, Outgoing, Scoring, dry_run, join};
