//! From files to blocks of numbers.
//!
//! Opening a [`Dataset`] reads only the files' metadata. A pass then deals its partitions, such as the
//! row groups of Parquet, to readers. Each reader fetches ahead of its own decoding.
//!
//! A module imports only from those above it in this table.
//!
//! | Module | Job |
//! |---|---|
//! | `spelling`, `coordinates`, `genome` | Names: of columns, of people, of chromosomes |
//! | `binary` | Numbers and bits in the records of binary formats |
//! | `layout`, `partition` | How rows lie in a file, and the rows that can be read on their own |
//! | `parquet` | Footers, columns and pages, of inputs and of fadi's own files alike |
//! | `variants` | The names of a file's variants |
//! | `text`, `foreign` | VCF, BCF and CSV, and telling the formats that a fit does not read |
//! | `held` | Hard calls that a job has read once, and keeps for its later steps |
//! | `filter` | Which rows and samples are taken |
//! | `formats` | The `Format` trait, and a folder for each format that is read in place |
//! | `conversion` | VCF, BCF and CSV as Parquet, for a job that is given them |
//! | `blocks` | From checked rows to the blocks of a batch |
//! | `dataset` | All inputs as one table |
//! | `reading` | A pass over a dataset's rows |
//! | `entries`, `memory` | The other two inputs: edge lists, and a caller's arrays |

mod binary;
mod blocks;
pub(crate) mod conversion;
mod coordinates;
mod dataset;
pub(crate) mod entries;
mod filter;
pub(crate) mod foreign;
pub(crate) mod formats;
pub(crate) mod genome;
mod held;
mod layout;
pub(crate) mod memory;
pub(crate) mod parquet;
mod partition;
mod reading;
pub(crate) mod spelling;
pub(crate) mod text;
pub(crate) mod variants;

pub(crate) use coordinates::{Coordinates, SampleIndex};
pub use dataset::Dataset;
pub use filter::FilterCounts;
pub(crate) use filter::{Form, MissingCalls, Rules, Tally};
pub(crate) use formats::HeldFile;
pub(crate) use formats::Number;
pub(crate) use held::HeldCalls;
pub(crate) use layout::Layout;
pub(crate) use partition::Partition;
#[cfg(feature = "cli")]
pub(crate) use reading::PartitionQueue;
pub use reading::PartitionReader;
pub(crate) use reading::{PartitionProgress, Position};
