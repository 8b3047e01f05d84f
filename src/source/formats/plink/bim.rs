//! The variants of a `.bim` or a `.pvar`.

use std::sync::Arc;

use arrow_array::RecordBatch;

use super::lines::{Line, Lines, USUAL_WIDTH};
use crate::error::Result;
use crate::source::variants::{Record, TableReader, VariantTable};
use crate::storage::{Location, Object, Storage};
use crate::words::counted;

/// Reads the variants one by one, or as Arrow batches.
pub struct Bim {
    lines: Lines,
    /// The positions of the fields, known from the header or else from the first variant.
    columns: Option<Columns>,
    /// The first line that starts with `#` and is no header.
    pub(super) first_comment: Option<u64>,
}

/// Where each field of a [`Record`] stands in a line.
#[derive(Clone, Copy)]
struct Columns {
    /// The index of each field. The centimorgans may have no column.
    places: [Option<usize>; 6],
    /// The least number of fields in a line.
    width: usize,
    /// Whether a line must have exactly `width` fields.
    is_exact: bool,
}

impl Columns {
    /// Reads PLINK 2's header, which starts with `#CHROM`. Returns `None` if the line does not name
    /// the fields as PLINK 2 does.
    fn of_header(header: &Line) -> Option<Self> {
        let places = ["CHROM", "ID", "CM", "POS", "ALT", "REF"].map(|name| header.column(name));
        let [Some(0), Some(_), _, Some(_), Some(_), Some(_)] = places else { return None };
        Some(Self { places, width: places.iter().flatten().max()? + 1, is_exact: false })
    }

    /// A file of five columns has no centimorgans, as in PLINK.
    fn of_first_variant(line: &Line) -> Result<Self, String> {
        let is_word = |field: &&str| field.parse::<f64>().is_err() && !["NA", "."].contains(field);
        if line.fields[2..4].iter().all(is_word) {
            return Err("it is a header or a title. Remove it, or start it with #".to_owned());
        }
        Ok(if line.width == USUAL_WIDTH - 1 {
            Self {
                places: [Some(0), Some(1), None, Some(2), Some(3), Some(4)],
                width: line.width,
                is_exact: true,
            }
        } else {
            Self { places: [0, 1, 2, 3, 4, 5].map(Some), width: USUAL_WIDTH, is_exact: false }
        })
    }

    fn record<'a>(&self, line: &Line<'a>) -> Result<Record<'a>, String> {
        if line.width < self.width || self.is_exact && line.width > self.width {
            return Err(format!(
                "it has {} where {} are expected. Give every variant the same fields, parted by tabs or spaces",
                counted(line.width, "field"),
                self.width
            ));
        }
        let record @ [_, _, _, pos, alt, _] =
            self.places.map(|place| place.map_or("0", |at| line.fields[at]));
        // An allele may be coded as one digit, but a longer number is a position.
        let is_number = |field: &str| field.parse::<f64>().is_ok();
        if self.is_exact && (!is_number(pos) || alt.len() > 1 && is_number(alt)) {
            return Err("five fields must be the chromosome, id, position, ALT and REF. Add the field that is missing".to_owned());
        }
        Ok(record)
    }
}

impl Bim {
    /// Opens the first file with one of these `extensions` that lies beside the `data`.
    pub fn open(storage: &Storage, data: &Arc<Object>, extensions: &[&str]) -> Result<Self> {
        Ok(Self { lines: Lines::beside(storage, data, extensions)?, columns: None, first_comment: None })
    }

    /// Calls `visit` with the next variant, and returns false at the end. An error of `visit` states the
    /// problem and its remedy. Every reader of a `.bim` goes through here, so all count the same lines.
    pub fn next(&mut self, mut visit: impl FnMut(Record) -> Result<(), String>) -> Result<bool> {
        loop {
            let is_variant = self.lines.next(|line| {
                if line.starts_with_hash() {
                    match Columns::of_header(line).filter(|_| self.columns.is_none()) {
                        Some(columns) => self.columns = Some(columns),
                        None => self.first_comment = self.first_comment.or(Some(line.number)),
                    }
                    return Ok(false);
                }
                let columns = match self.columns {
                    Some(ref columns) => columns,
                    None => self.columns.insert(Columns::of_first_variant(line)?),
                };
                visit(columns.record(line)?).map(|()| true)
            })?;
            if is_variant != Some(false) {
                return Ok(is_variant.is_some());
            }
        }
    }

    pub fn location(&self) -> &Location {
        &self.lines.location
    }
}

impl TableReader for Bim {
    fn next_rows(&mut self, count: usize) -> Result<Option<RecordBatch>> {
        let mut variants = VariantTable::default();
        for _ in 0..count {
            if !self.next(|record| variants.push_record(record))? {
                break;
            }
        }
        Ok(Some(variants.finish()).filter(|batch| batch.num_rows() > 0))
    }
}
