//! Finds the row to blame when the rows of a list column differ in length.
//!
//! The dimension comes from the footers, as values over rows, so that planning reads no data. With
//! a ragged row that quotient is wrong, and the length of the very first row is the standard.

use super::leaf::Leaf;
use super::pages::Pages;
use crate::error::{Error, Result};
use crate::source::site::Site;
use crate::storage::RangeStream;

/// Whether the footer's counts rule out that each row has `dimension` values.
pub fn is_ragged(site: &Site, dimension: usize) -> bool {
    Some(site.chunks[0].levels) != (site.rows as u64).checked_mul(dimension as u64)
}

/// The first fault in the first site, or else in the first one that is ragged by its counts.
pub fn first_fault(sites: &[Site], nulls_are_missing: bool) -> Error {
    let leaf = |site: &Site, width| -> Result<Leaf<f32>> {
        let (column, chunk) = (&site.columns[0], &site.chunks[0]);
        let stream = RangeStream::new(site.object.clone(), chunk.range.clone(), 2 << 20);
        Leaf::new(Pages::new(stream, column, chunk, usize::MAX / 2)?, column, width, nulls_are_missing)
    };
    let first = &sites[0];
    let width = match leaf(first, 1).and_then(Leaf::first_row_length) {
        Ok(width) => width,
        Err(error) => return first.locate(error),
    };
    let ragged = sites.iter().find(|site| is_ragged(site, width)).unwrap_or(first);
    let fault = |site: &Site| {
        leaf(site, width).and_then(|mut leaf| leaf.check_rest()).err().map(|error| site.locate(error))
    };
    let miscounted = || ragged.locate(Error::corrupt("the footer's count of values is wrong"));
    fault(first).or_else(|| fault(ragged)).unwrap_or_else(miscounted)
}
