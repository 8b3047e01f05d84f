//! The text and tables that several commands print.

pub mod sketch;
pub mod study;
pub mod summary;

use serde::Serialize;

use crate::options::Kind;
pub use crate::words::counted;

/// The width of a summary's labels.
const LABEL_WIDTH: usize = 16;

/// The name of an enum's variant, as JSON and the flags spell it.
pub fn name(choice: impl Serialize) -> String {
    serde_json::json!(choice).as_str().unwrap_or_default().to_owned()
}

/// Formats a labelled line for each value that is not empty. A value's further lines stand under its first.
pub fn fields(rows: &[(&str, String)]) -> String {
    let indented = |value: &str| value.replace('\n', &format!("\n{:LABEL_WIDTH$}", ""));
    rows.iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(label, value)| format!("{label:<LABEL_WIDTH$}{}\n", indented(value)))
        .collect()
}

/// What the rows and the columns of the data are to the user.
#[derive(Clone, Copy)]
pub enum Axes {
    /// They follow from the statistical model.
    Of(Kind),
    VariantsBySamples,
    SamplesByVariants,
}

impl Axes {
    /// The axes of an input as it is stored.
    pub fn new(kind: Kind, genotypes: bool) -> Self {
        if genotypes { Self::VariantsBySamples } else { Self::Of(kind) }
    }

    /// The noun for a column, which is also a row of the model.
    pub fn column(self) -> &'static str {
        match self {
            Self::Of(kind) => kind.coordinate_noun(false),
            Self::VariantsBySamples => "sample",
            Self::SamplesByVariants => "variant",
        }
    }

    /// The noun for a row.
    pub fn row(self) -> &'static str {
        match self {
            Self::Of(kind) => kind.row_noun(false),
            Self::VariantsBySamples => "variant",
            Self::SamplesByVariants => "sample",
        }
    }

    /// Describes the size of the data.
    pub fn size(self, rows: u64, dimension: usize) -> String {
        let columns = counted(dimension, self.column());
        match self {
            Self::VariantsBySamples => format!("{columns} at {}", counted(rows, "variant")),
            Self::SamplesByVariants => format!("{} at {columns}", counted(rows, "sample")),
            Self::Of(Kind::Mixture) => format!("{columns} of {}", counted(rows, "feature")),
            Self::Of(Kind::Network) => format!("{} among {columns}", counted(rows, "edge")),
            Self::Of(Kind::Incomplete) => format!("{} among {columns}", counted(rows, "entry")),
            Self::Of(_) => format!("{} of {columns}", counted(rows, "row")),
        }
    }
}

/// Whether `--verbose` asks for the details of a summary.
fn is_verbose() -> bool {
    log::max_level() >= log::LevelFilter::Debug
}
