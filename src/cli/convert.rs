use std::path::PathBuf;

use super::locations;
use super::progress::with_bar;
use super::report::Report;
use crate::error::Result;
use crate::options::Limits;
use crate::pipeline;
use crate::storage::Location;

/// Convert PLINK 1 genotypes to packed genotype Parquet
#[derive(clap::Args)]
#[command(after_help = "Example: fadi convert 'chr*.bed' -o s3://lake/genotypes")]
pub struct Convert {
    /// .bed files, each with its .bim and .fam beside it
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The folder in which NAME.bed becomes NAME.parquet
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    #[command(flatten)]
    limits: Limits,
}

impl Convert {
    pub fn run(self) -> Result<Report> {
        let (inputs, output) = (locations(&self.inputs)?, Location::parse(&self.output)?);
        let written = with_bar(|progress| pipeline::convert(&inputs, &output, &self.limits, progress))?;
        Ok(Report::written(&written, &output))
    }
}
