//! A series matrix of the Gene Expression Omnibus: a table between two marks, below lines of metadata.

use std::sync::Arc;

use super::dialect::{Dialect, SEPARATORS};
use crate::error::{Error, ErrorCode, Result};
use crate::options::TextOptions;
use crate::source::text::{Text, on_line};
use crate::storage::Object;

const TABLE_BEGIN: &str = "!series_matrix_table_begin";
pub const TABLE_END: &str = "!series_matrix_table_end";

/// The column of probes. Their ids may be numbers, and are no feature.
pub const ID_COLUMN: &str = "ID_REF";

fn starts_with(text: &[u8], mark: &str) -> bool {
    let text = text.trim_ascii_start();
    let start = text.strip_prefix(b"\"").unwrap_or(text).get(..mark.len());
    start.is_some_and(|start| start.eq_ignore_ascii_case(mark.as_bytes()))
}

pub fn is_series_matrix(sample: &[u8]) -> bool {
    starts_with(sample, "!Series_") || starts_with(sample, "!Sample_")
}

/// Finds the table. The metadata grows with the number of samples in the study, so it may be longer than the
/// part of the file that dialect detection reads.
pub fn dialect(object: &Arc<Object>, options: &TextOptions, longest_line: usize) -> Result<Dialect> {
    let mut text = Text::open(object, longest_line)?;
    let mut line = Vec::new();
    let mut header_line = 1;
    let mut has_begun = false;
    while text.next_line(&mut line).map_err(|error| on_line(error, header_line))? {
        if has_begun && !line.trim_ascii().is_empty() {
            let found = SEPARATORS.into_iter().find(|separator| line.contains(separator));
            let separator = options.separator.or(found).unwrap_or(b'\t');
            return Ok(Dialect { header_line, is_series_matrix: true, ..Dialect::without_header(separator) });
        }
        has_begun |= starts_with(&line, TABLE_BEGIN);
        header_line += 1;
    }
    Err(lacks(TABLE_BEGIN))
}

pub fn lacks(mark: &str) -> Error {
    Error::corrupt(format!("it is a GEO series matrix without the line {mark}"))
}

pub fn no_rows() -> Error {
    let problem = "the GEO series matrix has no rows, as is usual for sequencing data. Download the counts from the supplementary files of the series";
    Error::new(ErrorCode::NoRows, problem)
}
