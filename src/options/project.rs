//! The options of a projection, as given. The doc comments are also the command's help.

use std::path::PathBuf;

use super::define::{choice, options};
use super::input::check_features;
use super::{BgenOptions, Limits, Missing, SampleFilters, Split};
use crate::error::{Error, Result};

const MIN_OVERLAP: f64 = 0.5;

/// The default length of a block under `--linkage`, in megabases. It is about half a morgan in humans, and so
/// longer than most stretches of one ancestry from the third generation after admixture on.
const BLOCK_MEGABASES: f64 = 50.0;

/// The length in bases of the blocks of `--linkage`, in a fit or a projection.
pub(crate) fn block_bases(linkage: bool, megabases: Option<f64>) -> Result<i64> {
    match megabases {
        Some(_) if !linkage => Err(Error::usage("--linkage-block applies to --linkage. Give that too")),
        Some(length) if !(1e-6..=1e6).contains(&length) => {
            Err(Error::usage(format!("--linkage-block is {length}. Give a length in megabases, such as 50")))
        }
        _ => Ok((megabases.unwrap_or(BLOCK_MEGABASES) * 1e6).round() as i64),
    }
}

options! {
    /// The options of a projection. Each field is the flag of its name; start from `default()`.
    #[derive(Clone, Debug)]
    pub struct ProjectOptions {
        /// Scale the people who were not in this model's fit up to the scale of those who were. A projection
        /// of the fitted people serves too, or the weights of a fit under --split samples
        #[arg(long, value_name = "MODEL")]
        pub correct_shrinkage: Option<PathBuf>,

        /// Correct relatives of fitted people by their kinship, from the pairs that `fadi relatives` wrote.
        /// It needs --correct-shrinkage
        #[arg(long, value_name = "PAIRS")]
        pub relatives: Option<PathBuf>,

        /// What a missing call or an absent variant counts as
        #[arg(long, value_enum, value_name = "RULE", default_value = "drop", hide_possible_values = true)]
        #[arg(
            long_help = "What a missing call or an absent variant counts as. `drop` leaves it out for that person only, and finds the \
            scores by least squares over their other variants. `mean` takes the fit's mean, as `plink2 --score` does, which pulls toward \
            the origin. `model` is the same as `drop`. `error` refuses a missing call, and leaves out an absent variant"
        )]
        pub missing: Missing = Missing::Drop,

        /// What it means when the input lacks a variant of the weights [default: missing]
        #[arg(long, value_enum, value_name = "MEANING")]
        pub absent: Option<Absent>,

        /// How the input's variants are matched with those of the weights
        #[arg(long, value_enum, default_value_t)]
        pub match_by: MatchBy,

        /// Whether to use A/T and C/G variants, whose strand cannot be told from their alleles
        #[arg(long, value_enum, default_value_t)]
        pub ambiguous: Ambiguous,

        /// Refuse an input that has less than this share of the weights' variants
        #[arg(long, value_name = "X", default_value_t = MIN_OVERLAP)]
        pub min_overlap: f64 = MIN_OVERLAP,

        /// Make the covariances allow for linkage, by blocks of the genome. It takes one more pass
        #[arg(long)]
        pub linkage: bool,

        /// The length of those blocks in megabases [default: 50]
        #[arg(long, value_name = "MB")]
        pub linkage_block: Option<f64>,

        /// Leave out the covariance matrix of each person's scores, which takes most of the file
        #[arg(long = "no-covariance", action = clap::ArgAction::SetFalse)]
        pub covariance: bool = true,

        /// What each file adds [default: variants, unless the files name different people]
        #[arg(long, value_enum, help_heading = "Input")]
        pub split: Option<Split>,

        /// The list column that holds each variant's genotypes [default: the only numeric list column]
        #[arg(long, value_name = "NAME", conflicts_with = "columns", help_heading = "Input")]
        pub vector_column: Option<String>,

        /// Scalar columns that are people: comma-separated names or patterns
        #[arg(long, value_name = "NAMES", help_heading = "Input")]
        pub columns: Vec<String>,

        /// Columns that are not people
        #[arg(long, value_name = "NAMES", help_heading = "Input")]
        pub exclude_columns: Vec<String>,

        /// Which people are placed.
        #[command(flatten)]
        pub samples: SampleFilters,

        /// How BGEN files are read.
        #[command(flatten)]
        pub bgen: BgenOptions,

        /// What the run may use of the machine.
        #[command(flatten)]
        pub limits: Limits,
    }
}

impl ProjectOptions {
    /// Refuses options that contradict each other.
    pub(crate) fn check(&self) -> Result<()> {
        check_features(self.vector_column.as_deref(), &self.columns)?;
        self.limits.cloud.check()
    }

    /// Refuses values that a projection cannot work with. `has_pairs` tells of relatives from memory.
    pub(crate) fn check_job(&self, has_pairs: bool) -> Result<()> {
        block_bases(self.linkage, self.linkage_block)?;
        let problem = if !(0.0..=1.0).contains(&self.min_overlap) {
            &format!("--min-overlap is {}. Give a share from 0 to 1", self.min_overlap)
        } else if (has_pairs || self.relatives.is_some()) && self.correct_shrinkage.is_none() {
            "--relatives needs to know who was fitted, which the weights do not tell. Add --correct-shrinkage MODEL"
        } else if self.linkage && !self.covariance {
            "--linkage applies to the covariances, and --no-covariance leaves them out. Give only one of the two"
        } else if self.linkage && self.absent == Some(Absent::Reference) {
            "--linkage needs a record for each variant that is used. Give it an input with reference calls, in place of --absent reference"
        } else {
            return Ok(());
        };
        Err(Error::usage(problem))
    }

    /// Whether a missing call counts as the mean. Otherwise the scores come from least squares.
    pub(crate) fn fills_mean(&self) -> bool {
        self.missing == Missing::Mean
    }
}

choice! {
    /// What it means when the input of a projection lacks a variant of the weights.
    Absent {
        /// The variant was not genotyped
        Missing,
        /// Everyone has two copies of the reference allele, as in a VCF that lists variant sites only
        Reference
    }
}

choice! {
    /// How the input's variants are found among those of the weights. The alleles must agree too.
    MatchBy {
        /// Its id, or else its chromosome and position
        Auto,
        /// Its id alone, as across builds of the genome
        Id,
        /// Its chromosome and position alone
        Position
    }
}

choice! {
    /// What becomes of variants whose two alleles are each other's complement.
    Ambiguous {
        /// Use them unless some other variant is on the opposite strand
        Auto,
        /// Use them, as being on the strand of the fit
        Keep,
        /// Leave them out
        Drop
    }
}
