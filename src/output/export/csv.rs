//! CSV in which text stays text: it is always quoted, and a spreadsheet never runs it as a formula.

use arrow_array::RecordBatch;
use arrow_schema::Fields;

use super::ExportFile;
use super::cells::{Cell, cell};
use crate::error::{Result, Warning};

/// The digits that a spreadsheet keeps of a number.
const SPREADSHEET_DIGITS: usize = 15;

/// The longest string that Excel takes inside a formula.
const LONGEST_LITERAL: usize = 255;

/// How ids and other text stand in CSV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum CsvText {
    /// As it is, but with ' before text that a spreadsheet would run as a formula
    #[default]
    Guarded,
    /// As ="007", which a spreadsheet turns into no number or date. Not for programs
    Spreadsheet,
    /// As it is. Not for spreadsheets
    Exact,
}

pub struct CsvWriter {
    file: ExportFile,
    style: CsvText,
    line: String,
    guarded: Sightings,
    like_numbers: Sightings,
}

#[derive(Default)]
struct Sightings {
    count: u64,
    first: String,
}

impl Sightings {
    fn note(&mut self, text: &str) {
        if self.count == 0 {
            self.first = text.chars().take(40).collect();
        }
        self.count += 1;
    }

    fn warning(&self, code: &str, what: &str) -> Option<Warning> {
        let Self { count, first } = self;
        (*count > 0).then(|| Warning::new(code, format!("{count} of the values, such as {first:?}, {what}")))
    }
}

impl CsvWriter {
    pub fn new(file: ExportFile, fields: &Fields, style: CsvText) -> Result<Self> {
        // Without a byte-order mark, Excel does not take the file for UTF-8.
        let line = if style == CsvText::Spreadsheet { "\u{feff}".to_owned() } else { String::new() };
        let mut writer =
            Self { file, style, line, guarded: Sightings::default(), like_numbers: Sightings::default() };
        let name = |name: &String| match name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            true if name.starts_with(|c: char| c.is_ascii_alphabetic()) => Cell::Plain(name.clone()),
            _ => Cell::Text(name.clone()),
        };
        writer.write_row(fields.iter().map(|field| Ok(name(field.name()))))?;
        Ok(writer)
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let columns = batch.columns().iter().zip(batch.schema_ref().fields());
        (0..batch.num_rows()).try_for_each(|row| {
            self.write_row(
                columns
                    .clone()
                    .map(|(column, field)| cell(column, row).map_err(|error| error.in_column(field.name()))),
            )
        })
    }

    fn write_row(&mut self, cells: impl Iterator<Item = Result<Cell>>) -> Result<()> {
        for cell in cells {
            match cell? {
                Cell::Plain(number) if is_long_integer(&number) => self.push_text(&number),
                Cell::Plain(value) => self.line += &value,
                Cell::Text(text) => self.push_text(&text),
            }
            self.line.push(',');
        }
        self.line.pop();
        // Readers skip an empty line.
        self.line += if self.line.is_empty() { "\"\"\n" } else { "\n" };
        self.file.put(&self.line)?;
        self.line.clear();
        Ok(())
    }

    fn push_text(&mut self, text: &str) {
        let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
        let fits_literal = text.len() <= LONGEST_LITERAL && !text.contains(char::is_control);
        self.line += &match self.style {
            CsvText::Exact => quoted(text),
            CsvText::Spreadsheet if fits_literal => quoted(&format!("={}", quoted(text))),
            _ if is_formula(text) => {
                self.guarded.note(text);
                quoted(&format!("'{text}"))
            }
            _ => {
                if changes_as_a_number(text) {
                    self.like_numbers.note(text);
                }
                quoted(text)
            }
        };
    }

    pub fn finish(self, warnings: &mut Vec<Warning>) -> ExportFile {
        warnings.extend(self.guarded.warning(
            "guarded_text",
            "got a ' in front, so that no spreadsheet runs them as formulas. Pass --csv-text exact for programs",
        ));
        warnings.extend(self.like_numbers.warning(
            "text_like_numbers",
            "would change if they were read as numbers. Read them as text, or pass --csv-text spreadsheet",
        ));
        self.file
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_long_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    digits.len() > SPREADSHEET_DIGITS && is_digits(digits)
}

/// Whether a spreadsheet would run the text as a formula. A lone dash, which is an allele, and a negative
/// integer are harmless.
fn is_formula(text: &str) -> bool {
    let is_harmless = text.strip_prefix('-').is_some_and(|rest| rest.is_empty() || is_digits(rest));
    !is_harmless
        && (text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']))
}

/// Whether the text would change if it were read as a number, as `007`, `1.10` and `12E3` would.
fn changes_as_a_number(text: &str) -> bool {
    is_long_integer(text)
        || text.parse::<f64>().is_ok_and(|number| number.is_finite() && number.to_string() != text)
}
