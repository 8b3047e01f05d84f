//! One list column: a list, a large list or a fixed-size list, which Parquet stores alike. Its values
//! already lie row after row, so they are decoded straight into place.
//!
//! The dimension comes from the footers, as values over rows, so that planning reads no data. With a
//! ragged row that quotient is wrong, and rows are compared with the length of the very first row.

use super::{Decoded, Found, Opening, Reader, RowDecoder, Spec, first_of, uneven};
use crate::error::{Error, Result};
use crate::source::coordinates::Coordinates;
use crate::source::formats::parquet::row_group::RowGroup;
use crate::source::parquet::leaf::{Leaf, Nulls};

pub(super) const SPEC: Spec = Spec { measure: Some(measure), is_list: true, ..Spec::new(Found::ByColumns) };

pub(super) fn open<T: Decoded>(mut opening: Opening) -> Result<Reader<T>> {
    let dimension = opening.dimension;
    if is_uneven(opening.group, dimension) {
        return uneven::open(opening);
    }
    Ok(Reader::Numbers(Box::new(List { leaf: opening.leaf(0, dimension)?, dimension })))
}

struct List<T> {
    leaf: Leaf<T>,
    dimension: usize,
}

impl<T: Decoded> RowDecoder<T> for List<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        self.leaf.read(count * self.dimension, values)
    }

    fn finish(&mut self) -> Result<()> {
        self.leaf.finish()
    }
}

fn measure(groups: &[RowGroup], nulls: Nulls, _memory_cap: u64) -> Result<(usize, Coordinates)> {
    let dimension = match nulls {
        // A null row is one level long, so the footer's counts do not give the length of the others.
        Nulls::NotANumber => first_length(groups)?,
        _ if groups[0].has_deleted_rows() => first_length(groups)?,
        _ => groups[0].chunks[0].levels as usize / groups[0].partition.rows,
    };
    Ok((dimension, Coordinates::default()))
}

/// Whether the footer's counts rule out that each row has `dimension` values.
pub fn is_ragged(group: &RowGroup, dimension: usize) -> bool {
    is_miscounted(group, dimension) && !group.has_deleted_rows()
}

/// Whether some rows lack `dimension` values, and those may be the deleted ones.
pub fn is_uneven(group: &RowGroup, dimension: usize) -> bool {
    is_miscounted(group, dimension) && group.has_deleted_rows()
}

fn is_miscounted(group: &RowGroup, dimension: usize) -> bool {
    Some(group.chunks[0].levels) != (group.partition.rows as u64).checked_mul(dimension as u64)
}

fn leaf(group: &RowGroup, width: usize, nulls: Nulls) -> Result<Leaf<f32>> {
    Leaf::new(group.pages(0)?, &group.columns[0], width, nulls)
}

/// The length of the first row that is neither null nor empty.
fn first_length(groups: &[RowGroup]) -> Result<usize> {
    first_of(groups, |group| match group.has_deleted_rows() {
        true => uneven::first_live_length(group),
        false => leaf(group, 1, Nulls::NotANumber)?.first_row_length(),
    })
}

/// The first fault in the first row group, or else in the first one that is ragged by its counts.
pub fn first_fault(groups: &[RowGroup], nulls: Nulls) -> Error {
    let width = match first_length(groups) {
        Ok(width) => width,
        Err(error) => return error,
    };
    let ragged = groups.iter().find(|group| is_ragged(group, width)).unwrap_or(&groups[0]);
    let fault = |group: &RowGroup| {
        leaf(group, width, nulls)
            .and_then(|mut leaf| leaf.check_rest())
            .err()
            .map(|error| group.locate(error))
    };
    let miscounted = || ragged.locate(Error::corrupt("the footer's count of values is wrong"));
    let first = Some(&groups[0]).filter(|first| !first.has_deleted_rows());
    first.and_then(fault).or_else(|| fault(ragged)).unwrap_or_else(miscounted)
}
