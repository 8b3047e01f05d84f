use std::path::PathBuf;

use indicatif::HumanCount;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::cli::text::{counted, fields};
use crate::error::Result;
use crate::jobs::{self, ProjectionSummary};
use crate::options::ProjectOptions;
use crate::storage::Location;

/// Place people on a genotype model's components, by its weights
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi project weights.parquet everyone.bed -o pcs.parquet")]
pub struct Project {
    /// The file that `fadi fit --weights` wrote
    weights: PathBuf,

    /// Genotypes: .bed, .pgen, .bgen, VCF or BCF files, or Parquet with the variants' names
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The projection to write: one Parquet file, with a row for each person
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    options: ProjectOptions,
}

impl Project {
    pub fn run(self) -> Result<Outcome> {
        let weights = Location::parse(&self.weights)?;
        let inputs = locations(&self.inputs)?;
        let output = Location::parse(&self.output)?;
        let summary =
            with_bar(|progress| jobs::project(&weights, &inputs, &output, &self.options, progress))?;
        Ok(Outcome::new(&summary, text(&summary, &output), &summary.warnings))
    }
}

fn text(summary: &ProjectionSummary, output: &Location) -> String {
    let list = |parts: &[(u64, &str)]| {
        let given = parts.iter().filter(|(count, _)| *count > 0);
        let given = Vec::from_iter(given.map(|(count, what)| format!("{} {what}", HumanCount(*count))));
        if given.is_empty() { String::new() } else { format!(" (of them, {})", given.join(", ")) }
    };
    let variants = &summary.variants;
    let people = summary.samples as u64;
    let corrected = summary.samples_in_fit.map_or(0, |fitted| people - fitted as u64);
    let used = list(&[
        (variants.assumed_reference, "absent and taken as reference"),
        (variants.by_position, "by position"),
        (variants.swapped, "swapped"),
        (variants.flipped, "flipped"),
        (variants.ambiguous - variants.ambiguous_dropped, "with the alleles A/T or C/G"),
    ]);
    let unused = list(&[
        (variants.absent, "absent"),
        (variants.other_alleles, "with other alleles"),
        (variants.ambiguous_dropped, "with the alleles A/T or C/G"),
    ]);
    let left_out = variants.in_weights - variants.used;
    let placed = list(&[
        (corrected, "corrected for shrinkage"),
        (summary.samples_with_relatives.unwrap_or(0) as u64, "corrected as relatives"),
        (summary.pseudo_haploid as u64, "pseudo-haploid"),
        (summary.outliers as u64, "not described by the components"),
    ]);
    fields(&[
        ("Placed", counted(people, "person") + &placed),
        ("Used", counted(variants.used, "variant") + &used),
        ("Not used", if left_out > 0 { counted(left_out, "variant") + &unused } else { String::new() }),
        ("Model id", summary.model_id.clone()),
        ("Projection", output.to_string()),
    ])
}
