use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::cli::text::fields;
use crate::error::Result;
use crate::jobs;
use crate::options::RelativesOptions;
use crate::output::RelativeCounts;
use crate::storage::Location;
use crate::words::{counted, grouped, listed};

/// Find pairs of related people by KING-robust kinship, and a set of unrelated ones
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fadi relatives 'chr*.bed' --extract variants.txt --unrelated unrelated.txt -o pairs.parquet
  fadi relatives cohort.bed --cutoff 0.0442 --exhaustive -o pairs.parquet")]
pub struct Relatives {
    /// Genotypes: files, folders, globs, or s3:// URLs of these
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The pairs to write: one Parquet file, with a row for each related pair
    #[arg(short, long, value_name = "PAIRS")]
    output: PathBuf,

    #[command(flatten)]
    options: RelativesOptions,
}

impl Relatives {
    pub fn run(self) -> Result<Outcome> {
        let inputs = locations(&self.inputs)?;
        let output = Location::parse(&self.output)?;
        let summary = with_bar(|progress| jobs::relatives(&inputs, &output, &self.options, progress))?;
        let list = self.options.unrelated.map(|file| format!(", listed in {}", file.display()));
        let text = fields(&[
            ("Filters", summary.filters.steps().join("\n")),
            (
                "Compared",
                format!("{} on {}", counted(summary.samples, "sample"), counted(summary.variants, "variant")),
            ),
            ("Related", pairs(&summary.counts)),
            ("Screen", screen(&summary.counts)),
            ("Unrelated", counted(summary.counts.unrelated, "sample") + &list.unwrap_or_default()),
            ("Pairs", output.to_string()),
        ]);
        Ok(Outcome::new(&summary, text, &summary.warnings))
    }
}

pub fn pairs(counts: &RelativeCounts) -> String {
    let degrees = [
        (counts.duplicates, "duplicate or twin"),
        (counts.first_degree, "first degree"),
        (counts.second_degree, "second degree"),
        (counts.third_degree, "third degree"),
        (counts.more_distant, "more distant"),
    ];
    let found = degrees.iter().filter(|(count, _)| *count > 0);
    let found = Vec::from_iter(found.map(|(count, degree)| format!("{} {degree}", grouped(*count))));
    let colon = if found.is_empty() { "" } else { ": " };
    format!(
        "{} with a kinship of {} or more{colon}{}",
        counted(counts.pairs, "pair"),
        counts.cutoff,
        found.join(", ")
    )
}

pub fn screen(counts: &RelativeCounts) -> String {
    if counts.stages.is_empty() {
        return "none: every pair was compared on all variants, so none is lost".to_owned();
    }
    format!(
        "on {} variants; the chance of losing a pair is {:.2}% at the cutoff, and less above it",
        listed(counts.stages.iter().map(|&variants| grouped(variants)), counts.stages.len()),
        100.0 * counts.chance_of_loss
    )
}
