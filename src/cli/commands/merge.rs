use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::error::Result;
use crate::federated;
use crate::options::Limits;
use crate::storage::Location;

/// Add sketches of one round into one sketch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi merge north.parquet south.parquet -o both.parquet")]
pub struct Merge {
    /// Sketches or earlier merges: files, folders, globs, or s3:// URLs of these
    #[arg(required = true, value_name = "SKETCH")]
    inputs: Vec<PathBuf>,

    /// The sketch to write
    #[arg(short, long, value_name = "SKETCH")]
    output: PathBuf,

    #[command(flatten)]
    limits: Limits,
}

impl Merge {
    pub fn run(self) -> Result<Outcome> {
        let (inputs, output) = (locations(&self.inputs)?, Location::parse(&self.output)?);
        Ok(Outcome::sketched(&federated::merge(&inputs, &output, &self.limits)?, &output))
    }
}
