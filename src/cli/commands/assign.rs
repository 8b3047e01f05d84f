use std::path::PathBuf;

use crate::cli::outcome::Outcome;
use crate::cli::text::fields;
use crate::error::Result;
use crate::jobs::{self, AssignmentSummary};
use crate::options::AssignOptions;
use crate::storage::Location;
use crate::words::{agree, counted, grouped};

/// Give projected people the labels of a reference, with probabilities
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fadi assign model.parquet pcs.parquet --labels populations.tsv -o labels.parquet"
)]
pub struct Assign {
    /// The model or the projection that has the labelled people
    reference: PathBuf,

    /// The projection of the people to assign, by the same weights
    projection: PathBuf,

    /// A table of ids and labels for the reference: CSV, TSV, Parquet, or what `fadi cluster` wrote
    #[arg(long, value_name = "FILE")]
    labels: PathBuf,

    /// The Parquet file to write, with a row for each projected person
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    options: AssignOptions,
}

impl Assign {
    pub fn run(self) -> Result<Outcome> {
        let reference = Location::parse(&self.reference)?;
        let projection = Location::parse(&self.projection)?;
        let labels = Location::parse(&self.labels)?;
        let output = Location::parse(&self.output)?;
        let summary = jobs::assign(&reference, &projection, &labels, &output, &self.options)?;
        let text = describe(&summary) + &fields(&[("Labels", output.to_string())]);
        Ok(Outcome::new(&summary, text, &summary.warnings))
    }
}

pub(super) fn describe(summary: &AssignmentSummary) -> String {
    let groups = summary.groups.iter().filter(|group| group.assigned > 0);
    let groups: String = groups
        .map(|group| format!("\n{:>9}  {}", grouped(group.assigned), group.label.escape_debug()))
        .collect();
    let labelled: u64 = summary.groups.iter().map(|group| group.reference).sum();
    let people = counted(summary.unassigned, "person");
    let unassigned = match (summary.outliers, summary.unassigned.saturating_sub(summary.outliers)) {
        (0, 0) => "nobody".to_owned(),
        (0, _) => format!("{people}, for whom no label is likely enough"),
        (outliers, 0) => format!("{people}, as {}", agree(outliers, "an outlier", "outliers")),
        (outliers, others) => format!(
            "{people}: {}, and {} for whom no label is likely enough",
            counted(outliers, "outlier"),
            grouped(others)
        ),
    };
    fields(&[
        (
            "Reference",
            format!("{} in {}", counted(labelled, "person"), counted(summary.groups.len(), "group")),
        ),
        ("Assigned", counted(summary.assigned, "person") + &groups),
        ("Unassigned", unassigned),
    ])
}
