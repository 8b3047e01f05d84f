//! The type of each column of a CSV file, from all of its rows.
//!
//! A column of numbers with one typo in it must not pass as text, or a fit would leave it out
//! without a word. So what is neither plainly numbers nor plainly text is an error or a warning.

use super::cell::{self, Number};
use super::dialect::Dialect;
use super::geo;
use super::list::{self, ListTally};
use super::table::Table;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{DecimalMark, TextOptions};
use crate::source::text::{on_line, shown};
use crate::words::{agree, counted};

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];

/// What a spreadsheet's last row is called where it sums up the others.
const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];

/// A column's type. The variants run from the narrowest to the widest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// Every value is missing.
    Empty,
    Boolean,
    Integer,
    Float,
    IntegerList,
    FloatList,
    Text,
}

pub struct Survey {
    pub rows: u64,
    /// Each column's type, or none if it has neither a name nor a value, and its decimal mark.
    pub columns: Vec<(Option<Kind>, DecimalMark)>,
    pub warning: Option<Warning>,
}

/// A field and its line.
type Example = Option<(u64, String)>;

#[derive(Clone, Default)]
struct Tally {
    present: u64,
    booleans: u64,
    formatted: u64,
    /// The first field that the two marks read as different numbers.
    two_ways: Example,
    by_mark: [Reading; 2],
    lists: ListTally,
    /// The first field that does not start as a list.
    not_list: Example,
}

/// The counts of a column's fields, as they parse with one decimal mark.
#[derive(Clone, Default)]
struct Reading {
    numbers: u64,
    fractions: u64,
    codes: u64,
    /// The first field that is no number.
    stray: Example,
}

impl Survey {
    pub fn of(
        table: &mut Table,
        dialect: Dialect,
        text_columns: &[String],
        options: &TextOptions,
    ) -> Result<Self> {
        let is_probe_id = |name: &String| dialect.is_series_matrix && name == geo::ID_COLUMN;
        let is_text: Vec<bool> =
            table.names.iter().map(|name| text_columns.contains(name) || is_probe_id(name)).collect();
        let mut tallies = vec![Tally::default(); is_text.len()];
        let mut rows = 0;
        let mut total = None;
        while table.advance()? {
            rows += 1;
            total = None;
            for (column, text) in table.cells().enumerate().filter(|(column, _)| !is_text[*column]) {
                if !cell::is_missing(&text, &options.missing_text)
                    && !tallies[column].add(&text, table.line())
                {
                    let is_total = column < 2
                        && TOTALS.iter().any(|word| word.eq_ignore_ascii_case(text.trim_end_matches(':')));
                    total = total.or(is_total.then(|| (table.line(), column, shown(&text))));
                }
            }
        }
        if let Some((line, column, word)) = total {
            let problem = format!(
                "the last row is called {word}, so it seems to sum up the others. Remove it, or if it is data, name this column in --text-columns"
            );
            return Err(
                on_line(Error::new(ErrorCode::CorruptFile, problem), line).in_column(&table.names[column])
            );
        }

        let shown_marks = MARKS
            .map(|mark| tallies.iter().any(|tally| tally.is_whole(mark) && tally.own_mark() == Some(mark)));
        let files_mark =
            MARKS.into_iter().find(|&mark| shown_marks[mark as usize] && shown_marks != [true; 2]);
        let mut columns = Vec::new();
        let mut mixed = Vec::new();
        for (column, (tally, name)) in tallies.iter().zip(&table.names).enumerate() {
            let mut decide = || {
                let mark = options.decimal_mark.or(tally.own_mark()).or(files_mark);
                let mark = mark.map_or_else(|| tally.likely_mark(dialect.separator), Ok)?;
                let kind = if is_text[column] { Kind::Text } else { tally.kind(mark)? };
                let Reading { numbers, fractions, stray, .. } = &tally.by_mark[mark as usize];
                let is_mixed =
                    kind == Kind::Text && (2 * numbers > tally.present || 10 * fractions > tally.present);
                mixed.extend(stray.as_ref().filter(|_| is_mixed).map(|stray| (name, stray)));
                Ok::<_, Error>((
                    Some(kind).filter(|&kind| kind != Kind::Empty || !table.is_unnamed(column)),
                    mark,
                ))
            };
            columns.push(decide().map_err(|error| error.in_column(name))?);
        }
        let warning = mixed.first().map(|(name, (line, text))| {
            let message = format!(
                "{} {} both numbers and words, and became text, which cannot be a feature: {} has {} on line {line}. If that marks a missing value, pass --missing-text",
                counted(mixed.len(), "column"), agree(mixed.len(), "holds", "hold"),
                shown(name),
                shown(text)
            );
            Warning::new("mixed_column", message)
        });
        Ok(Self { rows, columns, warning })
    }
}

