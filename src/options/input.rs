//! Which of the input's columns, rows and samples a job takes. The doc comments are also the help.

use std::path::PathBuf;

use serde::{Deserialize, Serialize, Serializer};

use super::BgenOptions;
use super::define::{choice, options};
use crate::error::{Error, Result};

options! {
    /// Which columns hold what, and which rows and samples are taken.
    #[derive(Clone, Debug, Serialize, Deserialize)]
    #[command(next_help_heading = "Input")]
    pub struct ColumnOptions {
        /// The list column that holds each row's values [default: the only numeric list column]
        #[arg(long, value_name = "NAME", conflicts_with = "columns")]
        pub vector_column: Option<String>,

        /// Scalar columns to use as features: comma-separated names or patterns
        #[arg(long, value_name = "NAMES")]
        #[serde(serialize_with = "super::names::parted")]
        pub columns: Vec<String>,

        /// Columns that are not features
        #[arg(long, value_name = "NAMES")]
        #[serde(serialize_with = "super::names::parted")]
        pub exclude_columns: Vec<String>,

        /// Columns that `transform` copies beside the scores [default: the other scalar columns]
        #[arg(long, value_name = "NAMES")]
        #[serde(serialize_with = "super::names::parted")]
        pub id_columns: Vec<String>,

        /// Weigh each row by the number in this column, as numpy's `aweights` do
        #[arg(long, value_name = "COLUMN")]
        #[serde(default)]
        pub row_weights: Option<String>,

        /// Subtract each row's own mean first, as for a table with genes in rows. Add --no-center to subtract
        /// nothing else
        #[arg(long)]
        #[serde(default)]
        pub center_rows: bool,

        /// Rows are variants and values are allele counts or dosages; null or negative is missing
        #[arg(long)]
        pub genotypes: bool,

        /// What to do with nulls and NaN [default: error, but mean for a missing genotype]
        #[arg(long, value_enum, value_name = "RULE")]
        #[serde(default)]
        pub missing: Option<Missing>,

        /// Which people are taken.
        #[command(flatten)]
        #[serde(flatten)]
        pub samples: SampleFilters,

        /// Which variants are taken.
        #[command(flatten)]
        #[serde(flatten)]
        pub variants: VariantFilters,

        /// How BGEN files are read.
        #[command(flatten)]
        #[serde(flatten)]
        pub bgen: BgenOptions,
    }
}

impl ColumnOptions {
    /// Options that take every variant, on whatever chromosome.
    pub(crate) fn unfiltered() -> Self {
        Self {
            variants: VariantFilters { all_chromosomes: true, ..VariantFilters::default() },
            ..Self::default()
        }
    }

    /// The files that name people, variants or regions.
    pub(crate) fn lists(&self) -> impl Iterator<Item = &PathBuf> {
        let Self { samples, variants, .. } = self;
        [&samples.keep, &samples.remove, &variants.extract, &variants.exclude, &variants.exclude_range]
            .into_iter()
            .flatten()
            .chain(&self.bgen.bgen_sample)
    }

    /// The first given flag that applies only to genotypes.
    pub(crate) fn genotype_flag(&self) -> Option<&'static str> {
        let flags = [
            ("--maf", self.variants.maf.is_some()),
            ("--geno", self.variants.geno.is_some()),
            ("--hwe", self.variants.hwe.is_some()),
            ("--mind", self.samples.mind.is_some()),
            ("--snps-only", self.variants.snps_only),
            ("--drop-ambiguous", self.variants.drop_ambiguous),
            ("--chr-set", self.variants.chr_set.is_some()),
        ];
        self.list_flag().or_else(|| first_given(flags))
    }

    fn list_flag(&self) -> Option<&'static str> {
        let samples = &self.samples;
        let variants = &self.variants;
        first_given([
            ("--keep", !samples.keep.is_empty()),
            ("--remove", !samples.remove.is_empty()),
            ("--extract", !variants.extract.is_empty()),
            ("--exclude", !variants.exclude.is_empty()),
            ("--exclude-region", !variants.exclude_region.is_empty()),
            ("--exclude-range", !variants.exclude_range.is_empty()),
        ])
    }
}

/// The features are either one list column or several scalar ones.
pub(super) fn check_features(vector_column: Option<&str>, columns: &[String]) -> Result<()> {
    if vector_column.is_some() && !columns.is_empty() {
        return Err(Error::usage(
            "--vector-column and --columns both name the features. Leave one of the two out",
        ));
    }
    Ok(())
}

