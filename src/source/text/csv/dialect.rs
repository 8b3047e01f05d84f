//! Detects the layout of a CSV file from its first rows: its separator, and where the header is.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::cell::{self, Number};
use super::records::Records;
use super::{geo, list};
use crate::error::{Error, ErrorCode, Result};
use crate::options::TextOptions;
use crate::source::text::{Text, on_line};
use crate::storage::Object;

/// The candidate separators. The earlier one wins a tie, since it is less likely to be part of a value.
pub const SEPARATORS: [u8; 5] = *b"\t;|, ";

const SAMPLE_ROWS: usize = 500;
const SAMPLE_BYTES: usize = 256 << 10;

/// The sample grows until it has this many lines.
const FEWEST_LINES: usize = 16;

#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: u8,
    /// The header's line number, from 1, or 0 if there is no header.
    pub header_line: u64,
    /// The number of non-empty rows above the header.
    pub titles: usize,
    /// Whether each row starts with a name that the header has no field for, as R writes them.
    pub has_row_names: bool,
    /// Whether the separator is a space and the header has one field too many, which may be NumPy's `#`.
    pub has_long_header: bool,
    /// Whether the table stands between the marks of a GEO series matrix.
    pub is_series_matrix: bool,
}

/// What a row of the sample looks like.
struct Row {
    line: u64,
    width: usize,
    /// The number of fields up to the last non-empty one.
    extent: usize,
    filled: usize,
    /// The number of numeric fields. A list of numbers counts as one.
    numbers: usize,
    has_list: bool,
    starts_blank: bool,
}

impl Dialect {
    pub fn without_header(separator: u8) -> Self {
        Self {
            separator,
            header_line: 0,
            titles: 0,
            has_row_names: false,
            has_long_header: false,
            is_series_matrix: false,
        }
    }

    /// Detects the file's dialect. Returns `None` for a file that holds nothing.
    pub fn detect(object: &Arc<Object>, options: &TextOptions, longest_line: usize) -> Result<Option<Self>> {
        let sample = sample(object, longest_line)?;
        if options.header_line.is_none() && geo::is_series_matrix(&sample) {
            return geo::dialect(object, options, longest_line).map(Some);
        }
        let first_line = options.header_line.unwrap_or(0);
        let mut best: Option<((bool, f64), u8, Vec<Row>)> = None;
        for separator in options.separator.map_or(SEPARATORS.to_vec(), |separator| vec![separator]) {
            let rows = rows(&sample, separator, first_line)?;
            let score = score(&rows);
            if best.as_ref().is_none_or(|(best, ..)| score > *best) {
                best = Some((score, separator, rows));
            }
        }
        let (_, separator, rows) = best.expect("there is a separator");
        if rows.is_empty() && first_line <= 1 {
            return Ok(None);
        }
        let width = usual_width(&rows);
        let extent = rows.iter().filter(|row| row.width == width).map(|row| row.extent).max().unwrap_or(0);
        let titles = match options.header_line {
            Some(0) => return Ok(Some(Self::without_header(separator))),
            Some(line) if rows.first().is_none_or(|row| row.line != line) => {
                return Err(Error::usage(format!(
                    "--header-line {line} names a line that is empty or too far down"
                )));
            }
            Some(_) => 0,
            None => find_header(&rows, width, extent),
        };
        let header = &rows[titles];
        if options.header_line.is_none()
            && header.numbers > 0
            && !names_columns(&sample, separator, header.line)?
        {
            return Err(no_header(header, rows[..titles].last()));
        }
        let has_row_names = width > 2 && header.width == width - 1 && extent == width;
        let has_long_header = separator == b' ' && header.width == width + 1;
        Ok(Some(Self {
            header_line: header.line,
            titles,
            has_row_names,
            has_long_header,
            ..Self::without_header(separator)
        }))
    }
}

/// The error for a file whose first full row is data. The row `above` it may be a header that is too short.
fn no_header(first: &Row, above: Option<&Row>) -> Error {
    let error = match above
        .filter(|above| above.numbers == 0 && above.filled > 1 && above.width < first.width)
    {
        Some(above) => Error::new(
            ErrorCode::UnequalWidth,
            format!(
                "the row has {} fields, and line {} above it names {}. If numbers have decimal commas, quote them or part the fields with semicolons. If the file has no header, remove that line and pass --header-line 0",
                first.width, above.line, above.width
            ),
        ),
        None => Error::new(
            ErrorCode::AmbiguousColumns,
            format!(
                "this should name the columns, and holds numbers. If the file has no header, pass --header-line 0. If this is the header, pass --header-line {}",
                first.line
            ),
        ),
    };
    on_line(error, first.line)
}

