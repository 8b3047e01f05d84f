use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::text::counted;
use crate::error::Result;
use crate::jobs::{self, ReportOptions};
use crate::options::Limits;
use crate::storage::Location;

/// Draw a model in one HTML file that works offline
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fadi report model.parquet weights.parquet --labels populations.txt -o report.html"
)]
pub struct Report {
    /// The file that `fadi fit` wrote: a model, or weights
    model: PathBuf,

    /// Its scores, projections and weights, and what `fadi relatives` and `fadi assign` wrote, to be plotted too
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The HTML file to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    options: ReportOptions,

    #[command(flatten)]
    limits: Limits,
}

impl Report {
    pub fn run(self) -> Result<Outcome> {
        let (model, output) = (Location::parse(&self.model)?, Location::parse(&self.output)?);
        let files = locations(&self.files)?;
        let reported = jobs::report((&model, &files), &output, &self.options, &self.limits)?;
        let mut text = format!("Wrote a report of {} to {output}", counted(reported.points, "point"));
        if !reported.label_columns.is_empty() {
            text += &format!(", coloured by {}", reported.label_columns.join(", "));
        }
        Ok(Outcome::new(&reported, text + "\n", &reported.warnings))
    }
}
