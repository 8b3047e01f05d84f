use std::path::PathBuf;

use super::locations;
use crate::cli::interrupt;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::cli::text::{self, fields};
use crate::error::Result;
use crate::jobs;
use crate::options::{FitOptions, Job};
use crate::storage::Location;

/// Fit principal components and write the model
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fadi fit s3://lake/embeddings/ -k 32 -o model.parquet
  fadi fit 'chr*.bed' -k 20 --extract pruned.prune.in --weights weights.parquet -o model.parquet
  fadi fit edges.parquet --kind network -k auto --inference -o model.parquet

Every switch has its opposite, such as --refine and --no-scale.")]
pub struct Fit {
    /// Files, folders, globs, Delta tables or @FILE lists, on disk or in a bucket: Parquet, .npy, .bed,
    /// .pgen, .bgen, VCF, BCF, CSV or sketches
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The model to write: one Parquet file, on disk or in a bucket. It is required unless --next-basis is given
    #[arg(short, long, value_name = "MODEL")]
    output: Option<PathBuf>,

    #[command(flatten)]
    options: FitOptions,
}

impl Fit {
    pub fn run(mut self) -> Result<Outcome> {
        if self.options.refit.state.is_some() {
            self.options.limits.cancel = interrupt::token();
        }
        let inputs = locations(&self.inputs)?;
        let options = &self.options;
        let output = self.output.as_ref().map(Location::parse).transpose()?;
        let mut summary = with_bar(|progress| jobs::fit(&inputs, output.as_ref(), options, progress))?;
        // A refit with nothing to do reports the stored summary, which does not say this.
        summary.from_triples |= options.entries.triples;
        if summary.round.is_none() {
            summary.warnings.extend(options.unused(Job::FitFiles, summary.filters.samples_in_input > 0));
        }
        let has_model = summary.round.as_ref().is_none_or(|round| round.number > 0);
        let has_basis = !has_model || summary.round.as_ref().is_some_and(|round| round.next_width.is_some());
        let files = fields(&[
            ("Model", output.filter(|_| has_model).map_or(String::new(), |output| output.to_string())),
            (
                "Next basis",
                options
                    .next_basis
                    .as_ref()
                    .filter(|_| has_basis)
                    .map_or(String::new(), |file| file.display().to_string()),
            ),
        ]);
        let text = if has_model { text::summary::fitted(&summary) } else { text::summary::pooled(&summary) }
            + &text::summary::refit(&summary)
            + &files;
        Ok(Outcome::new(&summary, text, &summary.warnings))
    }
}
