use std::path::PathBuf;

use super::locations;
use crate::cli::outcome::Outcome;
use crate::cli::progress::with_bar;
use crate::cli::text::fields;
use crate::error::Result;
use crate::jobs;
use crate::options::{BgenOptions, Given, Limits, TextOptions};
use crate::storage::Location;
use crate::words::grouped;

/// Convert PLINK, BGEN, VCF, BCF or CSV files to Parquet
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi convert 'chr*.vcf.gz' -o s3://lake/genotypes")]
pub struct Convert {
    #[command(flatten)]
    given: Given,

    /// .bed, .pgen, .bgen or .bcf files, or VCF, CSV, .raw or .traw files, plain or gzipped
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The folder in which NAME.bed, NAME.vcf.gz or NAME.csv becomes NAME.parquet
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    #[command(flatten)]
    text: TextOptions,

    #[command(flatten)]
    bgen: BgenOptions,

    #[command(flatten)]
    limits: Limits,
}

impl Convert {
    pub fn run(self) -> Result<Outcome> {
        let (inputs, output) = (locations(&self.inputs)?, Location::parse(&self.output)?);
        let mut converted = with_bar(|progress| {
            jobs::convert(&inputs, &output, &self.text, &self.bgen, &self.limits, progress)
        })?;
        let mut text = Outcome::written(&converted.written, &output).text;
        if let Some(calls) = &converted.calls {
            let counts = format!(
                "{} missing, {} haploid, {} phased",
                grouped(calls.missing_calls),
                grouped(calls.haploid_calls),
                grouped(calls.phased_calls)
            );
            text += &fields(&[("Calls", counts)]);
        }
        if let Some(columns) = &converted.columns {
            let counts = format!(
                "{} float, {} integer, {} boolean, {} text, {} list",
                columns.float, columns.integer, columns.boolean, columns.text, columns.list
            );
            text += &fields(&[("Columns", counts)]);
        }
        let unused = self.given.unused_in_convert(converted.calls.is_some(), converted.columns.is_some());
        converted.written.warnings.extend(unused);
        Ok(Outcome::new(&converted, text, &converted.written.warnings))
    }
}
