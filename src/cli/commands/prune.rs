use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::cli::text::fields;
use crate::error::Result;
use crate::jobs::{self, PruneSummary};
use crate::options::PruneOptions;
use crate::storage::Location;
use crate::words::{counted, grouped};

/// List variants that are not in linkage disequilibrium, for --extract
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fadi prune 'chr*.bed' --maf 0.01 --geno 0.02 -o variants.txt
  fadi prune cohort.bed --window 200 --r2 0.2 -o variants.txt")]
pub struct Prune {
    /// Genotypes, with each chromosome in order of position: files, folders, globs, or s3:// URLs of these
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The list to write: the id of each variant that is kept, one on each line
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    #[command(flatten)]
    options: PruneOptions,
}

impl Prune {
    pub fn run(self) -> Result<Outcome> {
        let inputs = locations(&self.inputs)?;
        let output = Location::parse(&self.output)?;
        let summary = with_bar(|progress| jobs::prune(&inputs, &output, &self.options, progress))?;
        Ok(Outcome::new(&summary, text(&summary, &output), &summary.warnings))
    }
}

fn text(summary: &PruneSummary, output: &Location) -> String {
    let counts = &summary.counts;
    let linked = format!("linked (r² above {} within {})", summary.r2, summary.window.describe());
    let removed = [
        (counts.linked, &*linked),
        (counts.monomorphic, "monomorphic"),
        (counts.unplaced, "without a position"),
    ];
    let removed = removed
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{} {what}", grouped(*count)));
    fields(&[
        ("Filters", summary.filters.steps().join("\n")),
        (
            "Compared",
            format!("{} in {}", counted(counts.variants, "variant"), counted(summary.samples, "sample")),
        ),
        ("Removed", Vec::from_iter(removed).join(", ")),
        ("Kept", counted(counts.kept, "variant")),
        ("List", output.to_string()),
    ])
}
