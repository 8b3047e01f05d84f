use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use super::progress::with_bar;
use super::report::Report;
use crate::error::Result;
use crate::options::{CloudOptions, Kind, Limits};
use crate::pipeline::{self, Simulation};
use crate::storage::Location;

/// Write synthetic data, with its true components in _truth.parquet
#[derive(clap::Args)]
#[command(after_help = "Example: fadi simulate spiked -o data --rows 100000 --dimension 500")]
pub struct Simulate {
    /// The statistical model
    #[arg(value_enum)]
    kind: Kind,

    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// The number of rows, n
    #[arg(long, value_name = "N", default_value = "30000")]
    rows: NonZeroUsize,

    /// The values in each row, d
    #[arg(long, value_name = "D", default_value = "400")]
    dimension: NonZeroU32,

    /// The leading eigenvalues of the covariance
    #[arg(long, value_name = "VALUES", value_delimiter = ',', default_value = "50,25,12.5")]
    spikes: Vec<f64>,

    /// The noise variance, which every other eigenvalue equals
    #[arg(long, value_name = "X", default_value_t = 1.0)]
    noise: f64,

    /// The number of files
    #[arg(long, value_name = "N", default_value = "1")]
    files: NonZeroUsize,

    /// The seed of the truth and of the rows
    #[arg(long, value_name = "S", default_value_t)]
    seed: u64,

    #[command(flatten)]
    cloud: CloudOptions,
}

impl Simulate {
    pub fn run(self) -> Result<Report> {
        let Self { kind: Kind::Spiked, spikes, noise: noise_variance, seed, .. } = self;
        let simulation = Simulation {
            rows: self.rows.get(),
            dimension: self.dimension.get() as usize,
            spikes,
            noise_variance,
            seed,
        };
        let output = Location::parse(&self.output)?;
        let limits = Limits { cloud: self.cloud, ..Limits::default() };
        let written = with_bar(|progress| {
            pipeline::simulate(&simulation, &output, self.files.get(), &limits, progress)
        })?;
        Ok(Report::written(&written, &output))
    }
}