impl Tally {
    /// Counts a field, and returns whether it is a number.
    fn add(&mut self, text: &str, line: u64) -> bool {
        let example = || (line, text.chars().take(64).collect());
        let numbers = MARKS.map(|mark| cell::number(text, mark));
        self.present += 1;
        if list::starts_list(text) {
            self.lists.add(text, line);
        } else {
            self.not_list.get_or_insert_with(example);
        }
        for (reading, number) in self.by_mark.iter_mut().zip(numbers) {
            reading.numbers += u64::from(number.is_some());
            match number {
                Some(Number::Integer(_)) => {}
                Some(Number::Code(_)) => reading.codes += 1,
                Some(Number::Fraction(_)) => reading.fractions += 1,
                None => drop(reading.stray.get_or_insert_with(example)),
            }
        }
        match numbers {
            [None, None] => {
                self.booleans += u64::from(cell::boolean(text).is_some());
                self.formatted += u64::from(cell::is_formatted_number(text));
            }
            [Some(first), Some(second)] if first != second => drop(self.two_ways.get_or_insert_with(example)),
            _ => {}
        }
        numbers != [None, None]
    }

    fn is_whole(&self, mark: DecimalMark) -> bool {
        self.by_mark[mark as usize].stray.is_none()
    }

    /// The mark that reads more of the column, if one does.
    fn own_mark(&self) -> Option<DecimalMark> {
        let [point, comma] = self.by_mark.each_ref().map(|reading| reading.numbers);
        (point != comma).then_some(if point > comma { DecimalMark::Point } else { DecimalMark::Comma })
    }

    /// Guesses the decimal mark of a column that parses with either, when no other column settles it. The
    /// only safe guess is a point, for a value such as 1.234 in a file that is not separated by semicolons.
    fn likely_mark(&self, separator: u8) -> Result<DecimalMark> {
        let is_open = |(_, text): &&(u64, String)| separator == b';' || text.contains(',');
        let Some((line, text)) = self.two_ways.as_ref().filter(is_open) else {
            return Ok(DecimalMark::Point);
        };
        let problem = format!(
            "{} may have a fraction or thousands. Pass --decimal-mark point or --decimal-mark comma",
            shown(text)
        );
        Err(on_line(Error::new(ErrorCode::AmbiguousColumns, problem), *line))
    }

    /// The type of a column of mostly lists. Integer lists of unequal length are tokens or labels, so text.
    fn list_kind(&self) -> Result<Kind> {
        let stray = self.not_list.as_ref().map(|(line, text)| {
            (*line, format!("{} is not a list of numbers, in a column of such lists. Correct it, or pass --missing-text if it marks a missing value", shown(text)))
        });
        match (self.lists.fault.clone().or(stray), self.lists.has_fractions || self.lists.is_shortened) {
            (None, true) => Ok(Kind::FloatList),
            (None, false) => Ok(Kind::IntegerList),
            (Some(_), false) => Ok(Kind::Text),
            // R's `cut` labels intervals as [0,0.5) and [0.5,1].
            (Some(_), true) if self.lists.longest <= 2 => Ok(Kind::Text),
            (Some((line, problem)), true) => {
                let problem = format!("{problem}. To keep the column as text, name it in --text-columns");
                Err(on_line(Error::new(ErrorCode::CorruptFile, problem), line))
            }
        }
    }

    fn kind(&self, mark: DecimalMark) -> Result<Kind> {
        if self.lists.longest > 1 && 2 * self.lists.count >= self.present {
            return self.list_kind();
        }
        let Reading { numbers, fractions, codes, stray } = &self.by_mark[mark as usize];
        let Some((line, text)) = stray else {
            return Ok(match (numbers, fractions, codes) {
                (0, ..) => Kind::Empty,
                (_, 0, 0) => Kind::Integer,
                (_, 0, _) => Kind::Text,
                _ => Kind::Float,
            });
        };
        if self.booleans == self.present {
            return Ok(Kind::Boolean);
        }
        // Integers among many words are ids, as chromosomes are. Among very few they are data.
        let strays = self.present - numbers;
        let other = self.by_mark[1 - mark as usize].numbers;
        let is_meant_as_numbers = 2 * (numbers + self.formatted) >= self.present
            && fractions + self.formatted > 0
            || *numbers >= 5 && strays <= 1 + numbers / 200
            || other == self.present;
        if !is_meant_as_numbers {
            return Ok(Kind::Text);
        }
        let problem = format!(
            "{} is not a plain number with a decimal {}, in a column of numbers. Correct it, pass --missing-text if it marks a missing value, or name the column in --text-columns",
            shown(text),
            if mark == DecimalMark::Point { "point" } else { "comma" },
        );
        Err(on_line(Error::new(ErrorCode::CorruptFile, problem), *line))
    }
}
