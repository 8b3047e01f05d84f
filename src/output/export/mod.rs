//! Other tools' formats. `docs/export.md` describes them.

pub mod cells;
mod csv;
mod npy;
pub mod plink;

pub use self::csv::{CsvText, CsvWriter};
pub use self::npy::NpyWriter;
pub use super::text_file::ExportFile;
