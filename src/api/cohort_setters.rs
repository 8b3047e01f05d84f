//! The typed setters of the jobs on a cohort. A test checks that they match the commands' flags.

use std::fmt::Display;
use std::path::PathBuf;

use super::Builder;
use super::cohort::{Ancestry, CohortJob, Prune, Relatives};
use super::filter_setters::filter_setters;
use super::setters::{path, positive, setters, texts};
use crate::options::fields::{Scalar, Value};
use crate::options::{
    AncestryOptions, BgenRef, CohortOptions, Kernel, PruneOptions, Rank, RelativesOptions, Window,
};

/// The input and its filters.
impl<T: CohortJob> Builder<T> {
    filter_setters!(cohort);

    setters! { cohort:
        /// The list column that holds each variant's genotypes.
        vector_column(name: &str) in input => name.to_owned();
        /// The scalar columns that are people, as names or patterns.
        columns(names: impl IntoIterator<Item = impl Display>) in input => texts(names);
        /// Columns that are not people.
        exclude_columns(names: impl IntoIterator<Item = impl Display>) in input => texts(names);
        /// Columns that name the variants, and are not people.
        id_columns(names: impl IntoIterator<Item = impl Display>) in input => texts(names);
        /// The vector instructions to use. The result does not depend on them.
        kernel(kernel: Kernel) => kernel;
    }

    fn cohort(&mut self) -> &mut CohortOptions {
        self.job.cohort()
    }
}

/// LD pruning.
impl Builder<Prune> {
    setters! { own:
        /// How far apart two variants are compared: a length such as `"1000kb"`, the default, or a number of variants.
        window(size: &str) in linkage => Window::parse(size).map_err(|remedy| format!("{size:?}: {remedy}"))?;
        /// Two variants are linked if their squared correlation is above this. The default is 0.1.
        r2(threshold: f64) in linkage => threshold;
    }

    fn own(&mut self) -> &mut PruneOptions {
        &mut self.job.options
    }
}

/// The search for relatives.
impl Builder<Relatives> {
    setters! { own:
        /// The least kinship of a related pair. The default is 0.0884, which takes in the second degree.
        cutoff(kinship: f64) in relatedness => kinship;
        /// Whether to compare every pair on all variants, without screening it on a few first.
        exhaustive(on: bool) in relatedness => on;
        /// Also writes a large set of people among whom there is no pair to this file, as a list for `keep`.
        unrelated(file: impl Into<PathBuf>) => path(file)?;
    }

    fn own(&mut self) -> &mut RelativesOptions {
        &mut self.job.options
    }
}

/// The ancestry recipe.
impl Builder<Ancestry> {
    setters! { own:
        /// The number of components, K. The default is 10.
        rank(count: usize) => Rank::Count(positive(count)?);
        /// Whether to keep regions of long-range LD, even if one of them dominates a component.
        keep_ld_regions(on: bool) => on;
        /// The fit is refined until the largest residual is below this.
        tol(residual: f64) => residual;
        /// The seed of the fit's random start.
        seed(seed: u64) => seed;
        /// How far apart two variants are compared in pruning, such as `"1000kb"`, the default.
        window(size: &str) in linkage => Window::parse(size).map_err(|remedy| format!("{size:?}: {remedy}"))?;
        /// Pruning takes two variants for linked if their squared correlation is above this. The default is 0.1.
        r2(threshold: f64) in linkage => threshold;
        /// No two people of the fit have this kinship or more. The default is 0.0884.
        cutoff(kinship: f64) in relatedness => kinship;
        /// Whether to compare every pair of people on all pruned variants, without screening it on a few first.
        exhaustive(on: bool) in relatedness => on;
    }

    fn own(&mut self) -> &mut AncestryOptions {
        &mut self.job.options
    }
}
