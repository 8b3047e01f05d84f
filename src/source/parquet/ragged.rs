//! Finds the row to blame when the rows of a list column differ in length.
//!
//! The dimension comes from the footers, as values over rows, so that planning reads no data. With
//! a ragged row that quotient is wrong, and the length of the very first row is the standard.

use super::leaf::{Leaf, Nulls};
use super::pages::Pages;
use crate::error::{Error, ErrorCode, Result};
use crate::source::site::Site;

/// Whether the footer's counts rule out that each row has `dimension` values.
pub fn is_ragged(site: &Site, dimension: usize) -> bool {
    Some(site.chunks[0].levels) != (site.rows as u64).checked_mul(dimension as u64)
}

fn leaf(site: &Site, width: usize, nulls: Nulls) -> Result<Leaf<f32>> {
    Leaf::new(Pages::of(site, 0)?, &site.columns[0], width, nulls)
}

/// The length of the first row that is neither null nor empty.
pub fn first_length(sites: &[Site]) -> Result<usize> {
    first_of(sites, |site| leaf(site, 1, Nulls::NotANumber)?.first_row_length())
}

/// What `find` learns from the first site that has a row with values.
pub fn first_of<T>(sites: &[Site], find: impl Fn(&Site) -> Result<Option<T>>) -> Result<T> {
    let found = sites.iter().find_map(|site| find(site).map_err(|error| site.locate(error)).transpose());
    found.unwrap_or_else(|| {
        let error = Error::new(ErrorCode::NullValue, "every row is null or empty. Choose another column");
        Err(sites[0].locate(error.in_column(&sites[0].columns[0].name).at_row(0)))
    })
}

/// The first fault in the first site, or else in the first one that is ragged by its counts.
pub fn first_fault(sites: &[Site], nulls: Nulls) -> Error {
    let width = match first_length(sites) {
        Ok(width) => width,
        Err(error) => return error,
    };
    let ragged = sites.iter().find(|site| is_ragged(site, width)).unwrap_or(&sites[0]);
    let fault = |site: &Site| {
        leaf(site, width, nulls).and_then(|mut leaf| leaf.check_rest()).err().map(|error| site.locate(error))
    };
    let miscounted = || ragged.locate(Error::corrupt("the footer's count of values is wrong"));
    fault(&sites[0]).or_else(|| fault(ragged)).unwrap_or_else(miscounted)
}
