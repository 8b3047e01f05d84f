use std::path::PathBuf;

use super::locations;
use super::outcome::{self, Outcome, counted};
use super::progress::with_bar;
use crate::error::Result;
use crate::options::FitOptions;
use crate::pipeline::sites::{self, Contents, Made};
use crate::storage::Location;

/// Fold one site's rows into a sketch, for `fadi merge` and `fadi fit`
#[derive(clap::Args)]
#[command(
    after_help = "Example: fadi sketch ward.bed --split samples -k 10 -o ward.parquet\n\nEvery site gives the same options."
)]
pub struct Sketch {
    /// Files, folders, globs, or s3:// URLs of these: Parquet, or PLINK .bed
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The sketch to write: one Parquet file, on disk or in S3
    #[arg(short, long, value_name = "SKETCH")]
    output: PathBuf,

    /// Answer the round that `fadi fit --next-basis` opened with this file
    #[arg(long, value_name = "FILE", help_heading = "Sites")]
    basis: Option<PathBuf>,

    #[command(flatten)]
    options: FitOptions,
}

impl Sketch {
    pub fn run(self) -> Result<Outcome> {
        let (inputs, output) = (locations(&self.inputs)?, Location::parse(&self.output)?);
        let basis = self.basis.as_ref().map(Location::parse).transpose()?;
        let made =
            with_bar(|progress| sites::sketch(&inputs, &output, basis.as_ref(), &self.options, progress))?;
        Ok(written(&made, &output))
    }
}

pub fn written(made: &Made, output: &Location) -> Outcome {
    let text = outline(&made.contents) + &outcome::fields(&[("Sketch", output.to_string())]);
    Outcome::new(made, text, &made.contents.warnings)
}

fn outline(contents: &Contents) -> String {
    let Contents { round, rows, dimension, width, total_width, recipe, sites, .. } = contents;
    let purpose = if round.round == 0 { ", which pools statistics" } else { "" };
    let value = if recipe.genotypes { "genotype" } else { "value" };
    outcome::fields(&[
        ("Round", format!("{}{purpose}", round.round)),
        (
            "Data",
            format!(
                "{} at {}",
                outcome::size(recipe.kind, *rows, *dimension, value),
                counted(sites.len() as u64, "site")
            ),
        ),
        ("Width", format!("{width}, and {total_width} with the earlier rounds")),
    ])
}

/// Everything in a sketch or a basis.
pub fn inventory(contents: &Contents) -> String {
    let settings = |value: serde_json::Value| {
        let is_set = |(_, value): &(&String, &serde_json::Value)| !value.is_null() && **value != false;
        let set = value.as_object().into_iter().flatten().filter(is_set);
        set.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
    };
    let mut lines = vec![
        ("Options", settings(serde_json::json!(contents.recipe))),
        ("For the solve", settings(serde_json::json!(contents.solving))),
        ("Input", settings(serde_json::json!(contents.input))),
        ("Basis", contents.round.basis.clone().unwrap_or_default()),
    ];
    for (label, sites) in [("Site", &contents.sites), ("Expected site", &contents.round.expected_sites)] {
        lines.extend(sites.iter().map(|site| {
            let parts = [
                counted(site.rows, "row"),
                format!("hashes of {}", counted(site.parts.len() as u64, "file")),
                site.trace.map_or(String::new(), |trace| format!("sum of squares {trace:.6e}")),
                outcome::name(site.precision),
                site.filters.describe(),
            ];
            (
                label,
                format!(
                    "{}: {}",
                    site.id,
                    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(", ")
                ),
            )
        }));
    }
    lines.extend(contents.holds.iter().map(|held| ("Holds", format!("{}: {}", held.name, held.meaning))));
    outline(contents) + &outcome::fields(&lines)
}
