use std::path::PathBuf;

use super::outcome::{self, Outcome, counted};
use super::{locations, sketch};
use crate::error::Result;
use crate::options::{ByteSize, FitOptions};
use crate::pipeline::{self, Inspection};

/// Show what a data set, a sketch or a model holds, and what a fit would take
#[derive(clap::Args)]
#[command(after_help = "Example: fadi inspect cohort.bed -k 20 --memory 256MiB")]
pub struct Inspect {
    /// A model, a sketch, a basis, weights or a projection; or the inputs of a fit
    #[arg(required = true, value_name = "PATH")]
    inputs: Vec<PathBuf>,

    /// Ignored, so that the call or the config file of a fit can be inspected as it stands
    #[arg(short, long, value_name = "MODEL")]
    output: Option<PathBuf>,

    #[command(flatten)]
    options: FitOptions,
}

impl Inspect {
    pub fn run(self) -> Result<Outcome> {
        let inspection = pipeline::inspect(&locations(&self.inputs)?, &self.options)?;
        Ok(match &inspection {
            Inspection::Model { format_version, header } => {
                let text = outcome::summary(&header.summary)
                    + &outcome::fields(&[("Format version", format_version.to_string())]);
                Outcome::new(&inspection, text, &header.summary.warnings)
            }
            Inspection::Sketch { format_version, contents }
            | Inspection::Basis { format_version, contents } => {
                let format = if matches!(inspection, Inspection::Sketch { .. }) { "sketch" } else { "basis" };
                let text = outcome::fields(&[("Format", format!("{format}, version {format_version}"))]);
                Outcome::new(&inspection, text + &sketch::inventory(contents), &contents.warnings)
            }
            Inspection::Weights(header) => {
                let factors: Vec<_> = header.shrinkage.iter().map(|factor| format!("{factor:.2}")).collect();
                let text = outcome::fields(&[
                    (
                        "Weights",
                        format!(
                            "{} from {}",
                            counted(header.variants, "variant"),
                            counted(header.samples, "sample")
                        ),
                    ),
                    ("Components", header.rank().to_string()),
                    ("Shrinkage", factors.join(" ")),
                    ("Model id", header.model_id.clone()),
                ]);
                Outcome::new(&inspection, text, &[])
            }
            Inspection::Projection(header) => {
                let correction =
                    if header.shrinkage_corrected.is_some() { ", corrected for shrinkage" } else { "" };
                let text = outcome::fields(&[
                    ("Projection", counted(header.samples, "sample") + correction),
                    ("Components", header.eigenvalues.len().to_string()),
                    ("Model id", header.model_id.clone()),
                ]);
                Outcome::new(&inspection, text, &[])
            }
            Inspection::Data {
                files,
                sites,
                rows,
                dimension,
                filters,
                layout,
                vector_column,
                genotypes,
                bytes,
                rank,
                plan,
                warnings,
            } => {
                let column =
                    vector_column.as_ref().map_or(String::new(), |name| format!(" in column {name:?}"));
                let kept =
                    if plan.keeps_blocks { ", with the rows kept in memory after the first" } else { "" };
                let about = if plan.passes > 2 { "about " } else { "" };
                let text = outcome::fields(&[
                    (
                        "Data",
                        outcome::size(
                            self.options.kind,
                            *rows,
                            *dimension,
                            if *genotypes { "genotype" } else { "value" },
                        ),
                    ),
                    (
                        "Stored",
                        format!(
                            "{} in {} and {}",
                            ByteSize(*bytes),
                            counted(*files as u64, "file"),
                            counted(*sites as u64, "site")
                        ),
                    ),
                    ("Filters", filters.describe()),
                    ("Layout", outcome::name(layout) + &column),
                    ("Components", rank.to_string()),
                    ("Method", outcome::method(plan)),
                    (
                        "Memory",
                        format!("at most {} of {}", ByteSize(plan.memory_bytes), ByteSize(plan.memory_cap)),
                    ),
                    ("Passes", format!("{about}{}{kept}", plan.passes)),
                    ("Bytes to read", ByteSize(plan.bytes_to_read).to_string()),
                ]);
                Outcome::new(&inspection, text, warnings)
            }
        })
    }
}
