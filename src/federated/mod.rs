//! A fit across sites that share sketches and never rows. `docs/sites.md` is its guide.
//!
//! Round 0, where there is one, pools statistics. Round 1 multiplies by Ω and gives the one-pass
//! estimate. Each later round multiplies by a basis, and is one pass of refinement. An exact sketch
//! holds the whole Gram matrix, and needs no later round.

pub mod answer;
#[cfg(feature = "cli")]
mod contents;
pub mod entries;
pub mod estimate;
mod fit_sketches;
mod gather;
pub mod identity;
#[cfg(feature = "cli")]
mod merge;
mod pending;
pub mod planning;
#[cfg(feature = "cli")]
mod sketch;
pub mod triples;

pub use fit_sketches::{RoundFit, check};
#[cfg(feature = "cli")]
pub use {
    contents::{Contents, SketchSummary},
    merge::merge,
    sketch::sketch,
};
