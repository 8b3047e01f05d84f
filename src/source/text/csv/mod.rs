//! CSV as people save it. A file is read twice: once for the types of its columns, so that no late
//! row can overturn them, and once for the values.

mod batches;
mod cell;
mod dialect;
mod geo;
mod list;
mod records;
#[cfg(feature = "cli")]
mod sheet;
mod survey;
mod table;

use std::collections::HashMap;
use std::sync::Arc;

use self::batches::Csv;
use self::dialect::Dialect;
#[cfg(feature = "cli")]
pub use self::sheet::Sheet;
use self::survey::{Kind, Survey};
use self::table::Table;
pub use self::table::width_bytes;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{TextOptions, column_names};
use crate::source::spelling::suggestion;
use crate::storage::Object;

/// CSV files that are converted together. A column has the same type in all that have it.
pub struct Csvs<'a> {
    options: &'a TextOptions,
    /// The most memory that reading may hold beside the stream's.
    room: usize,
    kinds: HashMap<String, Kind>,
    pub warnings: Vec<Warning>,
}

/// What the first pass over a file found.
pub struct Surveyed {
    dialect: Dialect,
    survey: Survey,
}

impl Surveyed {
    pub fn rows(&self) -> u64 {
        self.survey.rows
    }
}

impl<'a> Csvs<'a> {
    pub fn new(options: &'a TextOptions, room: usize) -> Self {
        Self { options, room, kinds: HashMap::new(), warnings: Vec::new() }
    }

    /// Makes the first pass over a file, to find its columns' types. Returns `None` if it has no rows.
    pub fn survey(&mut self, object: &Arc<Object>) -> Result<Option<Surveyed>> {
        let Some(dialect) = Dialect::detect(object, self.options, table::longest_line(self.room))? else {
            return Ok(None);
        };
        let mut table = Table::open(object, dialect, self.room)?;
        let text_columns =
            column_names(&self.options.text_columns, |name| table.names.iter().any(|own| own == name));
        if let Some(name) =
            text_columns.iter().find(|name| self.kinds.is_empty() && !table.names.contains(name))
        {
            let advice = suggestion(name, table.names.iter().map(String::as_str));
            let problem = format!(
                "--text-columns {name:?} names no column.{advice} See line {}",
                dialect.header_line.max(1)
            );
            return Err(Error::new(ErrorCode::UnknownColumn, problem));
        }
        let mut survey = Survey::of(&mut table, dialect, &text_columns, self.options)?;
        if survey.rows == 0 {
            return if dialect.is_series_matrix { Err(geo::no_rows()) } else { Ok(None) };
        }
        for (name, (kind, _)) in table.names.into_iter().zip(&survey.columns) {
            let Some(kind) = *kind else { continue };
            let known = self.kinds.entry(name).or_insert(kind);
            *known = match (kind.min(*known), kind.max(*known)) {
                (Kind::Boolean, Kind::Integer | Kind::Float) => Kind::Text,
                (Kind::Boolean | Kind::Integer | Kind::Float, Kind::IntegerList | Kind::FloatList) => {
                    Kind::Text
                }
                (_, wider) => wider,
            };
        }
        let passed_over = (dialect.titles > 0).then(|| {
            let message = format!(
                "line {} was taken as the header, and what stands above it was passed over",
                dialect.header_line
            );
            Warning::new("lines_above_header", message)
        });
        let shifted = dialect.has_row_names.then(|| {
            let message = "the header is one field short, so the first column was taken as the rows' names, which are no feature";
            Warning::new("row_names", message)
        });
        for warning in [passed_over, shifted, survey.warning.take()].into_iter().flatten() {
            if self.warnings.iter().all(|known| known.code != warning.code) {
                self.warnings
                    .push(Warning::new(&warning.code, format!("{}: {}", object.location, warning.message)));
            }
        }
        Ok(Some(Surveyed { dialect, survey }))
    }

    /// Opens a file for the second pass. Every file must have been surveyed first.
    pub fn open(&self, object: &Arc<Object>, surveyed: &Surveyed) -> Result<Csv<'a>> {
        let table = Table::open(object, surveyed.dialect, self.room)?;
        let mut columns = Vec::new();
        for (name, &(own, mark)) in table.names.iter().zip(&surveyed.survey.columns) {
            let kind = own.and_then(|_| self.kinds.get(name)).copied();
            if matches!(own, Some(Kind::Float | Kind::FloatList)) && kind == Some(Kind::Text) {
                let problem = "the column holds numbers here and other values in another input. Correct those, or name it in --text-columns";
                return Err(Error::new(ErrorCode::Mismatch, problem).in_column(name));
            }
            columns.push(kind.map(|kind| (kind, mark)));
        }
        Ok(Csv::new(table, columns, &self.options.missing_text))
    }
}
