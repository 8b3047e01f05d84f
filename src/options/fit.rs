//! The options of a fit, as given. The doc comments are also the command's help.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};
use serde::{Deserialize, Serialize};

use super::{ColumnOptions, Limits};

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $(#[$first_doc:meta])* $first:ident $(, $(#[$other_doc:meta])* $other:ident)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum $name {
            $(#[$first_doc])*
            #[default]
            $first
            $(, $(#[$other_doc])* $other)*
        }
    };
}

choice! {
    /// The statistical model.
    Kind {
        /// Rows with a covariance of low rank plus equal noise
        Spiked
    }
}

choice! {
    /// The order of the products in XᵀXΩ.
    Order {
        /// Whichever is expected to be faster within the memory cap
        Auto,
        /// Xᵀ(XΩ): memory linear in the dimension, and one read for each pass
        Sketch,
        /// (XᵀX)Ω: memory quadratic in the dimension, and one read in all
        Gram
    }
}

choice! {
    /// How the L bases become one.
    Aggregation {
        /// The leading singular vectors of the stacked bases
        Exact,
        /// The paper's power iterations on their mean projector
        Powered
    }
}

choice! {
    /// How the noise variance is estimated.
    NoiseRule {
        /// The mean of the eigenvalues past the rank, from the trace
        Trace,
        /// The smallest eigenvalue of a small principal block of the covariance
        Paper
    }
}

choice! {
    /// The type that batches are multiplied in. Their sum is always f64.
    Precision {
        /// f32 for narrow inputs, going over to f64 when the spectrum calls for it
        Auto,
        /// Always f32
        F32,
        /// Always f64
        F64
    }
}

choice! {
    /// How hard genotype calls are multiplied in the sketch order.
    Kernel {
        /// From two bits a call, with the widest instructions that the processor has
        Auto,
        /// As floats, by OpenBLAS
        Blas,
        /// From two bits a call, on any processor
        Portable,
        /// From two bits a call, with AVX2
        Avx2,
        /// From two bits a call, with AVX-512
        Avx512
    }
}

/// The options of a fit. Each field is the flag of the same name; start from `default()`.
#[derive(Args, Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FitOptions {
    /// The number of components, K [default: 10, or as many as the data has]
    #[arg(short = 'k', long, value_name = "N")]
    pub rank: Option<NonZeroUsize>,

    /// The statistical model
    #[arg(long, value_enum, default_value_t)]
    pub kind: Kind,

    /// Do not subtract each column's mean
    #[arg(long = "no-center", action = ArgAction::SetFalse)]
    pub center: bool,

    /// Divide each column by its standard deviation
    #[arg(long)]
    pub scale: bool,

    /// Give the paper's estimator, from one read of the data
    #[arg(long = "no-refine", action = ArgAction::SetFalse, help_heading = "Accuracy")]
    pub refine: bool,

    /// Refine until the largest residual is below X [default: 5e-3, and on until Miss is
    /// estimated to be below 1e-4]
    #[arg(long, value_name = "X", help_heading = "Accuracy")]
    pub tol: Option<f64>,

    /// Stop refining after N passes [default: 50]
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

    /// Which columns hold what.
    #[command(flatten)]
    #[serde(flatten)]
    pub input: ColumnOptions,

    /// What the run may use of the machine.
    #[command(flatten)]
    #[serde(flatten)]
    pub limits: Limits,
}

impl Default for FitOptions {
    /// The command's defaults: an empty command line, parsed.
    fn default() -> Self {
        let matches = Self::augment_args(clap::Command::new("fit")).get_matches_from(["fit"]);
        clap::FromArgMatches::from_arg_matches(&matches).expect("no option is required")
    }
}
