//! Sparse rows as a reader decodes them: the stored values in f64, compressed by rows (CSR).

use std::ops::Range;

use ndarray::Array1;

use super::{GappedMoments, Moments};
use crate::linalg::Real;

/// The column of the single NaN that stands for a row in which every value is missing.
const WHOLE_ROW: u32 = u32::MAX;

pub struct SparseRows {
    pub dimension: usize,
    /// Readers stop at the end of the row in which the stored values reach this number.
    room: usize,
    /// Where each row starts in `columns`, and where the last one ends.
    starts: Vec<usize>,
    /// The column of each stored value, ascending within a row.
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl SparseRows {
    pub fn new(dimension: usize, room: usize) -> Self {
        Self { dimension, room, starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_full(&self) -> bool {
        self.values.len() >= self.room
    }

    /// Where the values of these rows lie in `columns` and `values`.
    pub fn places(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start]..self.starts[rows.end]
    }

    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let places = self.places(row..row + 1);
        (&self.columns[places.clone()], &self.values[places])
    }

    /// Whether the row came from [`Self::push_missing`].
    pub fn is_missing(&self, row: usize) -> bool {
        self.row(row).0 == [WHOLE_ROW]
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    pub fn truncate(&mut self, rows: usize) {
        self.starts.truncate(rows + 1);
        self.columns.truncate(self.starts[rows]);
        self.values.truncate(self.starts[rows]);
    }

    /// Moves the rows from `first` on into a set of their own.
    pub fn split_off(&mut self, first: usize) -> Self {
        let start = self.starts[first];
        let rest = Self {
            starts: self.starts[first..].iter().map(|place| place - start).collect(),
            columns: self.columns[start..].to_vec(),
            values: self.values[start..].to_vec(),
            ..*self
        };
        self.truncate(first);
        rest
    }

    pub fn push(&mut self, column: u32, value: f64) {
        self.columns.push(column);
        self.values.push(value);
    }

    /// Makes a row of what has been appended to `columns` and `values` since the last row.
    pub fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    /// Ends a row whose columns may come in any order. Values in one column add up.
    pub fn end_unsorted_row(&mut self) {
        let start = self.starts[self.count()];
        if !ascends(&self.columns[start..]) {
            let mut entries: Vec<_> = self.columns.drain(start..).zip(self.values.drain(start..)).collect();
            entries.sort_by_key(|(column, _)| *column);
            for repeats in entries.chunk_by(|a, b| a.0 == b.0) {
                self.push(repeats[0].0, repeats.iter().map(|(_, value)| value).sum());
            }
        }
        self.end_row();
    }

    /// Appends a row that is given in full, without its zeros.
    pub fn push_dense<T: Real>(&mut self, row: &[T]) {
        for (column, value) in (0..).zip(row).filter(|(_, value)| !value.is_zero()) {
            self.push(column, value.into_f64());
        }
        self.end_row();
    }

    /// Appends a row in which every value is missing. The rule for missing values must then drop or fill it.
    pub fn push_missing(&mut self) {
        self.push(WHOLE_ROW, f64::NAN);
        self.end_row();
    }

    /// Each column's moments over its values that are not NaN. A value that is not stored is a 0.
    pub fn moments(&self) -> GappedMoments {
        let entries = || self.columns.iter().map(|&column| column as usize).zip(self.values.iter().copied());
        let known = || entries().filter(|(_, value)| !value.is_nan());
        let mut zeros = Array1::from_elem(self.dimension, self.count() as f64);
        entries().for_each(|(column, _)| zeros[column] -= 1.0);
        let mut present = zeros.clone();
        let mut moments = Moments::empty(self.dimension);
        moments.count = self.count() as u64;
        let Moments { origin, offset, squares, .. } = &mut moments;
        for (column, value) in known() {
            // The origin is one of the column's values, so it stays 0 in a column that has a zero.
            if present[column] == 0.0 {
                origin[column] = value;
            }
            present[column] += 1.0;
            offset[column] += value - origin[column];
        }
        offset.zip_mut_with(&present, |sum, count| *sum /= count.max(1.0));
        *squares = zeros * offset.powi(2);
        known()
            .for_each(|(column, value)| squares[column] += (value - origin[column] - offset[column]).powi(2));
        GappedMoments { moments, present }
    }
}

/// Whether each index is above the one before. It has no branch, so that it vectorises.
pub fn ascends<I: PartialOrd>(indices: &[I]) -> bool {
    indices.iter().zip(indices.get(1..).unwrap_or_default()).fold(true, |all, (a, b)| all & (a < b))
}
