//! Finds file sets that share variants, as a pruned or a merged set does with those it was made of.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::error::Warning;
use crate::source::variants::Record;
use crate::storage::Location;

/// The variants with the smallest hashes are a sample that is the same in every set.
const SAMPLE: usize = 4096;

#[derive(Default)]
pub struct Repeats<'a> {
    sample: BTreeMap<u64, &'a Location>,
    pub warning: Option<Warning>,
}

impl<'a> Repeats<'a> {
    /// Adds a variant of the file `bed`.
    pub fn add(&mut self, bed: &'a Location, [chrom, id, _, pos, alt, reference]: Record) {
        if self.warning.is_some() || pos == "0" {
            return;
        }
        let mut hasher = DefaultHasher::new();
        (chrom, pos, alt.min(reference), alt.max(reference)).hash(&mut hasher);
        let hash = hasher.finish();
        if self.sample.len() == SAMPLE && self.sample.last_key_value().is_some_and(|(&last, _)| hash > last) {
            return;
        }
        if let Some(other) = self.sample.insert(hash, bed).filter(|&other| other != bed) {
            let message = format!(
                "{other} and {bed} share variants, such as {id:?} at {chrom}:{pos}, which a fit counts twice. Name only one set for each variant"
            );
            self.warning = Some(Warning::new("repeated_variants", message));
        }
        if self.sample.len() > SAMPLE {
            self.sample.pop_last();
        }
    }
}
