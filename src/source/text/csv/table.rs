//! The rows of a CSV file below its header, each checked against the header's width.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use super::dialect::Dialect;
use super::geo;
use super::records::Records;
use crate::error::{Error, ErrorCode, Result};
use crate::source::conversion::{check_room_for_output, text_bytes};
use crate::source::text::{Text, on_line, shown};
use crate::storage::Object;
use crate::words::{agree, counted};

/// What pandas calls an index without a name. A fit never takes it as a feature.
pub const INDEX: &str = "__index_level_0__";

/// The total memory for one column, most of it in the Parquet writer.
pub const COLUMN_BYTES: usize = 8 << 10;

pub struct Table {
    pub names: Vec<String>,
    /// The header as it is written. It is repeated where files were concatenated.
    header: Vec<String>,
    records: Records<Text>,
    /// Whether the current row was read ahead, and has not been returned yet.
    is_ahead: bool,
    /// Whether the table is that of a GEO series matrix, whose closing mark is still to come.
    awaits_end: bool,
}

/// The longest line that `room` bytes can take. A field of one byte costs 16 more.
pub fn longest_line(room: usize) -> usize {
    (room / 48).min(64 << 20)
}

/// The memory for a table of so many `columns`, with a third of it left for the longest line.
pub fn width_bytes(columns: usize) -> usize {
    columns * COLUMN_BYTES / 2 * 3
}

impl Table {
    pub fn open(object: &Arc<Object>, dialect: Dialect, room: usize) -> Result<Self> {
        let mut text = Text::open(object, longest_line(room))?;
        // GEO's metadata is not read as CSV, since it may leave a quote open.
        let metadata_lines = if dialect.is_series_matrix { dialect.header_line - 1 } else { 0 };
        for _ in 0..metadata_lines {
            text.next_line(&mut Vec::new())?;
        }
        let mut records = Records::below(metadata_lines, text, dialect.separator);
        while records.advance(Text::begin_line)? && records.line < dialect.header_line {}
        let mark =
            usize::from(dialect.has_long_header && records.cells().next().is_some_and(|text| text == "#"));
        let width = records.width() - mark;
        let has_header = dialect.header_line > 0;
        check_room_for_output(&counted(width, "column"), width_bytes(width), text_bytes(object), room)?;
        let header: Vec<String> =
            records.cells().skip(mark).filter(|_| has_header).map(Cow::into_owned).collect();
        let name = |index: usize| match header.get(index).map(String::as_str) {
            // pandas writes an index under no name, and calls it this when it reads it back.
            Some("" | "Unnamed: 0") if index == 0 && !dialect.has_row_names => INDEX.to_owned(),
            Some("") | None => format!("column_{}", index + 1),
            Some(name) => name.to_owned(),
        };
        let names: Vec<String> =
            dialect.has_row_names.then(|| INDEX.to_owned()).into_iter().chain((0..width).map(name)).collect();
        let mut seen = HashSet::new();
        if let Some(name) = names.iter().find(|name| !seen.insert(*name)) {
            let problem = format!("two columns are named {}. Rename one", shown(name));
            return Err(on_line(Error::new(ErrorCode::AmbiguousColumns, problem), records.line));
        }
        Ok(Self { names, header, records, is_ahead: !has_header, awaits_end: dialect.is_series_matrix })
    }

    /// Whether the header leaves this column without a name.
    pub fn is_unnamed(&self, column: usize) -> bool {
        let own = column.checked_sub(self.names.len().saturating_sub(self.header.len()));
        own.and_then(|own| self.header.get(own)).is_none_or(String::is_empty)
    }

    /// Moves to the next row of data. Returns false at the end.
    pub fn advance(&mut self) -> Result<bool> {
        while std::mem::take(&mut self.is_ahead) || self.records.advance(Text::begin_line)? {
            let records = &self.records;
            let width = self.names.len();
            if self.awaits_end && records.cells().next().is_some_and(|text| text == geo::TABLE_END) {
                self.awaits_end = false;
                continue;
            }
            // A row may lack the header's last fields if those are empty, and add empty ones.
            let is_whole = (records.width()..width)
                .all(|column| self.is_unnamed(column) && !self.header.is_empty())
                && (records.width() <= width || records.cells().skip(width).all(|text| text.is_empty()));
            let is_comment = || records.cells().next().is_some_and(|text| text.starts_with('#'));
            let is_alone = || records.cells().skip(1).all(|text| text.is_empty());
            let (code, problem) = if records.has_swallowed_rows(width) {
                (
                    ErrorCode::CorruptFile,
                    "a quote is not closed, and takes in the rows below. Close or remove it".to_owned(),
                )
            } else if self.is_header() || is_comment() && (!is_whole || width > 1 && is_alone()) {
                continue;
            } else if is_whole {
                return Ok(true);
            } else {
                let problem = format!(
                    "the row that starts with {} has {} where {width} {} expected. Remove it if it is a note, and quote any field that holds the separator",
                    shown(&records.cells().next().unwrap_or_default()),
                    counted(records.width(), "field"),
                    agree(width, "is", "are"),
                );
                (ErrorCode::UnequalWidth, problem)
            };
            return Err(on_line(Error::new(code, problem), records.line));
        }
        if self.awaits_end { Err(geo::lacks(geo::TABLE_END)) } else { Ok(false) }
    }

    /// Whether the current row repeats the header. A header of numbers never counts, since data may equal it.
    fn is_header(&self) -> bool {
        self.records.cells().eq(self.header.iter().map(String::as_str))
            && self.header.iter().any(|name| !name.is_empty() && super::cell::any_number(name).is_none())
    }

    /// The current row's line, from 1.
    pub fn line(&self) -> u64 {
        self.records.line
    }

    /// The current row's cells, one for each column.
    pub fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.records.cells().chain(std::iter::repeat(Cow::Borrowed(""))).take(self.names.len())
    }
}
