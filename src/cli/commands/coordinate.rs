use std::path::PathBuf;

use crate::cli::outcome::Outcome;
use crate::cli::party::PartyFlags;
use crate::consortium;
use crate::error::Result;
use crate::options::{FitOptions, Given, Limits};
use crate::storage::Location;

/// Run a study's rounds, and write the model or the weights of all its sites together
#[derive(clap::Args)]
#[command(after_help = "Example:
  fadi coordinate study.toml --key hub.key -o weights.parquet

Each site runs `fadi join`. After a kill or a timeout, give the same command again.")]
pub struct Coordinate {
    #[command(flatten)]
    given: Given,

    /// The study file, which all parties share
    study: PathBuf,

    /// The model to write, or the weights if the sites hold different people
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,

    #[command(flatten)]
    party: PartyFlags,

    #[command(flatten)]
    limits: Limits,
}

impl Coordinate {
    pub fn run(self) -> Result<Outcome> {
        let options = FitOptions { given: self.given, limits: self.limits, ..FitOptions::default() };
        let output = Location::parse(&self.output)?;
        Ok(PartyFlags::outcome(&consortium::coordinate(self.party.call(&self.study, &options), &output)?))
    }
}
