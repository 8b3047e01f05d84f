//! The id columns of tables in memory, which are copied beside their scores.

use std::collections::HashSet;
use std::ops::Range;

use arrow_array::{ArrayRef, RecordBatch};

use super::frame::as_footer;
use super::{Memory, plain};
use crate::error::{Error, ErrorCode, Result};
use crate::source::Layout;
use crate::source::parquet::ids::{Selection, Structs};
use crate::source::parquet::structs::{member, narrowed, scalar_part};

impl Memory<'_> {
    /// Splits the rows into ranges of at most `most` that never cross the end of a part.
    pub fn runs_within_parts(&self, most: usize) -> impl Iterator<Item = Range<usize>> {
        self.parts.iter().flat_map(move |(end, part)| {
            (end - part.rows()..*end).step_by(most).map(move |first| first..(first + most).min(*end))
        })
    }

    /// Returns the id columns for `rows` of one part: the `named` columns, or else the scalar columns that
    /// are not features. Returns `None` if there are no such columns.
    pub fn ids(&self, rows: Range<usize>, named: &[String]) -> Result<Option<RecordBatch>> {
        let part = self.parts.partition_point(|(end, _)| *end <= rows.start);
        let Some(table) = self.tables.get(part) else {
            let problem = "a matrix has no id columns. Give a table, or leave --id-columns out";
            return named
                .first()
                .map_or(Ok(None), |name| Err(Error::new(ErrorCode::UnknownColumn, problem).in_column(name)));
        };
        let features = self
            .frame
            .coordinates
            .ids
            .as_ref()
            .filter(|_| self.frame.layout == Layout::Scalars && named.is_empty());
        let features: HashSet<&str> = features.into_iter().flatten().flatten().collect();
        let chosen =
            Selection::with_structs(&as_footer(table.schema_ref())?, named, &[], Structs::Whole)?.fields;
        let first = self.parts[part].0 - table.num_rows();
        let table = table.slice(rows.start - first, rows.len());
        let mut columns = Vec::new();
        for name in chosen.iter().map(|field| field.name()).filter(|name| !features.contains(name.as_str())) {
            // A batch whose ids are all null may give them no type. It then counts as one that lacks them.
            let column = id_column(&table, name)?.filter(|column| !column.data_type().is_null());
            columns.extend(column.map(|column| (name, column)));
        }
        if columns.is_empty() {
            return Ok(None);
        }
        plain(&RecordBatch::try_from_iter(columns).map_err(Error::corrupt)?).map(Some)
    }
}

/// A scalar column, the scalars of a struct, or the member of a struct that a path names.
fn id_column(table: &RecordBatch, name: &str) -> Result<Option<ArrayRef>> {
    let mut columns = table.schema_ref().fields().iter().zip(table.columns());
    let Some((field, column)) = columns.clone().find(|(field, _)| field.name() == name) else {
        return Ok(columns.find_map(|(field, column)| member(field.name(), column, name)));
    };
    scalar_part(field).map(|kept| narrowed(column, kept.data_type())).transpose().map_err(Error::corrupt)
}
