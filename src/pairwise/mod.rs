//! Hard calls compared in pairs: variants for linkage, and people for kinship.
//!
//! | Module | Job |
//! |---|---|
//! | `planes` | From PLINK's code to bit planes, by variant and by person |
//! | `prune` | Which variants of a sliding window are kept |
//! | `king` | The kinship of one pair of people |
//! | `screen` | Which pairs can be passed over after a few variants |
//! | `search` | All pairs between two blocks of people |
//! | `unrelated` | A large set of people among whom there is no pair |

mod king;
mod planes;
mod prune;
mod screen;
mod search;
mod unrelated;

pub use king::Kin;
pub use planes::{People, WORD_PEOPLE, round_dosages};
pub use prune::{Pruner, Verdict};
pub use screen::{Screen, VariantOrder, VariantScores};
pub use search::Search;
pub use unrelated::{Graph, unrelated_set};
