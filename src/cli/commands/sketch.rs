use std::path::PathBuf;

use super::locations;
use crate::cli::interrupt;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::error::Result;
use crate::federated;
use crate::options::FitOptions;
use crate::storage::Location;

/// Summarise one site's data as a sketch, for `fadi merge` and `fadi fit`
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fadi sketch ward.bed --split samples -k 10 -o ward.parquet\n\nEvery site gives the same options."
)]
pub struct Sketch {
    /// Files, folders, globs, Delta tables or @FILE lists, on disk or in a bucket: Parquet, .npy, .bed,
    /// .pgen, .bgen, VCF, BCF or CSV
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The sketch to write: one Parquet file, on disk or in a bucket
    #[arg(short, long, value_name = "SKETCH")]
    output: PathBuf,

    /// Answer the round that `fadi fit --next-basis` opened with this file
    #[arg(long, value_name = "FILE", help_heading = "Sites")]
    basis: Option<PathBuf>,

    #[command(flatten)]
    options: FitOptions,
}

impl Sketch {
    pub fn run(mut self) -> Result<Outcome> {
        if self.options.refit.state.is_some() {
            self.options.limits.cancel = interrupt::token();
        }
        let (inputs, output) = (locations(&self.inputs)?, Location::parse(&self.output)?);
        let basis = self.basis.as_ref().map(Location::parse).transpose()?;
        let made = with_bar(|progress| {
            federated::sketch(&inputs, &output, basis.as_ref(), &self.options, progress)
        })?;
        Ok(Outcome::sketched(&made, &output))
    }
}
