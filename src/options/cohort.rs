//! The options of `prune`, `relatives` and `ancestry`, as given. The doc comments are also the commands' help.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use super::define::options;
use super::fields::Scalar;
use super::input::check_features;
use super::{ColumnOptions, Kernel, Limits, Missing};
use crate::error::{Error, Result};
use crate::linalg::popcount::Popcount;
use crate::words::{counted, grouped};

const WINDOW: Window = Window::Bases(1_000_000);
const R2: f64 = 0.1;

/// Halfway between the second and the third degree, on a logarithmic scale.
const CUTOFF: f64 = 0.0884;

/// How far apart two variants may lie and still be compared. It parses from text such as `1000kb` or `200`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Window {
    /// Their positions differ by at most this many base pairs.
    Bases(u64),
    /// Both are among this many consecutive variants.
    Variants(u64),
}

impl Window {
    /// The window with its unit, for a sentence.
    pub(crate) fn describe(self) -> String {
        match self {
            Self::Bases(bases) if bases % 1000 == 0 => format!("{} kb", grouped(bases / 1000)),
            Self::Bases(bases) => format!("{} bp", grouped(bases)),
            Self::Variants(count) => counted(count, "variant"),
        }
    }
}

impl FromStr for Window {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().to_ascii_lowercase();
        let length = [("kb", 1e3), ("mb", 1e6), ("bp", 1.0)]
            .into_iter()
            .find_map(|(unit, bases)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * bases));
        match (length, text.parse()) {
            (Some(bases @ 1.0..1e18), _) => Ok(Self::Bases(bases.round() as u64)),
            (_, Ok(count @ 2..)) => Ok(Self::Variants(count)),
            _ => Err("give a length such as 1000kb, or a number of variants from 2".to_owned()),
        }
    }
}

impl Scalar for Window {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bases(bases) => write!(f, "{}kb", *bases as f64 / 1e3),
            Self::Variants(count) => count.fmt(f),
        }
    }
}

impl Serialize for Window {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

options! {
    /// Which variants count as linked.
    #[derive(Clone, Debug, Serialize)]
    #[command(next_help_heading = "Pruning")]
    pub struct Linkage {
        /// How far apart two variants are compared: a length such as 1000kb, or a number of variants such as 200
        #[arg(long, value_name = "SIZE", default_value_t = WINDOW)]
        pub window: Window = WINDOW,

        /// Two variants are linked if the squared correlation of their allele counts is above X
        #[arg(long, value_name = "X", default_value_t = R2)]
        pub r2: f64 = R2,
    }
}

impl Linkage {
    pub(super) fn check(&self) -> Result<()> {
        if !(0.0..1.0).contains(&self.r2) {
            return Err(Error::usage(format!(
                "--r2 is {}. Give a number from 0 to below 1, such as 0.1",
                self.r2
            )));
        }
        Ok(())
    }
}

options! {
    /// Which people count as related.
    #[derive(Clone, Debug, Serialize)]
    #[command(next_help_heading = "Relatives")]
    pub struct Relatedness {
        /// The least kinship of a related pair: 0.354 for duplicates, 0.177 for the first degree, 0.0884 for the
        /// second, 0.0442 for the third
        #[arg(long, value_name = "X", default_value_t = CUTOFF, allow_negative_numbers = true)]
        pub cutoff: f64 = CUTOFF,

        /// Compare every pair on all variants, without screening it on a few first
        #[arg(long)]
        pub exhaustive: bool,
    }
}

impl Relatedness {
    pub(super) fn check(&self) -> Result<()> {
        if !(self.cutoff.is_finite() && self.cutoff <= 0.5) {
            let problem =
                format!("--cutoff is {}. Give a kinship of at most 0.5, such as 0.0884", self.cutoff);
            return Err(Error::usage(problem));
        }
        Ok(())
    }
}

options! {
    /// How a job reads and compares genotypes.
    #[derive(Clone, Debug)]
    pub struct CohortOptions {
        /// Which columns hold what, and which variants and people are taken.
        #[command(flatten)]
        pub input: ColumnOptions,

        /// The vector instructions to use. The result does not depend on them
        #[arg(long, value_enum, default_value_t, help_heading = "Resources")]
        pub kernel: Kernel,

        /// What the run may use of the machine.
        #[command(flatten)]
        pub limits: Limits,
    }
}

impl CohortOptions {
    pub(super) fn check(&self) -> Result<()> {
        check_features(self.input.vector_column.as_deref(), &self.input.columns)?;
        self.input.samples.check()?;
        self.input.variants.check()?;
        if self
            .input
            .missing
            .is_some_and(|rule| ![Missing::Error, Missing::Drop, Missing::Mean].contains(&rule))
        {
            return Err(Error::usage(
                "--missing model fills calls from a fit, and pruning and kinship use only the calls that were made. Leave it out, and give it to `fadi fit` with the lists of variants and people from this command",
            ));
        }
        self.popcount()?;
        self.limits.cloud.check()
    }

    pub(crate) fn popcount(&self) -> Result<Popcount> {
        let lacking = |name| Error::usage(format!("this processor has no {name}. Use --kernel auto"));
        match self.kernel {
            Kernel::Auto | Kernel::Blas => Ok(Popcount::best()),
            Kernel::Portable => Ok(Popcount::PORTABLE),
            Kernel::Avx2 => Popcount::avx2().ok_or_else(|| lacking("AVX2")),
            Kernel::Avx512 => Popcount::vpopcntdq().ok_or_else(|| lacking("AVX-512 with VPOPCNTDQ")),
        }
    }
}

options! {
    /// The options of `fadi prune`. Each field is the flag of its name; start from `default()`.
    #[derive(Clone, Debug)]
    pub struct PruneOptions {
        /// Which variants count as linked.
        #[command(flatten)]
        pub linkage: Linkage,

        /// The input and the resources.
        #[command(flatten)]
        pub cohort: CohortOptions,
    }
}

impl PruneOptions {
    pub(crate) fn check(&self) -> Result<()> {
        self.linkage.check()?;
        self.cohort.check()
    }
}

options! {
    /// The options of `fadi relatives`. Each field is the flag of its name; start from `default()`.
    #[derive(Clone, Debug)]
    pub struct RelativesOptions {
        /// Also write a large set of people among whom there is no pair, as a list for --keep
        #[arg(long, value_name = "FILE")]
        pub unrelated: Option<PathBuf>,

        /// Which people count as related.
        #[command(flatten)]
        pub relatedness: Relatedness,

        /// The input and the resources.
        #[command(flatten)]
        pub cohort: CohortOptions,
    }
}

impl RelativesOptions {
    pub(crate) fn check(&self) -> Result<()> {
        self.relatedness.check()?;
        self.cohort.check()
    }
}
