//! Which of an input's rows and samples a job takes, and what becomes of missing values.

mod counts;

pub use counts::FilterCounts;

use super::Dataset;
use crate::error::Warning;

impl Dataset {
    /// What the filters took. It is complete once every site has been read.
    pub fn filter_counts(&self) -> FilterCounts {
        FilterCounts { rows_in_input: self.rows(), ..FilterCounts::default() }
    }

    /// What opening the input showed, and what reading it has shown since.
    pub fn all_warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }
}