fn first_given(flags: impl IntoIterator<Item = (&'static str, bool)>) -> Option<&'static str> {
    flags.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
}

choice! {
    /// What becomes of a null or a NaN.
    Missing {
        /// Refuse the input
        Error,
        /// Leave its row out
        Drop,
        /// Put in the mean of its column, or of its variant
        Mean,
        /// Fill a missing genotype from the components themselves, by EM. It takes more passes
        Model
    }
}

options! {
    /// Which people of a genotype input are taken.
    #[derive(Clone, Debug, Serialize, Deserialize)]
    #[command(next_help_heading = "Genotypes")]
    #[serde(default)]
    pub struct SampleFilters {
        /// Take only the people in this file: FID and IID, or IID alone, on each line
        #[arg(long, value_name = "FILE")]
        #[serde(serialize_with = "paths")]
        pub keep: Vec<PathBuf>,

        /// Leave out the people in this file
        #[arg(long, value_name = "FILE")]
        #[serde(serialize_with = "paths")]
        pub remove: Vec<PathBuf>,

        /// Leave out people who lack more than this share of their calls. It takes one more read
        #[arg(long, value_name = "X")]
        pub mind: Option<f64>,
    }
}

impl SampleFilters {
    pub(crate) fn check(&self) -> Result<()> {
        check_share("--mind", self.mind, 1.0)
    }
}

options! {
    /// Which variants of a genotype input are taken.
    #[derive(Clone, Debug, Serialize, Deserialize)]
    #[command(next_help_heading = "Genotypes")]
    #[serde(default)]
    pub struct VariantFilters {
        /// Take only the variants whose ids are in this file
        #[arg(long, value_name = "FILE")]
        #[serde(serialize_with = "paths")]
        pub extract: Vec<PathBuf>,

        /// Leave out the variants whose ids are in this file
        #[arg(long, value_name = "FILE")]
        #[serde(serialize_with = "paths")]
        pub exclude: Vec<PathBuf>,

        /// Leave out a chromosome, or a region such as 6:25000000-35000000
        #[arg(long, value_name = "REGION")]
        pub exclude_region: Vec<String>,

        /// Leave out the regions in this file: chromosome, first and last position on each line
        #[arg(long, value_name = "FILE")]
        #[serde(serialize_with = "paths")]
        pub exclude_range: Vec<PathBuf>,

        /// Leave out variants whose minor allele frequency among the kept people is below X
        #[arg(long, value_name = "X")]
        pub maf: Option<f64>,

        /// Leave out variants that are missing in more than this share of the kept people
        #[arg(long, value_name = "X")]
        pub geno: Option<f64>,

        /// Leave out variants whose exact test of Hardy-Weinberg equilibrium has a p-value below P
        #[arg(long, value_name = "P")]
        pub hwe: Option<f64>,

        /// Leave out variants with an allele of more than one letter, such as insertions and deletions
        #[arg(long)]
        pub snps_only: bool,

        /// Leave out A/T and C/G variants, whose strand cannot be told from their alleles
        #[arg(long)]
        pub drop_ambiguous: bool,

        /// Take the sex chromosomes and the mitochondria too
        #[arg(long)]
        pub all_chromosomes: bool,

        /// The species' number of autosomes. The next four numbers are X, Y, XY and MT [default: 22]
        #[arg(long, value_name = "N")]
        pub chr_set: Option<u32>,
    }
}

impl VariantFilters {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { maf, geno, hwe, chr_set, .. } = *self;
        check_share("--maf", maf, 0.5)?;
        check_share("--geno", geno, 1.0)?;
        if let Some(p) = hwe.filter(|p| !(0.0..=1.0).contains(p)) {
            return Err(Error::usage(format!("--hwe is {p}. Give a p-value from 0 to 1, such as 1e-6")));
        }
        if chr_set == Some(0) {
            return Err(Error::usage("--chr-set is 0. Give the species' number of autosomes"));
        }
        Ok(())
    }
}

fn check_share(flag: &str, share: Option<f64>, most: f64) -> Result<()> {
    let refusal =
        |share| Error::usage(format!("{flag} is {share}. Give a share from 0 to {most}, such as 0.05"));
    share.filter(|share| !(0.0..=most).contains(share)).map(refusal).map_or(Ok(()), Err)
}

/// Serialises paths lossily, so that recording the options cannot fail on a name that is not UTF-8.
fn paths<'a, S: Serializer>(
    paths: impl IntoIterator<Item = &'a PathBuf>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(paths.into_iter().map(|path| path.to_string_lossy()))
}

/// Serialises one optional path lossily, as `paths` does.
pub(super) fn path<S: Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_ref().map(|path| path.to_string_lossy()).serialize(serializer)
}
