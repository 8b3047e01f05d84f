//! Each column's count and sum over its non-missing values. `--missing mean` imputes from these.

use serde::{Deserialize, Serialize};

use super::GappedMoments;
use crate::linalg::Real;

/// Per-column counts and sums. They can be merged, so each reader or site can accumulate its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ColumnSums {
    counts: Vec<u64>,
    /// A value of each column. Sums are relative to it, so a constant column's mean is exact.
    origins: Vec<f64>,
    sums: Vec<f64>,
}

impl ColumnSums {
    pub fn empty(dimension: usize) -> Self {
        Self { counts: vec![0; dimension], origins: vec![0.0; dimension], sums: vec![0.0; dimension] }
    }

    /// Builds the sums of `rows` rows that have no missing value, from their means.
    pub fn of_full_rows(rows: u64, means: Vec<f64>) -> Self {
        Self { counts: vec![rows; means.len()], sums: vec![0.0; means.len()], origins: means }
    }

    pub fn of_moments(GappedMoments { moments, present }: GappedMoments) -> Self {
        Self {
            counts: present.iter().map(|&count| count as u64).collect(),
            origins: moments.origin.to_vec(),
            sums: (moments.offset * present).to_vec(),
        }
    }

    /// Adds rows laid end to end, in which NaN is missing.
    pub fn add<T: Real>(&mut self, values: &[T]) {
        for row in values.chunks_exact(self.counts.len()) {
            for (((count, origin), sum), value) in
                self.counts.iter_mut().zip(&mut self.origins).zip(&mut self.sums).zip(row)
            {
                let (value, is_there) = (value.into_f64(), !value.is_nan());
                *origin = if is_there && *count == 0 { value } else { *origin };
                *sum += if is_there { value - *origin } else { 0.0 };
                *count += u64::from(is_there);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (column, &count) in other.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            if self.counts[column] == 0 {
                self.origins[column] = other.origins[column];
            }
            self.sums[column] +=
                other.sums[column] + count as f64 * (other.origins[column] - self.origins[column]);
            self.counts[column] += count;
        }
    }

    /// Returns each column's mean, or 0 for a column with no value.
    pub fn means(&self) -> Vec<f64> {
        let mean =
            |column: usize| self.origins[column] + self.sums[column] / self.counts[column].max(1) as f64;
        (0..self.counts.len()).map(mean).collect()
    }

    pub fn empty_columns(&self) -> usize {
        self.counts.iter().filter(|&&count| count == 0).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_sums_of_two_sites_give_the_means_of_both() {
        const GAP: f64 = f64::NAN;
        let (mut here, mut there) = (ColumnSums::empty(4), ColumnSums::empty(4));
        here.add(&[1.0, GAP, 0.1, GAP, 2.0, GAP, 0.1, GAP]);
        there.add(&[GAP, 5.0, 0.1, GAP, 6.0, 8.0, GAP, GAP]);
        here.merge(&serde_json::from_str(&serde_json::to_string(&there).unwrap()).unwrap());
        assert_eq!((here.means(), here.empty_columns()), (vec![3.0, 6.5, 0.1, 0.0], 1));
    }
}
