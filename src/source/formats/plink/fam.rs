//! The samples of a `.fam` or a `.psam`.
//!
//! A `.bed` has four samples in a byte, so its size seldom shows that the `.fam` has one too many or
//! too few. Every later sample would then get another's name. So each line must plainly be a sample,
//! or plainly be none.

use std::sync::Arc;

use arrow_array::builder::StringBuilder;

use super::lines::{Line, Lines, USUAL_WIDTH};
use crate::error::{Result, Warning};
use crate::source::coordinates::Coordinates;
use crate::storage::{Location, Object, Storage};
use crate::words::counted;

/// How a sex or a phenotype is written when it is not known.
const UNKNOWN: [&str; 7] = ["NA", "NaN", "None", ".", "U", "unknown", "-9"];
const SEXES: [&str; 10] = ["0", "1", "2", "0.0", "1.0", "2.0", "M", "F", "male", "female"];

pub struct Fam {
    pub samples: Coordinates,
    pub location: Location,
    /// The first line that starts with `#` and was read as a sample.
    pub hashed_line: Option<u64>,
}

/// What to make of a line that starts with `#` and has the fields of a sample.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum HashedLines {
    #[default]
    Samples,
    Comments,
}

impl Fam {
    pub fn read(storage: &Storage, bed: &Arc<Object>, hashed_lines: HashedLines) -> Result<Self> {
        let parser = Parser { hashed_lines, least_width: USUAL_WIDTH, ..Parser::default() };
        Self::parse(Lines::beside(storage, bed, &["fam"])?, parser)
    }

    /// Reads the samples of a `.pgen`, which states their number itself. A `.psam` needs no phenotype.
    pub fn read_psam(storage: &Storage, pgen: &Arc<Object>) -> Result<Self> {
        let parser =
            Parser { hashed_lines: HashedLines::Comments, least_width: USUAL_WIDTH - 1, ..Parser::default() };
        Self::parse(Lines::beside(storage, pgen, &["psam", "fam"])?, parser)
    }

    fn parse(mut lines: Lines, mut parser: Parser) -> Result<Self> {
        while lines.next(|line| parser.add(line))?.is_some() {}
        let samples = Coordinates::samples(parser.fids.finish(), parser.ids.finish());
        Ok(Self { samples, location: lines.location, hashed_line: parser.hashed_line })
    }

    pub fn count(&self) -> usize {
        self.samples.count().unwrap_or(0)
    }

    pub fn warning(&self) -> Option<Warning> {
        let message = format!(
            "line {} of {} starts with #, and was read as a sample, since the .bed seems to hold its calls. To leave a sample out, use --remove",
            self.hashed_line?, self.location
        );
        Some(Warning::new("hash_in_fam", message))
    }
}

/// The columns that PLINK 2's header, `#FID IID …` or `#IID …`, gives.
#[derive(Clone, Copy)]
struct Header {
    id_column: usize,
    width: usize,
}

#[derive(Default)]
struct Parser {
    hashed_lines: HashedLines,
    /// The fewest fields that a sample may have, unless a header names fewer.
    least_width: usize,
    fids: StringBuilder,
    ids: StringBuilder,
    header: Option<Header>,
    /// The number and the width of the first sample's line.
    first: Option<(u64, usize)>,
    hashed_line: Option<u64>,
}

impl Parser {
    fn add(&mut self, line: &Line) -> Result<(), String> {
        let mut fields = &line.fields[..];
        if line.starts_with_hash() {
            if let (None, "#FID" | "#IID", Some(id_column)) = (self.first, fields[0], line.column("IID")) {
                self.header = Some(Header { id_column, width: line.width });
                return Ok(());
            }
            let is_commented_out = fields[0] == "#" && is_sample(&fields[1..], line.width - 1);
            let has_sample = is_commented_out || is_sample(fields, line.width);
            if !has_sample || self.hashed_lines == HashedLines::Comments {
                return Ok(());
            }
            fields = &fields[usize::from(is_commented_out)..];
            self.hashed_line.get_or_insert(line.number);
        }
        self.check(line, fields)?;
        let id_column = self.header.map_or(1, |header| header.id_column);
        self.fids.append_value(if id_column == 0 { "0" } else { fields[0] });
        self.ids.append_value(fields[id_column]);
        Ok(())
    }

    fn check(&mut self, line: &Line, fields: &[&str]) -> Result<(), String> {
        let least = self.header.map_or(self.least_width, |header| header.width.min(USUAL_WIDTH));
        if line.width < least {
            return Err(format!(
                "it has {} of the {least} fields of a sample. Give them all, parted by tabs or spaces",
                line.width
            ));
        }
        let names_ids = fields[0].eq_ignore_ascii_case("FID") && fields[1].eq_ignore_ascii_case("IID");
        let may_be_header = self.first.is_none() && self.header.is_none();
        let has_number = || fields[2..].iter().any(|field| field.parse::<i64>().is_ok());
        // pandas numbers the columns that have no names.
        let counts_columns = fields.starts_with(&["0", "1", "2", "3", "4"]);
        if names_ids || may_be_header && (counts_columns || !is_sex(fields[4]) && !has_number()) {
            return Err("it is a header or a title. Remove it, or start it with #".to_owned());
        }
        let (first_line, first_width) = *self.first.get_or_insert((line.number, line.width));
        if line.width.abs_diff(first_width) >= USUAL_WIDTH - 1 {
            return Err(format!(
                "it has {} and line {first_line} has {first_width}, as when two lines are joined. Give each sample its own line",
                counted(line.width, "field")
            ));
        }
        Ok(())
    }
}

fn is_any_of(words: &[&str], field: &str) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(field))
}

fn is_sex(field: &str) -> bool {
    is_any_of(&SEXES, field) || is_any_of(&UNKNOWN, field)
}

/// Whether these `width` fields are a sample's, and not the words of a comment.
fn is_sample(fields: &[&str], width: usize) -> bool {
    let is_founder = fields[2..4] == ["0", "0"];
    let has_phenotype = fields[5].parse::<f64>().is_ok() || is_any_of(&UNKNOWN, fields[5]);
    width >= USUAL_WIDTH && (is_founder || width == USUAL_WIDTH && is_sex(fields[4]) && has_phenotype)
}
