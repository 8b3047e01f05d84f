//! The options of `transform`, as given. The doc comments are also the command's help.

use std::fmt::Display;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::BgenOptions;
use super::define::{choice, options};
use super::fields::Member;
use crate::error::{Error, ErrorCode, Result};

options! {
    /// Which scores are computed, and how they are written. Each field is the flag of its name; start
    /// from `default()`.
    #[derive(Clone, Debug)]
    pub struct TransformOptions {
        /// Score on the leading N components only [default: all]
        #[arg(short = 'k', long, value_name = "N")]
        pub rank: Option<NonZeroUsize>,

        /// Give each component's scores unit variance
        #[arg(long)]
        pub whiten: bool,

        /// Give each row's scores unit length, after any whitening
        #[arg(long)]
        pub normalize: bool,

        /// Add each row's squared reconstruction error and Hotelling's T², as the columns
        /// reconstruction_error and t_squared
        #[arg(long)]
        pub diagnostics: bool,

        /// Write the scores as one column of fixed-size lists, in place of PC1, PC2 and so on
        #[arg(long, value_name = "NAME")]
        pub scores_column: Option<String>,

        /// The type of the scores [default: f32 for float32 or float16 input, and otherwise f64]
        #[arg(long, value_enum, value_name = "TYPE")]
        pub dtype: Option<Dtype>,

        /// Columns to copy beside the scores [default: those of the fit, or else the other scalar columns]
        #[arg(long, value_name = "NAMES")]
        pub id_columns: Vec<String>,

        /// Name each file of scores by its input's path below PATH, which keeps the partition folders when
        /// only some of them are scored
        #[arg(long, value_name = "PATH", help_heading = "A folder of scores")]
        pub base: Option<PathBuf>,

        /// Remove the scores whose input file is gone. Files that fadi did not write there are left alone
        #[arg(long, help_heading = "A folder of scores")]
        pub delete_stale: bool,

        /// Fail, before any file is written, where DIR/ holds the scores of another input under the same name,
        /// or would hold the scores of two models
        #[arg(long, help_heading = "A folder of scores")]
        pub strict: bool,

        /// How BGEN files are read.
        #[command(flatten)]
        pub bgen: BgenOptions,
    }
}

choice! {
    /// The type that scores are stored in.
    Dtype {
        /// float32
        F32,
        /// float16, which keeps about three digits
        F16,
        /// float64
        F64
    }
}

impl TransformOptions {
    /// Sets any option from text, as [`Builder::option`](crate::Builder::option) does for a fit.
    pub fn option(mut self, name: &str, value: impl Display) -> Result<Self> {
        let text = value.to_string();
        match self.set(&name.replace('-', "_"), &text) {
            Some((_, Ok(()))) => Ok(self),
            Some((field, Err(remedy))) => {
                Err(Error::usage(format!("--{} cannot be {text:?}: {remedy}", field.replace('_', "-"))))
            }
            None => {
                let names: Vec<&str> = self.fields().iter().map(|field| field.name).collect();
                Err(Error::usage(format!(
                    "there is no option {name:?}. The options are: {}",
                    names.join(", ")
                )))
            }
        }
    }

    /// The number of scores in a row, for a model with `most` components.
    pub(crate) fn rank_within(&self, most: usize) -> Result<usize> {
        match self.rank.map_or(most, NonZeroUsize::get) {
            rank if rank <= most => Ok(rank),
            rank => Err(Error::new(
                ErrorCode::RankTooLarge,
                format!("-k {rank} is above the model's rank of {most}. Lower it, or fit more components"),
            )),
        }
    }

    /// Refuses the options that describe a file, where the scores are returned as an array.
    pub(crate) fn check_for_array(&self) -> Result<()> {
        let flags = [
            ("--scores-column", self.scores_column.is_some()),
            ("--id-columns", !self.id_columns.is_empty()),
            ("--base", self.base.is_some()),
            ("--delete-stale", self.delete_stale),
            ("--strict", self.strict),
        ];
        flags.iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(flag, _)| {
            Err(Error::usage(format!("{flag} applies to scores that are written to files. Leave it out")))
        })
    }
}

impl Dtype {
    /// The nearest value of this type.
    pub(crate) fn round(self, value: f64) -> f64 {
        match self {
            Self::F16 => half::f16::from_f64(value).into(),
            Self::F32 => (value as f32).into(),
            Self::F64 => value,
        }
    }

    /// Fails if a score of this size would become infinite.
    pub(crate) fn check_range(self, size: f64) -> Result<()> {
        let (name, largest) = match self {
            Self::F16 => ("f16", half::f16::MAX.into()),
            Self::F32 => ("f32", f32::MAX.into()),
            Self::F64 => ("f64", f64::MAX),
        };
        if size <= largest {
            return Ok(());
        }
        let problem =
            format!("a score of {size:.3e} is too large for {name}. Give a wider --dtype, or --whiten");
        Err(Error::new(ErrorCode::NotFinite, problem))
    }
}
