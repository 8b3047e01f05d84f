//! What any list or vector becomes in a file where it is void: rows of missing values.

use super::{Number, Reader, Rows};
use crate::error::Result;
use crate::source::parquet::column::Presence;
use crate::source::parquet::leaf::Nulls;
use crate::source::site::Site;

/// Refuses the first void site, unless `nulls` allows for null rows.
pub fn check(sites: &[Site], nulls: Nulls) -> Result<()> {
    let Some(site) = sites.iter().find(|site| site.columns[0].is_void()) else { return Ok(()) };
    let column = &site.columns[0];
    nulls
        .check(Presence::NullList, column, 0)
        .map_err(|error| site.locate(error.in_column(&column.name).at_row(0)))
}

pub fn open<T: Number>(dimension: usize) -> Reader<T> {
    Reader::Numbers(Box::new(Void { dimension }))
}

struct Void {
    dimension: usize,
}

impl<T: Number> Rows<T> for Void {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        values.resize(values.len() + count * self.dimension, T::nan());
        Ok(())
    }
}
