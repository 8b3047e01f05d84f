//! Pair tests and k-means on the coordinates of a model, with each setting given by name.

use std::num::NonZeroUsize;

use super::Model;
use crate::error::{Error, Result};
use crate::jobs::Tests;

/// The settings of k-means on a model's coordinates. [`Model::clustering`] starts them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Clustering<'a> {
    model: &'a Model,
    count: Option<usize>,
    score: bool,
    seed: u64,
}

impl Model {
    /// Tests each pair among these coordinates for equality, as `fadi test` does. It needs a fit
    /// with `inference`.
    pub fn test_pairs(&self, names: &[impl AsRef<str>]) -> Result<Tests> {
        self.test(names, false)
    }

    /// Tests whether each pair of a network's nodes has the same memberships, whatever their degrees
    /// (SCORE), as `fadi test --score` does. It needs a fit with `inference`.
    pub fn test_memberships(&self, names: &[impl AsRef<str>]) -> Result<Tests> {
        self.test(names, true)
    }

    /// Groups the coordinates by k-means, as `fadi cluster` does: `model.clustering().count(3).labels()`.
    pub fn clustering(&self) -> Clustering<'_> {
        Clustering { model: self, count: None, score: false, seed: 0 }
    }
}

impl Clustering<'_> {
    /// The number of clusters. The default is one for each component, and one more for genotypes.
    pub fn count(self, count: usize) -> Self {
        Self { count: Some(count), ..self }
    }

    /// Whether to divide each coordinate by its first component (SCORE), for uneven degrees in a network.
    pub fn score(self, on: bool) -> Self {
        Self { score: on, ..self }
    }

    /// The seed of the starting centres.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// A label for each coordinate, from 0.
    pub fn labels(&self) -> Result<Vec<usize>> {
        if self.count == Some(0) {
            return Err(Error::usage("the count of clusters is 0. Give at least 1"));
        }
        self.model.cluster(self.count.and_then(NonZeroUsize::new), self.score, self.seed)
    }
}
