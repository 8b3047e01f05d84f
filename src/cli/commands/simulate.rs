use std::num::NonZeroUsize;
use std::path::PathBuf;

use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::error::Result;
use crate::jobs;
use crate::options::{CloudOptions, Limits};
use crate::simulate::Settings;
use crate::storage::Location;

/// Write synthetic data, with its true components in _truth.parquet
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi simulate spiked -o data --rows 100000 --dimension 500")]
pub struct Simulate {
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// The number of files
    #[arg(long, value_name = "N", default_value = "1")]
    files: NonZeroUsize,

    #[command(flatten)]
    settings: Settings,

    #[command(flatten)]
    cloud: CloudOptions,
}

impl Simulate {
    pub fn run(self) -> Result<Outcome> {
        let output = Location::parse(&self.output)?;
        let limits = Limits { cloud: self.cloud, ..Limits::default() };
        let written = with_bar(|progress| {
            jobs::simulate(&self.settings, &output, self.files.get(), &limits, progress)
        })?;
        Ok(Outcome::written(&written, &output))
    }
}
