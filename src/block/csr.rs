//! Consecutive rows of a sparse symmetric matrix, compressed by rows.

use std::ops::Range;

/// A block of rows in CSR format. An off-diagonal entry is stored in both of its rows, so that a product
/// only gathers and never scatters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CsrBlock {
    pub first_row: usize,
    /// Where each row starts in `columns`, and where the last one ends.
    pub offsets: Vec<u32>,
    /// The column of each entry, ascending within a row.
    pub columns: Vec<u32>,
    /// The value of each entry. The vector is empty if every entry is 1.
    pub values: Vec<f64>,
}

impl CsrBlock {
    pub fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.offsets.len() - 1
    }

    /// Where a row of the matrix lies in `columns`.
    pub fn places(&self, row: usize) -> Range<usize> {
        self.offsets[row - self.first_row] as usize..self.offsets[row - self.first_row + 1] as usize
    }

    /// Iterates over the row, column and value of each entry.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let entry =
            |row, at: usize| (row, self.columns[at] as usize, self.values.get(at).copied().unwrap_or(1.0));
        self.rows().flat_map(move |row| self.places(row).map(move |at| entry(row, at)))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.offsets) + size_of_val(&*self.columns) + size_of_val(&*self.values)
    }
}
