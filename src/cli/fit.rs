use std::path::PathBuf;

use super::outcome::{self, Outcome, counted};
use super::progress::with_bar;
use super::{interrupt, locations};
use crate::error::{Error, Result};
use crate::options::FitOptions;
use crate::output::Summary;
use crate::pipeline;
use crate::storage::Location;

/// Fit principal components and write the model
#[derive(clap::Args)]
#[command(
    after_help = "Example: fadi fit s3://lake/embeddings/ -k 32 -o model.parquet\n\nEvery switch has its opposite, such as --refine and --no-scale."
)]
pub struct Fit {
    /// Files, folders, globs, or s3:// URLs of these: Parquet, PLINK .bed, or sketches
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The model to write: one Parquet file, on disk or in S3. Only --next-basis can do without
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
        let (inputs, options) = (locations(&self.inputs)?, &self.options);
        let output = self.output.as_ref().map(Location::parse).transpose()?;
        let summary = match &output {
            Some(output) => with_bar(|progress| pipeline::fit(&inputs, output, options, progress)),
            None if options.next_basis.is_some() => pipeline::sites::fit_sketches(&inputs, None, options),
            None => Err(Error::usage("--output is required. Name the model to write with -o MODEL")),
        }?;
        let has_model = summary.round.as_ref().is_none_or(|round| round.number > 0);
        let files = outcome::fields(&[
            ("Model", output.filter(|_| has_model).map_or(String::new(), |output| output.to_string())),
            (
                "Next basis",
                options.next_basis.as_ref().map_or(String::new(), |file| file.display().to_string()),
            ),
        ]);
        let text = if has_model { outcome::summary(&summary) } else { outcome::pooled(&summary) }
            + &refit_fields(&summary)
            + &files;
        Ok(Outcome::new(&summary, text, &summary.warnings))
    }
}

/// What the run made of its state, and the drift.
fn refit_fields(summary: &Summary) -> String {
    let mut rows = Vec::new();
    if let Some(refit) = &summary.refit {
        let files = format!(
            "{} new, {} changed, {} removed, {} unchanged; read {} in {}",
            refit.files_new,
            refit.files_changed,
            refit.files_removed,
            refit.files_unchanged,
            counted(summary.rows_read, "row"),
            counted(summary.files_read as u64, "file")
        );
        let again = |reason| {
            format!("{}: {reason}", counted((refit.files_read_again + refit.files_changed) as u64, "file"))
        };
        let start = match (refit.resumed, refit.warm_start) {
            (true, _) => "from a checkpoint",
            (_, true) => "from the previous components",
            _ => "",
        };
        rows.extend([
            ("Files", files),
            ("Read again", refit.reason.as_ref().map_or(String::new(), again)),
            ("Start", start.to_owned()),
        ]);
    }
    if let Some(drift) = &summary.drift {
        let change =
            drift.eigenvalue_changes.iter().flatten().fold(0.0, |most: f64, change| most.max(change.abs()));
        let text = format!(
            "up to {:.3}° in the span and {:.2}% in an eigenvalue, from {}",
            drift.largest_angle,
            100.0 * change,
            drift.previous_model_id
        );
        rows.push(("Drift", text));
    }
    outcome::fields(&rows)
}
