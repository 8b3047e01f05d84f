use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::error::Result;
use crate::jobs::{self, ReportOptions};
use crate::options::Limits;
use crate::storage::Location;

/// Draw a model in one HTML file that works offline
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fadi report ancestry/ --labels populations.txt -o report.html\n  fadi report model.parquet weights.parquet --labels populations.txt -o report.html"
)]
pub struct Report {
    /// The file that `fadi fit` wrote: a model, or weights. Or the folder that `fadi ancestry` wrote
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
        let output = Location::parse(&self.output)?;
        let (model, files) =
            jobs::report_inputs(&Location::parse(&self.model)?, &locations(&self.files)?, &self.limits)?;
        let reported = jobs::report((&model, &files), &output, &self.options, &self.limits)?;
        let mut text = format!("Wrote a report of {} to {output}", reported.subject);
        if !reported.label_columns.is_empty() {
            let names = Vec::from_iter(reported.label_columns.iter().map(|name| format!("{name:?}")));
            text += &format!(", coloured by {}", names.join(" or "));
        }
        Ok(Outcome::new(&reported, text + "\n", &reported.warnings))
    }
}
