use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::error::Result;
use crate::jobs;
use crate::jobs::transform::TransformOptions;
use crate::options::Limits;
use crate::storage::Location;

/// Score each input row on a model's components
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi transform model.parquet s3://lake/embeddings/ -o s3://lake/scores/")]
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

    /// Columns to copy beside the scores [default: those of the fit, or else the other scalar columns]
    #[arg(long, value_name = "NAMES")]
    id_columns: Vec<String>,

    /// Fail, before any file is written, where DIR/ holds the scores of another input under the same name,
    /// or would hold the scores of two models
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    limits: Limits,
}

impl Transform {
    pub fn run(self) -> Result<Outcome> {
        let model = Location::parse(&self.model)?;
        let inputs = locations(&self.inputs)?;
        let output = Location::parse(&self.output)?;
        let options = TransformOptions { id_columns: self.id_columns, strict: self.strict };
        let written =
            with_bar(|progress| jobs::transform(&model, &inputs, &output, &options, &self.limits, progress))?;
        Ok(Outcome::written(&written, &output))
    }
}
