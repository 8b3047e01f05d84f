use std::path::PathBuf;

use crate::cli::outcome::Outcome;
use crate::cli::text::counted;
use crate::error::Result;
use crate::jobs::{self, ClusterOptions};
use crate::options::Limits;
use crate::storage::Location;

/// Group a model's samples, features or nodes by k-means on its components
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi cluster model.parquet --score -o communities.parquet")]
pub struct Cluster {
    /// The model that `fadi fit` wrote, or a projection
    model: PathBuf,

    /// The Parquet file to write, with the columns id and cluster
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    options: ClusterOptions,

    #[command(flatten)]
    limits: Limits,
}

impl Cluster {
    pub fn run(self) -> Result<Outcome> {
        let (model, output) = (Location::parse(&self.model)?, Location::parse(&self.output)?);
        let found = jobs::cluster(&model, &output, &self.options, &self.limits)?;
        let sizes: Vec<String> = found.sizes.iter().map(usize::to_string).collect();
        let text = format!(
            "Wrote {} to {output}, of sizes {}\n",
            counted(sizes.len() as u64, "cluster"),
            sizes.join(", ")
        );
        Ok(Outcome::new(&found, text, &found.warnings))
    }
}
