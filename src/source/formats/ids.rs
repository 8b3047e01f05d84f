//! The id columns of the input files, in step with their rows.

use std::collections::HashSet;

use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, Fields};

use crate::error::{Error, ErrorCode, Result};
use crate::options::column_names;
use crate::source::variants::{TableReader, VariantTable};
use crate::storage::Location;

/// What the files say of their ids, before any row is read.
pub struct IdSurvey<'a> {
    pub(super) named: &'a [String],
    /// The `named` values that are a column's whole name, even if they contain commas.
    pub(super) whole: HashSet<&'a str>,
    /// Every id column of any file. A file that lacks one gives nulls.
    fields: Vec<FieldRef>,
    /// The error if two files give one id column different types, and so cannot share a file of scores.
    pub conflict: Option<Error>,
    /// Whether opening the files failed for their ids, and not for their features.
    pub has_failed: bool,
    /// The memory for the pages of one file's ids while they are read, and the memory for one row's ids.
    pub page_bytes: usize,
    pub row_bytes: usize,
}

impl<'a> IdSurvey<'a> {
    /// Starts a survey with the sizes that variants take when they are read from text.
    pub fn new(named: &'a [String]) -> Self {
        Self {
            named,
            whole: HashSet::new(),
            fields: Vec::new(),
            conflict: None,
            has_failed: false,
            page_bytes: 4 << 20,
            row_bytes: 128,
        }
    }

    /// The names and patterns that were asked for, one per element.
    pub fn names(&self) -> Vec<String> {
        column_names(self.named, |name| self.whole.contains(name))
    }

    /// Notes an id column of this `file`.
    pub(super) fn add(&mut self, file: &Location, field: &FieldRef) {
        match self.fields.iter().find(|known| known.name() == field.name()) {
            None => self.fields.push(field.clone()),
            Some(known) if known == field || self.conflict.is_some() => {}
            Some(known) => {
                let here = field.data_type();
                let before = known.data_type();
                let problem = format!(
                    "this id column is {here} here and {before} in an earlier file. Choose other ids with --id-columns, or write to a folder"
                );
                self.conflict =
                    Some(Error::new(ErrorCode::Mismatch, problem).in_column(field.name()).in_file(file));
            }
        }
    }

    /// The id columns of one file of scores for all inputs.
    pub fn all_fields(&self, first: &Ids) -> Fields {
        if self.fields.is_empty() { first.fields.clone() } else { self.fields.clone().into() }
    }
}

/// The ids of one file, from its first row on.
pub struct Ids {
    pub fields: Fields,
    /// The reader of the id columns, or `None` if the file has none.
    pub(super) table: Option<Box<dyn TableReader>>,
}

impl Ids {
    /// The `named` fields of a `table` of variants, or else all.
    pub(super) fn of_variants(named: &[String], table: impl TableReader + 'static) -> Result<Self> {
        Ok(Self { fields: VariantTable::fields(named)?, table: Some(Box::new(table)) })
    }

    /// Reads the ids of the next `rows` rows. Returns `None` if the file has no id column.
    pub fn next(&mut self, rows: usize) -> Result<Option<RecordBatch>> {
        let Some(table) = &mut self.table else { return Ok(None) };
        let differs = || Error::corrupt("the ids and the features differ in their number of rows");
        table.next_rows(rows)?.filter(|batch| batch.num_rows() == rows).ok_or_else(differs).map(Some)
    }
}
