//! The options of a fit, as given. The doc comments are also the command's help.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use serde::Serialize;

use super::define::options;
use super::input::check_features;
use super::{
    Aggregation, ColumnOptions, EntryOptions, Given, Kernel, Kind, Limits, NoiseRule, Order, Precision, Rank,
    RankRule, RefitOptions, Split, method,
};
use crate::error::Result;

options! {
    /// The options of a fit. Each field is the flag of the same name; start from `default()`.
    #[derive(Clone, Debug, Serialize)]
    pub struct FitOptions {
        /// Which of the other fields were given.
        #[command(flatten)]
        #[serde(skip)]
        pub given: Given,

        /// The number of components; or `all`; or `auto` for those that stand out of the noise; or the share of
        /// the variance to explain, such as 0.9 [default: 10, or as many as the data has]
        #[arg(short = 'k', long, value_name = "N")]
        pub rank: Option<Rank>,

        /// The statistical model
        #[arg(long, value_enum, default_value_t)]
        pub kind: Kind,

        /// Add error bars for each sample, feature or node to the model, for `fadi report` and `fadi test`
        #[arg(long)]
        pub inference: bool,

        /// How `-k auto` chooses the number of components
        #[arg(long, value_enum, default_value_t, help_heading = "Rank")]
        pub rank_rule: RankRule,

        /// The most components that `-k auto` or a share of the variance may choose [default: 60, or 28 for a
        /// network or an incomplete matrix; for a share, up to 1024]
        #[arg(long, value_name = "N", help_heading = "Rank")]
        pub max_rank: Option<NonZeroUsize>,

        /// The threshold of the FADI paper's rank rules [default: the paper's, times the noise]
        #[arg(long, value_name = "X", help_heading = "Rank")]
        pub rank_threshold: Option<f64>,

        /// Sparse components: set a feature's loadings to zero if their norm is below X
        #[arg(long, value_name = "X")]
        pub sparse_threshold: Option<f64>,

        /// Do not subtract each feature's mean
        #[arg(long = "no-center", action = clap::ArgAction::SetFalse)]
        pub center: bool = true,

        /// Divide each feature by its standard deviation
        #[arg(long)]
        pub scale: bool,

        /// Read the data once, and give the FADI paper's estimate without refining it
        #[arg(long = "no-refine", action = clap::ArgAction::SetFalse, help_heading = "Accuracy")]
        pub refine: bool = true,

        /// Refine until the largest residual is below X [default: 5e-3, and then until the subspace error
        /// is estimated to be below 1e-4]
        #[arg(long, value_name = "X", help_heading = "Accuracy")]
        pub tol: Option<f64>,

        /// Stop refining after N passes [default: 50, or 500 for a network or an incomplete matrix]
        #[arg(long, value_name = "N", help_heading = "Accuracy")]
        pub max_passes: Option<NonZeroUsize>,

        /// Fail, and write no model, if refinement stops before it meets the tolerance
        #[arg(long, help_heading = "Accuracy")]
        pub strict: bool,

        /// The floating-point type that batches are multiplied in. Only `auto` lets a large fit use integers
        #[arg(long, value_enum, default_value_t, help_heading = "Accuracy")]
        pub precision: Precision,

        /// Whether to build the whole covariance matrix, or only sketches of it
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub order: Order,

        /// The number of random sketches that a one-pass estimate combines [default: chosen by fadi]
        #[arg(long, value_name = "L", help_heading = "Method")]
        pub sketch_count: Option<NonZeroUsize>,

        /// The number of random vectors in each sketch [default: chosen by fadi]
        #[arg(long, value_name = "P", help_heading = "Method")]
        pub sketch_width: Option<NonZeroUsize>,

        /// The seed of the random sketches
        #[arg(long, value_name = "S", default_value_t, help_heading = "Method")]
        pub seed: u64,

        /// How the components of several one-pass sketches are combined
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub aggregation: Aggregation,

        /// The iterations of --aggregation powered [default: ⌈log d / log log d + 3⌉, for d features]
        #[arg(long, value_name = "Q", help_heading = "Method")]
        pub power_iterations: Option<NonZeroUsize>,

        /// The number of vectors in --aggregation powered [default: max(2K, K + 7), for K components]
        #[arg(long, value_name = "P", help_heading = "Method")]
        pub power_width: Option<NonZeroUsize>,

        /// How the noise variance is estimated
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub noise_rule: NoiseRule,

        /// The number of features that --noise-rule paper looks at [default: one more than the components]
        #[arg(long, value_name = "N", help_heading = "Method")]
        pub noise_block: Option<NonZeroUsize>,

        /// The instructions that multiply genotypes, and large tables in integers
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub kernel: Kernel,

        /// Also write each variant's weights, for `fadi project`. It takes one more pass
        #[arg(long, value_name = "FILE", help_heading = "Genotypes")]
        #[serde(serialize_with = "super::input::path")]
        pub weights: Option<PathBuf>,

        /// Give each sample error bars that allow for linkage, by blocks of the genome. It takes one more pass
        #[arg(long, help_heading = "Genotypes")]
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        pub linkage: bool,

        /// The length of those blocks in megabases [default: 50]
        #[arg(long, value_name = "MB", help_heading = "Genotypes")]
        #[serde(skip_serializing_if = "Option::is_none")]
        pub linkage_block: Option<f64>,

        /// What each site or new file adds to genotypes. `sketch` and --state require it
        #[arg(long, value_enum, help_heading = "Genotypes")]
        pub split: Option<Split>,

        /// Keep the whole covariance, so that a fit of such sketches is exact PCA after one round
        #[arg(long, help_heading = "Sites")]
        #[serde(skip)]
        pub exact: bool,

        /// In a fit from sketches, write what the sites need for their next round
        #[arg(long, value_name = "FILE", help_heading = "Sites")]
        #[serde(skip)]
        pub next_basis: Option<PathBuf>,

        /// The most vectors in each basis, given in round 1. Fewer reveal less and take more rounds
        /// [default: 4 to 8 times K + 4 for K components, and at most a quarter of the features]
        #[arg(long, value_name = "N", help_heading = "Sites")]
        #[serde(skip)]
        pub next_width: Option<NonZeroUsize>,

        /// Which columns hold what.
        #[command(flatten)]
        #[serde(flatten)]
        pub input: ColumnOptions,

        /// How the entries of a network or an incomplete matrix are read.
        #[command(flatten)]
        #[serde(flatten)]
        pub entries: EntryOptions,

        /// What is kept between runs, and which model is followed.
        #[command(flatten)]
        #[serde(flatten)]
        pub refit: RefitOptions,

        /// What the run may use of the machine.
        #[command(flatten)]
        #[serde(flatten)]
        pub limits: Limits,
    }
}

impl FitOptions {
    /// Refuses all that is wrong whatever the data.
    pub(crate) fn check(&self) -> Result<()> {
        check_features(self.input.vector_column.as_deref(), &self.input.columns)?;
        self.limits.cloud.check()?;
        method::check_without_data(self)?;
        self.refit.check()
    }
}
