//! A table of words, such as labels. It has no numbers from which to detect its separator or its header, and
//! it may have no header at all.

use std::borrow::Cow;
use std::sync::Arc;

use super::dialect::{SEPARATORS, sample};
use super::records::Records;
use crate::error::{Error, ErrorCode, Result};
use crate::source::text::{Text, on_line};
use crate::storage::Object;
use crate::words::counted;

const SAMPLE_ROWS: usize = 200;

/// Titles and notes above the header take at most so many rows.
const MOST_TITLES: usize = 20;

pub struct Sheet {
    object: Arc<Object>,
    separator: u8,
    /// The line number of the header, or else of the first row of the table.
    first_line: u64,
    /// The first rows from that line on. All have the table's width.
    pub head: Vec<Vec<String>>,
    /// Whether the first row of `head` holds a known heading.
    pub has_header: bool,
}

type Row = (u64, Vec<String>);

impl Sheet {
    /// The most bytes of a line in a usual table, and in any table.
    pub const USUAL_LINE: usize = 64 << 10;
    pub const LONGEST_LINE: usize = 1 << 20;

    /// The most memory that reading takes, with lines of up to `longest` bytes. A field of one byte costs 16
    /// more, twice over. The head was split at two separators at once.
    pub fn bytes(&self, longest: usize) -> usize {
        let head: usize = self.head.iter().flatten().map(|cell| 64 + cell.len()).sum();
        Text::bytes(&self.object) + 20 * longest + 2 * head
    }

    pub fn open(object: &Arc<Object>, is_heading: impl Fn(&str) -> bool) -> Result<Self> {
        let text = if object.size == 0 { Vec::new() } else { sample(object, Self::LONGEST_LINE)? };
        if text.contains(&0) {
            let problem = "this is neither text nor Parquet. Save it as CSV or TSV";
            return Err(Error::new(ErrorCode::Unsupported, problem));
        }
        let mut best = (0, 0, b',', Vec::new());
        for separator in SEPARATORS {
            let rows = rows(&text, separator)?;
            let (count, width) = usual_width(&rows);
            // Spaces are the last resort, since many labels have one.
            if count > best.0 && (separator != b' ' || 2 * best.0 <= rows.len()) {
                best = (count, width, separator, rows);
            }
        }
        let (_, width, separator, rows) = best;
        let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
        // A label may be a word such as `sample` too, but then it comes again in its column.
        let heads = |row: &[String], column: usize| {
            let repeats = |(_, other): &Row| other != row && other.get(column) == row.get(column);
            is_heading(&row[column]) && !rows.iter().any(repeats)
        };
        let is_header = |(_, row): &Row| {
            let starts_blank =
                usize::from(row.first().is_some_and(String::is_empty) || row.len() + 1 == width);
            row.len() + 1 >= width
                && filled(row) + starts_blank > 1
                && (0..row.len()).any(|column| heads(row, column))
        };
        let header = rows.iter().take(MOST_TITLES).position(is_header);
        let is_whole = |(_, row): &Row| filled(row) > 1 && !row[0].starts_with('#');
        let Some(first) = header.or_else(|| rows.iter().position(is_whole)) else {
            let problem = "it holds no table. Give an id and a label on each line";
            return Err(Error::new(ErrorCode::NoRows, problem));
        };
        let first_line = rows[first].0;
        let mut head: Vec<Vec<String>> = rows.into_iter().skip(first).map(|(_, row)| row).collect();
        if header.is_some() && head[0].len() + 1 == width && head.iter().any(|row| filled(row) == width) {
            // R gives the column of row names no heading.
            head[0].insert(0, String::new());
        }
        let width = width.max(head[0].len());
        head.iter_mut().for_each(|row| row.resize(width, String::new()));
        Ok(Self { object: object.clone(), separator, first_line, head, has_header: header.is_some() })
    }

    /// Calls `visit` with the line number and the `columns` of each row, except a known header. A short row
    /// is filled with empty cells. A line of more than `longest` bytes is refused for want of memory.
    pub fn read(
        &self,
        columns: &[usize],
        longest: usize,
        mut visit: impl FnMut(u64, Vec<String>),
    ) -> Result<()> {
        let mut records = Records::new(Text::open(&self.object, longest)?, self.separator);
        let width = self.head[0].len();
        while records.advance(Text::begin_line)? {
            if records.line < self.first_line + u64::from(self.has_header) {
                continue;
            }
            let cell = |&column: &usize| records.cells().nth(column).unwrap_or_default().into_owned();
            let cells: Vec<String> = columns.iter().map(cell).collect();
            let is_comment = records.cells().next().is_some_and(|first| first.starts_with('#'));
            let (code, problem) = if cells.iter().any(|cell| cell.contains('\n')) {
                (ErrorCode::CorruptFile, "a quote is not closed on its line. Close or remove it".to_owned())
            } else if records.cells().skip(width).all(|cell| cell.is_empty()) {
                visit(records.line, cells);
                continue;
            } else if is_comment {
                continue;
            } else {
                let problem = format!(
                    "the row has {} where {width} are expected. Quote any label that holds the separator",
                    counted(records.width(), "field")
                );
                (ErrorCode::UnequalWidth, problem)
            };
            return Err(on_line(Error::new(code, problem), records.line));
        }
        Ok(())
    }
}

fn rows(sample: &[u8], separator: u8) -> Result<Vec<Row>> {
    let mut records = Records::new(sample, separator);
    let mut rows = Vec::new();
    while rows.len() < SAMPLE_ROWS && records.advance(|_| {})? {
        rows.push((records.line, records.cells().map(Cow::into_owned).collect()));
    }
    Ok(rows)
}

/// How many rows have the commonest width above 1, and that width.
fn usual_width(rows: &[Row]) -> (usize, usize) {
    let widths = rows.iter().map(|(_, row)| row.len()).filter(|&width| width > 1);
    let count = |width| widths.clone().filter(|&other| other == width).count();
    widths.clone().map(|width| (count(width), width)).max().unwrap_or_default()
}
