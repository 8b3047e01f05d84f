use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::text::{self, Axes, counted, fields};
use crate::error::Result;
use crate::jobs::{self, Inspection, Scored};
use crate::options::{ByteSize, FitOptions, Job};
use crate::output::pairs::PairsHeader;
use crate::output::projection::ProjectionHeader;
use crate::output::weights::WeightsHeader;
use crate::plan::PlanSummary;
use crate::words::{grouped, listed};

/// Show what a data set, a sketch or a model holds, and what a fit would take
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi inspect cohort.bed -k 20 --memory 256MiB")]
pub struct Inspect {
    /// The inputs of a fit; or a model, a sketch, a basis, weights, scores, a projection, pairs of relatives,
    /// assigned labels or clusters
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
        let inspection = jobs::inspect(&locations(&self.inputs)?, &self.options)?;
        let (text, warnings) = match &inspection {
            Inspection::Model { format_version, header } => {
                let version = fields(&[("Format version", format_version.to_string())]);
                (text::summary::fitted(&header.summary) + &version, &header.summary.warnings[..])
            }
            Inspection::Sketch { format_version, contents }
            | Inspection::Basis { format_version, contents } => {
                let format = if matches!(inspection, Inspection::Sketch { .. }) { "sketch" } else { "basis" };
                let version = fields(&[("Format", format!("{format}, version {format_version}"))]);
                (version + &text::sketch::inventory(contents), &contents.warnings[..])
            }
            Inspection::Weights(header) => (weights(header), &[][..]),
            Inspection::Pairs(header) => (pairs(header), &[][..]),
            Inspection::Assignments(summary) => {
                let model = fields(&[("Model id", summary.model_id.clone())]);
                (super::assign::describe(summary) + &model, &summary.warnings[..])
            }
            Inspection::Clusters(found) => {
                let sizes = listed(found.sizes.iter().copied().map(grouped), usize::MAX);
                let clusters = format!("{}, with {sizes} members", found.sizes.len());
                (fields(&[("Clusters", clusters), ("Model id", found.model_id.clone())]), &found.warnings[..])
            }
            Inspection::Projection(header) => (projection(header), &[][..]),
            Inspection::Scores { scores } => (scored(scores), &[][..]),
            Inspection::Data {
                files,
                sites: _,
                rows,
                dimension,
                filters,
                layout,
                vector_column,
                features,
                genotypes,
                bytes,
                rank,
                plan,
                scores,
                warnings,
            } => {
                let axes = Axes::new(self.options.kind, *genotypes);
                let files = counted(*files as u64, "file");
                let column =
                    vector_column.as_ref().map_or(String::new(), |name| format!(" in column {name:?}"));
                let data = fields(&[
                    ("Data", axes.size(*rows, *dimension)),
                    ("Stored", format!("{} in {files}", ByteSize(*bytes))),
                    ("Filters", filters.steps().join("\n")),
                    ("Layout", text::name(layout) + &column),
                    text::summary::features(features, self.options.entries.triples),
                    ("Components", rank.to_string()),
                ]);
                let own = scores
                    .as_ref()
                    .map_or(String::new(), |scores| scored(scores) + "\nAs the input of a fit:\n");
                (own + &data + &cost(plan, &self.options), &warnings[..])
            }
        };
        let unused = match inspection {
            Inspection::Data { genotypes, .. } => self.options.unused(Job::FitFiles, genotypes),
            _ => self.options.unused_on_result(),
        };
        let mut outcome = Outcome::new(&inspection, text, &[warnings, &unused].concat());
        if !unused.is_empty() {
            outcome.json["warnings"] = serde_json::json!(outcome.warnings);
        }
        Ok(outcome)
    }
}

fn cost(plan: &PlanSummary, options: &FitOptions) -> String {
    let kept = if plan.keeps_blocks && plan.passes > 1 {
        ", with the data kept in memory after the first"
    } else {
        ""
    };
    let about = if plan.passes > 2 { "about " } else { "" };
    fields(&[
        ("Method", text::summary::method(plan, options.kind, options.refine)),
        (
            "Memory",
            format!("at most {}, under a cap of {}", ByteSize(plan.memory_bytes), ByteSize(plan.memory_cap)),
        ),
        ("Passes", format!("{about}{}{kept}", plan.passes)),
        ("Bytes to read", ByteSize(plan.bytes_to_read).to_string()),
    ])
}

fn weights(header: &WeightsHeader) -> String {
    let variants = counted(header.variants, "variant");
    let samples = counted(header.samples, "sample");
    let factors: Vec<_> = header.shrinkage.iter().map(|factor| format!("{factor:.2}")).collect();
    fields(&[
        ("Weights", format!("{variants} from {samples}")),
        ("Components", header.rank().to_string()),
        ("Shrinkage", factors.join(" ")),
        ("Model id", header.model_id.clone()),
    ])
}

fn scored(scores: &Scored) -> String {
    fields(&[
        ("Scores", counted(scores.rows, "row")),
        ("Components", scores.rank.to_string()),
        ("Id columns", scores.id_columns.join(", ")),
        ("Model id", scores.model_id.clone()),
    ])
}

fn pairs(header: &PairsHeader) -> String {
    fields(&[
        ("Related", format!("{} with a kinship of {} or more", counted(header.pairs, "pair"), header.cutoff)),
        (
            "Compared",
            format!("{} on {}", counted(header.samples, "sample"), counted(header.variants, "variant")),
        ),
    ])
}

fn projection(header: &ProjectionHeader) -> String {
    let correction = if header.shrinkage_corrected.is_some() { ", corrected for shrinkage" } else { "" };
    fields(&[
        ("Projection", counted(header.samples, "sample") + correction),
        ("Components", header.eigenvalues.len().to_string()),
        ("Model id", header.model_id.clone()),
    ])
}
