//! The options of the ancestry recipe, as given. The doc comments are also the command's help.

use super::define::options;
use super::{CohortOptions, ColumnOptions, FitOptions, Linkage, Missing, Rank, Relatedness};
use crate::error::Result;

const MAF: f64 = 0.01;
const GENO: f64 = 0.02;
const MIND: f64 = 0.1;

options! {
    /// The options of `fadi ancestry`. Each field is the flag of its name; start from `default()`.
    #[derive(Clone, Debug)]
    pub struct AncestryOptions {
        /// The number of components, or `auto` for those that stand out of the noise [default: 10]
        #[arg(short = 'k', long, value_name = "N")]
        pub rank: Option<Rank>,

        /// Keep regions of long-range LD, such as an inversion, even if one of them dominates a component
        #[arg(long)]
        pub keep_ld_regions: bool,

        /// Refine the fit until the largest residual is below X [default: as in `fadi fit`]
        #[arg(long, value_name = "X")]
        pub tol: Option<f64>,

        /// The seed of the fit's random start
        #[arg(long, value_name = "S", default_value_t)]
        pub seed: u64,

        /// Which variants count as linked.
        #[command(flatten)]
        pub linkage: Linkage,

        /// Which people count as related.
        #[command(flatten)]
        pub relatedness: Relatedness,

        /// The input and the resources.
        #[command(flatten)]
        pub cohort: CohortOptions,
    }
}

impl AncestryOptions {
    pub(crate) fn check(&self) -> Result<()> {
        self.linkage.check()?;
        self.relatedness.check()?;
        self.cohort.check()?;
        self.fit().check()
    }

    /// These options, with the recipe's own value for each quality filter that was not given.
    pub(crate) fn with_default_filters(&self) -> Self {
        let mut options = self.clone();
        let ColumnOptions { samples, variants, .. } = &mut options.cohort.input;
        samples.mind.get_or_insert(MIND);
        variants.geno.get_or_insert(GENO);
        variants.maf.get_or_insert(MAF);
        options
    }

    /// The options of the fit. Its people and variants have been chosen by then, so it has no filter.
    pub(crate) fn fit(&self) -> FitOptions {
        let CohortOptions { input, kernel, limits } = self.cohort.clone();
        let missing = input.missing.map(|_| Missing::Mean);
        let ColumnOptions { samples, variants, .. } = ColumnOptions::unfiltered();
        let input = ColumnOptions { genotypes: true, missing, samples, variants, ..input };
        FitOptions {
            rank: self.rank,
            tol: self.tol,
            seed: self.seed,
            kernel,
            input,
            limits,
            ..FitOptions::default()
        }
    }
}
