//! From files to blocks of numbers.
//!
//! Opening a [`Dataset`] reads only footers. A pass then deals its sites (row groups, or runs of
//! variants in a `.bed`) to lanes, each of which fetches ahead of its own decoder.
//!
//! A module imports only from those above it in this table.
//!
//! | Module | Job |
//! |---|---|
//! | `spelling`, `coordinates`, `genome` | Names: of columns, of people, of chromosomes |
//! | `parquet` | Footers, columns and pages, whatever they hold |
//! | `site` | Rows of one file that can be read on their own |
//! | `plink` | The three files of a PLINK set |
//! | `text`, `foreign` | VCF and CSV, and telling the formats that a fit does not read |
//! | `layout` | One file for each way in which rows are stored |
//! | `variants` | The names of a file's variants |
//! | `catalog` | From listed files to their features and sites |
//! | `filter` | Which rows and samples are taken |
//! | `blocks` | From checked rows to the blocks of a batch |
//! | `dataset` | All inputs as one table |
//! | `lane` | A pass over a dataset's rows |
//! | `entries`, `memory` | The other two inputs: edge lists, and a caller's arrays |

mod blocks;
mod catalog;
mod coordinates;
mod dataset;
pub(crate) mod entries;
mod filter;
pub(crate) mod foreign;
pub(crate) mod genome;
mod lane;
mod layout;
pub(crate) mod memory;
pub(crate) mod parquet;
pub(crate) mod plink;
mod site;
pub(crate) mod spelling;
pub(crate) mod text;
pub(crate) mod variants;

pub(crate) use catalog::holds_sketches;
pub(crate) use coordinates::{Coordinates, SampleIndex};
pub use dataset::Dataset;
pub use filter::FilterCounts;
pub(crate) use filter::{Form, Rules, Tally};
pub use lane::Lane;
pub(crate) use lane::{Mark, Position};
#[cfg(feature = "cli")]
pub(crate) use layout::packed::PackedHeader;
pub(crate) use layout::{Layout, Number};
pub(crate) use site::Site;
