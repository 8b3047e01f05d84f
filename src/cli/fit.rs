use std::path::PathBuf;

use super::outcome::{self, Outcome};
use super::progress::with_bar;
use super::{interrupt, locations};
use crate::error::Result;
use crate::options::FitOptions;
use crate::pipeline;
use crate::storage::Location;

/// Fit principal components and write the model
#[derive(clap::Args)]
#[command(
    after_help = "Example: fadi fit s3://lake/embeddings/ -k 32 -o model.parquet\n\nEvery switch has its opposite, such as --refine and --no-scale."
)]
pub struct Fit {
    /// Files, folders, globs, or s3:// URLs of these: Parquet, or PLINK .bed
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The model to write: one Parquet file, on disk or in S3
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,

    #[command(flatten)]
    options: FitOptions,
}

impl Fit {
    pub fn run(mut self) -> Result<Outcome> {
        if self.options.refit.state.is_some() {
            self.options.limits.cancel = interrupt::token();
        }
        let (inputs, output) = (locations(&self.inputs)?, Location::parse(&self.output)?);
        let summary = with_bar(|progress| pipeline::fit(&inputs, &output, &self.options, progress))?;
        let text = outcome::summary(&summary) + &outcome::fields(&[("Model", output.to_string())]);
        Ok(Outcome::new(&summary, text, &summary.warnings))
    }
}
