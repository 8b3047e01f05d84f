//! The text and tables that several commands print.

pub mod sketch;
pub mod summary;

use indicatif::HumanCount;
use serde::Serialize;

use crate::options::Kind;

pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 {
        ""
    } else if noun.ends_with('s') {
        "es"
    } else {
        "s"
    };
    format!("{} {noun}{plural}", HumanCount(count))
}

/// The name of an enum's variant, as JSON and the flags spell it.
pub fn name(choice: impl Serialize) -> String {
    serde_json::json!(choice).as_str().unwrap_or_default().to_owned()
}

/// Formats a labelled line for each value that is not empty.
pub fn fields(rows: &[(&str, String)]) -> String {
    rows.iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(label, value)| format!("{label:<16}{value}\n"))
        .collect()
}

/// Describes the size of the data. `value` is the noun for a row's values, such as "genotype".
pub fn size(kind: Kind, rows: u64, dimension: usize, value: &str) -> String {
    match kind.has_entries() {
        true => format!("{} among {}", counted(rows, "pair"), counted(dimension as u64, "id")),
        false => format!("{} of {}", counted(rows, "row"), counted(dimension as u64, value)),
    }
}
