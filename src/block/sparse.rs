//! A block of sparse rows, in the form that the sketch multiplies.
//!
//! Centring would fill in the zeros, so the mean is taken off the product instead. That loses digits
//! only in a column that is nearly full and far from 0. Such columns alone are shifted here.

use std::ops::Range;

use super::SparseRows;
use crate::linalg::Real;

/// A column is shifted if its mean is more than this many standard deviations from 0.
const FAR: f64 = 16.0;

/// The number of terms after which a column's sum in f32 is due to be moved into f64.
const TERMS: u16 = 1024;

pub struct SparseBlock<T> {
    /// Where each row starts in `columns`, and where the last one ends.
    starts: Vec<u32>,
    /// The column of each stored value, ascending within a row.
    pub columns: Vec<u32>,
    /// The stored values, less the [`Shift`].
    pub values: Vec<T>,
    /// The columns whose sums in f32 must be moved into f64 after this block.
    pub due: Vec<u32>,
}

impl<T> SparseBlock<T> {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where the values of these rows lie in `columns` and `values`.
    #[inline(always)]
    pub fn places(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start] as usize..self.starts[rows.end] as usize
    }

    /// The rows of one of `parts` consecutive parts, which hold about equally many values.
    pub fn part(&self, part: usize, parts: usize) -> Range<usize> {
        let cut = |part: usize| match part == parts {
            true => self.rows(),
            false => {
                self.starts.partition_point(|&start| (start as usize) < self.values.len() * part / parts)
            }
        };
        cut(part)..cut(part + 1)
    }

    pub fn bytes(&self) -> usize {
        let indices = self.starts.capacity() + self.columns.capacity() + self.due.capacity();
        size_of::<Self>() + indices * size_of::<u32>() + self.values.capacity() * size_of::<T>()
    }
}

/// The few columns that are shifted, in ascending order, each with the value that is taken off it.
pub struct Shift(pub Vec<(u32, f64)>);

impl Shift {
    /// Chooses the shift from the first rows of a pass. Each shift is a value of the first row, so that a
    /// constant column becomes exactly 0. If later rows differ from these, that itself raises the column's
    /// variance, and so bounds the digits that are lost.
    pub fn of(rows: &SparseRows) -> Self {
        let super::Moments { count, origin, offset, squares, .. } = rows.moments().moments;
        let is_far = |column: &usize| {
            let mean = origin[*column] + offset[*column];
            origin[*column] != 0.0 && mean.abs() > FAR * (squares[*column] / count as f64).sqrt()
        };
        Self((0..rows.dimension).filter(is_far).map(|column| (column as u32, origin[column])).collect())
    }
}

/// Makes the blocks of one reader.
pub struct SparseBlocks {
    /// How many values each column has had, modulo a multiple of [`TERMS`].
    terms: Vec<u16>,
}

impl SparseBlocks {
    pub fn new(dimension: usize) -> Self {
        Self { terms: vec![0; dimension] }
    }

    pub fn block<T: Real>(&mut self, rows: &SparseRows, shift: &Shift) -> SparseBlock<T> {
        let mut block = if shift.0.is_empty() { unshifted(rows) } else { shifted(rows, &shift.0) };
        if size_of::<T>() < size_of::<f64>() {
            for &column in &block.columns {
                let terms = &mut self.terms[column as usize];
                *terms = terms.wrapping_add(1);
                if terms.is_multiple_of(TERMS) {
                    block.due.push(column);
                }
            }
        }
        block
    }
}

fn unshifted<T: Real>(rows: &SparseRows) -> SparseBlock<T> {
    SparseBlock {
        starts: (0..=rows.count()).map(|row| rows.places(0..row).end as u32).collect(),
        columns: rows.columns.clone(),
        values: rows.values.iter().map(|&value| T::from_f64(value)).collect(),
        due: Vec::new(),
    }
}

/// Subtracts in f64 and rounds afterwards. A shifted column gains a value in each row that lacks it.
fn shifted<T: Real>(rows: &SparseRows, shifts: &[(u32, f64)]) -> SparseBlock<T> {
    let mut starts = vec![0];
    let mut columns = Vec::with_capacity(rows.columns.len());
    let mut values = Vec::with_capacity(rows.columns.len());
    for row in 0..rows.count() {
        let (mut own_columns, mut own_values) = rows.row(row);
        for &(column, shift) in shifts {
            let before = own_columns.partition_point(|&own| own < column);
            let is_stored = own_columns.get(before) == Some(&column);
            let value = if is_stored { own_values[before] } else { 0.0 };
            columns.extend(own_columns[..before].iter().chain([&column]));
            values.extend(own_values[..before].iter().chain([&(value - shift)]).map(|&at| T::from_f64(at)));
            own_columns = &own_columns[before + usize::from(is_stored)..];
            own_values = &own_values[before + usize::from(is_stored)..];
        }
        columns.extend(own_columns);
        values.extend(own_values.iter().map(|&value| T::from_f64(value)));
        starts.push(columns.len() as u32);
    }
    columns.shrink_to_fit();
    values.shrink_to_fit();
    SparseBlock { starts, columns, values, due: Vec::new() }
}
