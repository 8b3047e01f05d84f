//! A fit across sites that share sketches and never rows. `docs/sites.md` is its guide.
//!
//! Round 0, where there is one, pools statistics. Round 1 multiplies by Ω and gives the one-pass
//! estimate. Each later round multiplies by a basis, and is one pass of refinement.

mod awaited;
mod cohort;
#[cfg(feature = "cli")]
mod contents;
mod estimate;
mod fit_people;
mod fit_sketches;
mod gather;
#[cfg(feature = "cli")]
mod merge;
mod outcome;
mod people;
mod pool;
#[cfg(feature = "cli")]
mod sketch;

pub use fit_people::fit_people;
pub use fit_sketches::fit_sketches;
pub use gather::are_sketches;
#[cfg(feature = "cli")]
pub use {
    contents::{Contents, Made},
    merge::merge,
    sketch::sketch,
};
