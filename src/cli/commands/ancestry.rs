use std::path::PathBuf;

use super::{locations, relatives};
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::cli::text::fields;
use crate::error::Result;
use crate::jobs::{self, AncestrySummary};
use crate::options::AncestryOptions;
use crate::output::{AncestryStep, StepUnit};
use crate::storage::Location;
use crate::words::{counted, grouped, listed};

/// From a cohort's genotypes to covariates: filter, prune, find relatives, fit, and project everyone
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fadi ancestry 'chr*.bed' -k 10 -o ancestry
  fadi ancestry s3://biobank/calls/ -k 20 --hwe 1e-20 --memory 8GiB -o s3://biobank/ancestry

Unless they are given, the filters are --mind 0.1, --geno 0.02 and --maf 0.01.
After a crash, the same command resumes from the last step that was finished.")]
pub struct Ancestry {
    /// Genotypes, with each chromosome in order of position: files, folders, globs, or s3:// URLs of these
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The folder to write, on disk or in a bucket. It gets covariates.tsv, pcs.parquet, report.html, model.parquet,
    /// weights.parquet, pairs.parquet, variants.txt and unrelated.txt
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    #[command(flatten)]
    options: AncestryOptions,
}

impl Ancestry {
    pub fn run(self) -> Result<Outcome> {
        let inputs = locations(&self.inputs)?;
        let output = Location::parse(&self.output)?;
        let summary = with_bar(|progress| jobs::ancestry(&inputs, &output, &self.options, progress))?;
        Ok(Outcome::new(
            &summary,
            table(&summary.steps.steps) + &outline(&summary, &output),
            &summary.warnings,
        ))
    }
}

/// One line for each step, with the samples and the variants that are left after it.
fn table(steps: &[AncestryStep]) -> String {
    let mut text = format!("{:>10} {:>11}   Removed\n", "Samples", "Variants");
    let mut samples = 0;
    let mut variants = 0;
    for step in steps {
        let (left, noun) = match step.unit {
            StepUnit::Samples => (&mut samples, "sample"),
            StepUnit::Variants => (&mut variants, "variant"),
        };
        *left = step.remaining;
        let removed = match (step.step.as_str(), step.unit) {
            ("input", StepUnit::Samples) => continue,
            ("input", _) => "(the input)".to_owned(),
            _ => format!("{} {}", counted(step.removed, noun), step.description),
        };
        text += &format!("{:>10} {:>11}   {removed}\n", grouped(samples), grouped(variants));
    }
    text + "\n"
}

fn outline(summary: &AncestrySummary, output: &Location) -> String {
    let fitted = format!(
        "{} on {} and {}",
        counted(summary.rank, "component"),
        counted(summary.samples_in_fit, "unrelated sample"),
        counted(summary.variants, "variant")
    );
    fields(&[
        ("Resumed after", listed(&summary.resumed, 3)),
        ("Related", relatives::pairs(&summary.steps.relatives)),
        ("Screen", relatives::screen(&summary.steps.relatives)),
        ("Fitted", fitted),
        ("Eigenvalues", listed(summary.fit.eigenvalues.iter().map(|value| format!("{value:.2}")), 10)),
        ("Projected", counted(summary.samples, "sample")),
        ("Covariates", output.join("covariates.tsv").to_string()),
        ("Report", output.join("report.html").to_string()),
    ])
}
