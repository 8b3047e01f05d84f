//! Reads a list or vector column that is void (untyped) in a file as rows of missing values.

use super::{Decoded, Reader, RowDecoder};
use crate::error::Result;
use crate::source::formats::parquet::row_group::RowGroup;
use crate::source::parquet::column::Presence;
use crate::source::parquet::leaf::Nulls;

/// Refuses the first void row group, unless `nulls` allows for null rows.
pub fn check(groups: &[RowGroup], nulls: Nulls) -> Result<()> {
    let Some(group) = groups.iter().find(|group| group.columns[0].is_void()) else { return Ok(()) };
    let column = &group.columns[0];
    nulls
        .check(Presence::NullList, column, 0)
        .map_err(|error| group.locate(error.in_column(&column.name).at_row(0)))
}

pub fn open<T: Decoded>(dimension: usize) -> Reader<T> {
    Reader::Numbers(Box::new(Void { dimension }))
}

struct Void {
    dimension: usize,
}

impl<T: Decoded> RowDecoder<T> for Void {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        values.resize(values.len() + count * self.dimension, T::nan());
        Ok(())
    }
}
