//! The options of a projection, as given. The doc comments are also the command's help.

use std::path::PathBuf;

use super::define::{choice, options};
use super::input::check_features;
use super::{Limits, Missing, SampleFilters};
use crate::error::Result;

const MIN_OVERLAP: f64 = 0.5;

options! {
    /// The options of a projection. Each field is the flag of its name; start from `default()`.
    #[derive(Clone, Debug)]
    pub struct ProjectOptions {
        /// Scale the people who were not in this model's fit up to the scale of those who were
        #[arg(long, value_name = "MODEL")]
        pub correct_shrinkage: Option<PathBuf>,

        /// What a missing call or an absent variant counts as
        #[arg(long, value_enum, value_name = "RULE", default_value = "drop", hide_possible_values = true)]
        #[arg(
            long_help = "What a missing call or an absent variant counts as. `drop` leaves it out and scales the \
            person's other variants up. `mean` takes the fit's mean, as `plink2 --score` does, which pulls toward \
            the origin. `error` refuses a missing call, and is otherwise as `drop`"
        )]
        pub missing: Missing = Missing::Drop,

        /// What it means when the input lacks a variant of the weights [default: missing]
        #[arg(long, value_enum, value_name = "MEANING")]
        pub absent: Option<Absent>,

        /// What a variant is known by
        #[arg(long, value_enum, default_value_t)]
        pub match_by: MatchBy,

        /// Whether to use A/T and C/G variants, whose strand cannot be told from their alleles
        #[arg(long, value_enum, default_value_t)]
        pub ambiguous: Ambiguous,

        /// Refuse an input that has less than this share of the weights' variants
        #[arg(long, value_name = "X", default_value_t = MIN_OVERLAP)]
        pub min_overlap: f64 = MIN_OVERLAP,

        /// The list column that holds each variant's genotypes [default: the only numeric list column]
        #[arg(long, value_name = "NAME", conflicts_with = "columns", help_heading = "Input")]
        pub vector_column: Option<String>,

        /// Scalar columns that are people: comma-separated names or patterns
        #[arg(long, value_name = "NAMES", help_heading = "Input")]
        pub columns: Vec<String>,

        /// Which people are placed.
        #[command(flatten)]
        pub samples: SampleFilters,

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
