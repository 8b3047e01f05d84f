use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::party::PartyFlags;
use crate::cli::progress::in_lines;
use crate::cli::text;
use crate::consortium;
use crate::error::Result;
use crate::jobs::{self, SiteOutputs};
use crate::options::{ColumnOptions, FitOptions, Given, Limits};
use crate::storage::Location;

/// Take part in a study as one site, which reveals none of its own sums
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fadi join study.toml north.bed --site north --key north.key --dry-run
  fadi join study.toml north.bed --site north --key north.key -o north-pcs.parquet

The options of the fit, and --missing, --maf and --geno, come from the study file.
After a kill or a timeout, give the same command again.")]
pub struct Join {
    #[command(flatten)]
    given: Given,

    /// The study file, which all parties share
    study: PathBuf,

    /// This site's data: files, folders, globs, or s3:// URLs of these
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// This site's name in the study file
    #[arg(long, value_name = "NAME")]
    site: String,

    /// Write the scores of this site's own rows, or of its own people
    #[arg(short, long, value_name = "SCORES")]
    output: Option<PathBuf>,

    /// Write the study's model or weights here [default: a file in the state]
    #[arg(long, value_name = "FILE")]
    result: Option<PathBuf>,

    /// List all that would leave this site, and send nothing
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    party: PartyFlags,

    #[command(flatten)]
    input: ColumnOptions,

    #[command(flatten)]
    limits: Limits,
}

impl Join {
    pub fn run(self) -> Result<Outcome> {
        let options =
            FitOptions { given: self.given, input: self.input, limits: self.limits, ..FitOptions::default() };
        let call = self.party.call(&self.study, &options);
        let inputs = locations(&self.inputs)?;
        if self.dry_run {
            let disclosure = consortium::dry_run(call, &self.site, &inputs)?;
            return Ok(Outcome::new(&disclosure, text::study::disclosure(&disclosure), &disclosure.warnings)
                .answer());
        }
        let result = self.result.as_ref().map(Location::parse).transpose()?;
        let scores = self.output.as_ref().map(Location::parse).transpose()?;
        let outputs = SiteOutputs { result: result.as_ref(), scores: scores.as_ref() };
        Ok(PartyFlags::outcome(&in_lines(|progress| {
            jobs::join(call, &self.site, &inputs, outputs, progress)
        })?))
    }
}
