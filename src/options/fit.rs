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

        /// The number of components, K; or `all`; or `auto` for those that stand out of the noise; or a share of
        /// the variance, such as 0.9 [default: 10, or as many as the data has]
        #[arg(short = 'k', long, value_name = "N")]
        pub rank: Option<Rank>,

        /// The statistical model
        #[arg(long, value_enum, default_value_t)]
        pub kind: Kind,

        /// Add each row's K×K covariance to the model, for error bars and `fadi test`
        #[arg(long)]
        pub inference: bool,

        /// How `-k auto` chooses
        #[arg(long, value_enum, default_value_t, help_heading = "Rank")]
        pub rank_rule: RankRule,

        /// The largest K that `-k auto` or a share may choose [default: 60 for rows, 28 for entries;
        /// for a share, up to 1024]
        #[arg(long, value_name = "N", help_heading = "Rank")]
        pub max_rank: Option<NonZeroUsize>,

        /// The threshold of the paper's rank rules, μ₀ [default: the paper's, times the noise]
        #[arg(long, value_name = "X", help_heading = "Rank")]
        pub rank_threshold: Option<f64>,

        /// Sparse components: zero the rows of the model that are shorter than X, the paper's μ₁
        #[arg(long, value_name = "X")]
        pub sparse_threshold: Option<f64>,

        /// Do not subtract each column's mean
        #[arg(long = "no-center", action = clap::ArgAction::SetFalse)]
        pub center: bool = true,

        /// Divide each column by its standard deviation
        #[arg(long)]
        pub scale: bool,

        /// Give the paper's estimator, from one read of the data
        #[arg(long = "no-refine", action = clap::ArgAction::SetFalse, help_heading = "Accuracy")]
        pub refine: bool = true,

        /// Refine until the largest residual is below X [default: 5e-3, and on until Miss is
        /// estimated to be below 1e-4]
        #[arg(long, value_name = "X", help_heading = "Accuracy")]
        pub tol: Option<f64>,

        /// Stop refining after N passes [default: 50 for rows, 500 for entries]
        #[arg(long, value_name = "N", help_heading = "Accuracy")]
        pub max_passes: Option<NonZeroUsize>,

        /// Fail, and write no model, if refinement stops short
        #[arg(long, help_heading = "Accuracy")]
        pub strict: bool,

        /// The type that batches are multiplied in
        #[arg(long, value_enum, default_value_t, help_heading = "Accuracy")]
        pub precision: Precision,

        /// The order of the products
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub order: Order,

        /// The number of sketches, L [default: planned]
        #[arg(long, value_name = "L", help_heading = "Method")]
        pub sketch_count: Option<NonZeroUsize>,

        /// The width of each sketch, p [default: planned]
        #[arg(long, value_name = "P", help_heading = "Method")]
        pub sketch_width: Option<NonZeroUsize>,

        /// The seed of the random sketches
        #[arg(long, value_name = "S", default_value_t, help_heading = "Method")]
        pub seed: u64,

        /// How the sketches' bases become one
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub aggregation: Aggregation,

        /// Powered aggregation's iterations, q [default: ⌈log d / log log d + 3⌉]
        #[arg(long, value_name = "Q", help_heading = "Method")]
        pub power_iterations: Option<NonZeroUsize>,

        /// Powered aggregation's width, p′ [default: max(2K, K + 7)]
        #[arg(long, value_name = "P", help_heading = "Method")]
        pub power_width: Option<NonZeroUsize>,

        /// How the noise variance is estimated
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub noise_rule: NoiseRule,

        /// The side of the block in the paper's noise rule, K′ [default: K + 1]
        #[arg(long, value_name = "N", help_heading = "Method")]
        pub noise_block: Option<NonZeroUsize>,

        /// How hard genotype calls are multiplied
        #[arg(long, value_enum, default_value_t, help_heading = "Method")]
        pub kernel: Kernel,

        /// Also write each variant's weights, for `fadi project`. It takes one more pass
        #[arg(long, value_name = "FILE", help_heading = "Genotypes")]
        #[serde(serialize_with = "super::input::path")]
        pub weights: Option<PathBuf>,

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
        /// [default: 4 to 8 times K + 4, and at most d/4]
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
        self.refit.check(self.weights.is_some())
    }
}
