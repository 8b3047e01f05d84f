//! The folder of `--state`. `docs/formats.md` describes it, and every later release reads it.

mod groups;
mod manifest;
mod record;
mod store;
mod sums;

pub use groups::{Group, Grouping, Run};
pub use manifest::{FileRecord, Manifest};
pub use record::{RecordReader, RecordWriter};
pub use store::StateStore;
pub use sums::{Features, Findings, Sums, SumsLayout};