/// Reads a sample of whole lines from the start of the file.
pub fn sample(object: &Arc<Object>, longest_line: usize) -> Result<Vec<u8>> {
    let mut length = SAMPLE_BYTES.min(longest_line);
    loop {
        let mut head = Text::head(object, length)?;
        if head.len() < length {
            return Ok(head);
        }
        if length == longest_line || head.iter().filter(|&&byte| byte == b'\n').count() >= FEWEST_LINES {
            head.truncate(head.iter().rposition(|&byte| byte == b'\n').unwrap_or(length));
            return Ok(head);
        }
        length = longest_line.min(4 * length);
    }
}

fn rows(sample: &[u8], separator: u8, first_line: u64) -> Result<Vec<Row>> {
    let mut records = Records::new(sample, separator);
    let mut rows = Vec::new();
    while rows.len() < SAMPLE_ROWS && records.advance(|_| {})? {
        let line = records.line;
        let width = records.width();
        let mut row =
            Row { line, width, extent: 0, filled: 0, numbers: 0, has_list: false, starts_blank: true };
        for (index, text) in records.cells().enumerate().filter(|(_, text)| !text.is_empty()) {
            row.extent = index + 1;
            row.filled += 1;
            row.numbers += usize::from(is_numeric(&text));
            row.has_list |= list::is_list(&text);
            row.starts_blank &= index > 0;
        }
        rows.extend((line >= first_line).then_some(row));
    }
    Ok(rows)
}

/// The width of most rows that hold a number. Titles and notes seldom do.
fn usual_width(rows: &[Row]) -> usize {
    let mut counts = BTreeMap::<usize, (usize, usize)>::new();
    for row in rows {
        let (with_numbers, all) = counts.entry(row.width).or_default();
        *with_numbers += usize::from(row.numbers > 0);
        *all += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
}

fn is_numeric(text: &str) -> bool {
    cell::any_number(text).is_some() || list::is_list(text)
}

/// Scores a separator by the rows that it gives. Above all the right one leaves lists whole. It also gives
/// rows of one width, and fields that are numbers.
fn score(rows: &[Row]) -> (bool, f64) {
    let width = usual_width(rows);
    let usual = rows.iter().filter(|row| row.width == width);
    let regularity =
        usual.clone().filter(|_| width > 1).map(|row| 1.0 + row.numbers as f64 / row.filled as f64).sum();
    // A citation such as [1,2] in one cell is no column of lists.
    let with_lists = usual.filter(|row| row.has_list && (width > 1 || rows[0].width == 1)).count();
    (with_lists > 0 && 2 * with_lists >= rows.len(), regularity)
}

/// Finds the header: the first row that spans the table. A spreadsheet pads a title with empty fields.
fn find_header(rows: &[Row], width: usize, extent: usize) -> usize {
    let spans = |row: &Row| {
        let filled = row.filled + usize::from(row.starts_blank);
        row.width + usize::from(width > 2) >= extent.min(width) && 2 * filled > extent
    };
    let first = rows.iter().position(spans).unwrap_or(0);
    let is_fuller = |pair: &&[Row]| pair[1].numbers == 0 && pair[1].filled > pair[0].filled;
    first + rows[first..].windows(2).take_while(is_fuller).count()
}

/// Whether a row with numbers in it is a header all the same: it has a word above a number, as in
/// `id,2020,2021`, or it counts the columns as pandas does.
fn names_columns(sample: &[u8], separator: u8, line: u64) -> Result<bool> {
    let mut records = Records::new(sample, separator);
    while records.advance(|_| {})? && records.line < line {}
    let is_word = |text: &str| !is_numeric(text) && !cell::is_missing(text, &[]);
    let words: Vec<bool> = records.cells().map(|text| is_word(&text)).collect();
    let numbers = records.cells().filter_map(|text| cell::any_number(&text));
    let counts = numbers
        .zip(0..)
        .try_fold(0, |_, (number, index)| (number == Number::Integer(index)).then_some(index));
    let has_word_above_number = records.advance(|_| {})?
        && records.cells().zip(words).any(|(below, is_word)| is_word && is_numeric(&below));
    Ok(counts.is_some_and(|last| last > 0) || has_word_above_number)
}
