//! One list column: a list, a large list or a fixed-size list, which Parquet stores alike. Its values
//! already lie row after row, so they are decoded straight into place.
//!
//! The dimension comes from the footers, as values over rows, so that planning reads no data. With
//! a ragged row that quotient is wrong, and the length of the very first row is the standard.

use super::{Found, Number, Opening, Reader, Rows, Spec, first_of};
use crate::error::{Error, Result};
use crate::source::coordinates::Coordinates;
use crate::source::parquet::leaf::{Leaf, Nulls};
use crate::source::site::Site;

pub(super) const SPEC: Spec = Spec { measure: Some(measure), is_list: true, ..Spec::new(Found::AsList) };

pub(super) fn open<T: Number>(mut opening: Opening) -> Result<Reader<T>> {
    let dimension = opening.dimension;
    Ok(Reader::Numbers(Box::new(List { leaf: opening.leaf(0, dimension)?, dimension })))
}

struct List<T> {
    leaf: Leaf<T>,
    dimension: usize,
}

impl<T: Number> Rows<T> for List<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        self.leaf.read(count * self.dimension, values)
    }

    fn finish(&mut self) -> Result<()> {
        self.leaf.finish()
    }
}

fn measure(sites: &[Site], nulls: Nulls, _memory_cap: u64) -> Result<(usize, Coordinates)> {
    let dimension = match nulls {
        // A null row is one level long, so the footer's counts do not give the length of the others.
        Nulls::NotANumber => first_length(sites)?,
        _ => sites[0].chunks[0].levels as usize / sites[0].rows,
    };
    Ok((dimension, Coordinates::default()))
}

/// Whether the footer's counts rule out that each row has `dimension` values.
pub fn is_ragged(site: &Site, dimension: usize) -> bool {
    Some(site.chunks[0].levels) != (site.rows as u64).checked_mul(dimension as u64)
}

fn leaf(site: &Site, width: usize, nulls: Nulls) -> Result<Leaf<f32>> {
    Leaf::new(site.pages(0)?, &site.columns[0], width, nulls)
}

/// The length of the first row that is neither null nor empty.
fn first_length(sites: &[Site]) -> Result<usize> {
    first_of(sites, |site| leaf(site, 1, Nulls::NotANumber)?.first_row_length())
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
