use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::text::{counted, fields};
use crate::error::Result;
use crate::jobs::{self, ExportFormat};
use crate::options::{Given, Limits};
use crate::output::export::CsvText;
use crate::storage::Location;

/// Write a model, weights, scores or labels for plink2, a spreadsheet or NumPy
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi export projected.parquet --format plink -o pcs")]
pub struct Export {
    #[command(flatten)]
    given: Given,

    /// Files that `fit`, `project` or `transform` wrote, all from one model; or, for CSV, what `assign`, `cluster`
    /// or `relatives` wrote
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,

    /// The files to write
    #[arg(long, value_enum)]
    format: ExportFormat,

    /// The start of their names
    #[arg(short, long, value_name = "PREFIX")]
    output: PathBuf,

    /// How ids and other text are written in CSV
    #[arg(long, value_enum, value_name = "STYLE", default_value_t)]
    csv_text: CsvText,

    /// Name the weights' variants CHROM:POS:REF:ALT for plink2, as when its data repeats their ids
    #[arg(long)]
    name_by_position: bool,

    #[command(flatten)]
    limits: Limits,
}

impl Export {
    pub fn run(self) -> Result<Outcome> {
        let (inputs, prefix) = (locations(&self.inputs)?, Location::parse(&self.output)?);
        let mut exported = jobs::export(
            &inputs,
            &prefix,
            (self.format, self.csv_text),
            self.name_by_position,
            &self.limits,
        )?;
        let mut text =
            format!("Wrote {} to {}\n", counted(exported.rows, exported.noun), exported.files.join(", "));
        if let Some(flags) = &exported.plink2_score {
            text += &fields(&[("To score", format!("plink2 --bfile DATA {flags}"))]);
        }
        let writes_csv = exported.files.iter().any(|file| file.ends_with(".csv"));
        let unused = self.given.unused_in_export(writes_csv, exported.plink2_score.is_some());
        exported.warnings.extend(unused);
        Ok(Outcome::new(&exported, text, &exported.warnings))
    }
}
