use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::error::Result;
use crate::jobs;
use crate::options::{Limits, TransformOptions};
use crate::storage::Location;

/// Score each input row on a model's components
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fadi transform model.parquet s3://lake/embeddings/ -o s3://lake/scores/ --delete-stale
  fadi transform model.parquet embeddings/ -o vectors.parquet --scores-column vector --whiten --normalize")]
pub struct Transform {
    /// The file that `fadi fit` wrote
    model: PathBuf,

    /// Data with the columns of the fit
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// One Parquet file; or a folder (DIR/) for one file for each input file, where those that
    /// this model has scored are skipped
    #[arg(short, long, value_name = "SCORES")]
    output: PathBuf,

    #[command(flatten)]
    options: TransformOptions,

    #[command(flatten)]
    limits: Limits,
}

impl Transform {
    pub fn run(self) -> Result<Outcome> {
        let model = Location::parse(&self.model)?;
        let inputs = locations(&self.inputs)?;
        let output = Location::parse(&self.output)?;
        let written = with_bar(|progress| {
            jobs::transform(&model, &inputs, &output, &self.options, &self.limits, progress)
        })?;
        let mut outcome = Outcome::written(&written, &output);
        if written.noun == Some("variant") {
            outcome.text += "These scores are of variants. The model has the fitted people's components, and `fadi project` places other people\n";
        }
        Ok(outcome)
    }
}
