//! What the filters and the rule for missing values took from an input.

use serde::{Deserialize, Serialize};

/// What each filter took, under the name of its flag. They apply in the order of the fields, and a
/// sample or a row counts for the first that takes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FilterCounts {
    /// People in a genotype input, before any filter.
    pub samples_in_input: u64,
    /// People that `keep` does not name.
    pub keep: u64,
    /// People that `remove` names.
    pub remove: u64,
    /// Rows in the input, before any filter.
    pub rows_in_input: u64,
    /// Variants that `extract` does not name.
    pub extract: u64,
    /// Variants that `exclude` names.
    pub exclude: u64,
    /// Variants in `exclude_region` or `exclude_range`.
    pub regions: u64,
    /// Variants on a sex chromosome or in the mitochondria.
    pub non_autosomal: u64,
    /// Rows that were left out for a missing value.
    pub rows_dropped: u64,
    /// Variants that are missing in too many people.
    pub geno: u64,
    /// Variants that are too rare.
    pub maf: u64,
    /// Missing values that became their column's mean. Missing genotypes are not counted.
    pub values_filled: u64,
    /// Variants that stayed in, and have one allele only.
    pub monomorphic: u64,
    /// Variants that stayed in, and have no call.
    pub no_call: u64,
}
