//! The rows of a CSV file that hold anything, each with the number of its line.

use std::borrow::Cow;
use std::io::{Chain, Read};

use csv::{ByteRecord, ErrorKind, ReaderBuilder};

use super::{cell, list};
use crate::error::{Error, Result};
use crate::source::text::on_line;
use crate::source::text::stream::failure;

pub struct Records<R> {
    /// A last line feed is added, so that every record ends with one and lines can be counted.
    reader: csv::Reader<Chain<R, &'static [u8]>>,
    record: ByteRecord,
    separator: u8,
    /// The lines of the file before the text that is read.
    lines_above: u64,
    /// The line on which the current record starts, from 1.
    pub line: u64,
}

impl<R: Read> Records<R> {
    pub fn new(text: R, separator: u8) -> Self {
        Self::below(0, text, separator)
    }

    /// Reads a text of which `lines_above` lines have been consumed already.
    pub fn below(lines_above: u64, text: R, separator: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        let reader = builder
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.chain(&b"\n"[..]));
        Self { reader, record: ByteRecord::new(), separator, lines_above, line: 0 }
    }

    /// Moves to the next row, and calls `begin` on the text before each record. Returns false at the end.
    pub fn advance(&mut self, begin: impl Fn(&mut R)) -> Result<bool> {
        loop {
            begin(self.reader.get_mut().get_mut().0);
            let start = self.lines_above + self.reader.position().line();
            let more =
                self.reader.read_byte_record(&mut self.record).map_err(|cause| match cause.into_kind() {
                    ErrorKind::Io(cause) => on_line(failure(cause), start),
                    other => Error::corrupt(format!("{other:?}")),
                })?;
            // The reader skips empty lines before a record, so the line is counted back from its end.
            let inner = self.record.as_slice().iter().filter(|&&byte| byte == b'\n').count() as u64;
            self.line =
                (self.lines_above + self.reader.position().line()).saturating_sub(inner + 1).max(start);
            // A rule of dashes, as under a header, holds nothing either.
            if !more || self.cells().any(|text| !text.trim_start_matches(['-', '–', '=']).is_empty()) {
                return Ok(more);
            }
        }
    }

    /// The current record's fields. If the separator is a space, several in a row count as one.
    fn fields(&self) -> impl Iterator<Item = &[u8]> {
        self.record.iter().filter(|field| self.separator != b' ' || !field.is_empty())
    }

    pub fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.fields().map(cell::text)
    }

    pub fn width(&self) -> usize {
        if self.separator == b' ' { self.fields().count() } else { self.record.len() }
    }

    /// Whether a field holds what looks like a whole row of `width` fields, as after an open quote.
    pub fn has_swallowed_rows(&self, width: usize) -> bool {
        let is_row = |line: &[u8]| {
            let cells = line.split(|&byte| byte == self.separator);
            cells.clone().count() == width
                && 2 * cells.filter_map(|field| cell::any_number(&cell::text(field))).count() >= width
        };
        self.record.as_slice().contains(&b'\n')
            && self.record.iter().any(|field| {
                field.split(|&byte| byte == b'\n').skip(1).any(is_row) && !list::is_list(&cell::text(field))
            })
    }
}
