//! What the search for relatives found, and what each step of the ancestry recipe removed.

use serde::{Deserialize, Serialize};

/// The related pairs of a cohort, by degree.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RelativeCounts {
    /// The least kinship of a pair.
    pub cutoff: f64,
    /// All pairs at or above the cutoff.
    pub pairs: u64,
    /// Pairs from 0.354 up: duplicates and identical twins.
    pub duplicates: u64,
    /// Pairs from 0.177: parents and children, and full siblings.
    pub first_degree: u64,
    /// Pairs from 0.0884, such as half siblings and grandparents.
    pub second_degree: u64,
    /// Pairs from 0.0442, such as first cousins.
    pub third_degree: u64,
    /// Pairs below that.
    pub more_distant: u64,
    /// People in the unrelated set.
    pub unrelated: u64,
    /// The number of variants in each stage of the screen. It is empty if every pair was compared on all.
    pub stages: Vec<usize>,
    /// The estimated chance that the screen loses a pair exactly at the cutoff. It is lower for closer pairs.
    pub chance_of_loss: f64,
}

impl RelativeCounts {
    pub(crate) fn add(&mut self, kinship: f64) {
        self.pairs += 1;
        *match kinship {
            0.354.. => &mut self.duplicates,
            0.177.. => &mut self.first_degree,
            0.0884.. => &mut self.second_degree,
            0.0442.. => &mut self.third_degree,
            _ => &mut self.more_distant,
        } += 1;
    }
}

/// How the ancestry recipe came from its input to the people and variants of its fit.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AncestrySteps {
    /// The steps in the order in which they apply.
    pub steps: Vec<AncestryStep>,
    /// The regions of long-range LD that were dropped.
    pub regions: Vec<LdRegion>,
    /// What the search for relatives found.
    pub relatives: RelativeCounts,
}

/// What one step removed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AncestryStep {
    /// A stable name: `input`, a filter's key such as `maf`, `monomorphic`, `prune`, `relatives` or `ld_regions`.
    pub step: String,
    /// What the two counts are of.
    pub unit: StepUnit,
    /// Why they were removed, in words.
    pub description: String,
    /// How many the step removed.
    pub removed: u64,
    /// How many were left after it.
    pub remaining: u64,
}

/// What a step removes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StepUnit {
    /// People.
    Samples,
    /// Variants.
    Variants,
}

/// A region of long-range LD that was dropped.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LdRegion {
    /// The region as `exclude_region` takes it, such as `8:5000000-15000000`.
    pub region: String,
    /// The component that it dominated, from 1.
    pub component: usize,
    /// The number of pruned variants in it.
    pub variants: u64,
}
