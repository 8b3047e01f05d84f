//! Who takes part in a study.

use std::ops::Range;

use super::Hash;
use super::keys::PublicKey;

/// The coordinator's index among the parties. The sites follow it, in the order of their names.
pub const COORDINATOR: usize = 0;

pub struct Party {
    pub name: String,
    pub key: PublicKey,
}

pub struct Parties {
    pub all: Vec<Party>,
    /// The hash of the study, which covers the parties and the options of the fit.
    pub study: Hash,
}

impl Parties {
    pub fn everyone(&self) -> Range<usize> {
        0..self.all.len()
    }

    pub fn sites(&self) -> Range<usize> {
        COORDINATOR + 1..self.all.len()
    }

    pub fn name(&self, party: usize) -> &str {
        &self.all[party].name
    }
}
