//! From files to blocks of numbers.
//!
//! Opening a [`Dataset`] reads only footers. A pass then deals its sites (row groups, or runs of
//! variants in a `.bed`) to lanes, each of which fetches ahead of its own decoder.

mod alleles;
pub mod chromosome;
mod coordinates;
mod dataset;
pub mod entries;
mod filter;
pub mod foreign;
mod lane;
mod layout;
pub mod memory;
pub mod parquet;
pub mod plink;
mod position;
mod queue;
mod site;
mod site_reader;
pub mod spelling;
pub mod text;
pub mod variants;

pub use coordinates::{Coordinates, SampleIndex};
pub use dataset::{Dataset, Form, MOST_COORDINATES, refuse_overwriting};
pub use filter::{FilterCounts, Rules, Tally};
pub use lane::Lane;
pub use layout::packed::PackedHeader;
pub use layout::{Layout, Number};
pub use position::{Mark, Position};
pub use site::Site;
