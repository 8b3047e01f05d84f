//! Delta, Iceberg and Hudi tables. Their folders also hold deleted and replaced rows, which only
//! their logs tell apart, so no folder or glob is expanded inside one, by us or by the shell.

use crate::error::{Error, ErrorCode};
use crate::storage::Location;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Format {
    Delta,
    Hudi,
    Iceberg,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::Delta, Self::Hudi, Self::Iceberg];

    /// The folder in a table's root that holds its log.
    pub fn log(self) -> &'static str {
        match self {
            Self::Delta => "_delta_log",
            Self::Hudi => ".hoodie",
            Self::Iceberg => "metadata",
        }
    }

    /// Whether a file in the log's folder proves a table. Any folder may be called `metadata`, so Iceberg
    /// needs a `*.metadata.json`.
    pub fn is_log_entry(self, name: &str) -> bool {
        !matches!(self, Self::Iceberg) || name.trim_end_matches(".gz").ends_with(".metadata.json")
    }

    pub fn refusal(self, root: &Location) -> Error {
        let (table, recipe) = match self {
            Self::Delta => (
                "a Delta",
                format!(
                    "in DuckDB, COPY (FROM delta_scan('{root}')) TO 'live.parquet'. Or, if it has no deletion vectors, name the files that deltalake's DeltaTable.file_uris() lists, with --live-files"
                ),
            ),
            Self::Iceberg => {
                ("an Iceberg", format!("in DuckDB, COPY (FROM iceberg_scan('{root}')) TO 'live.parquet'"))
            }
            Self::Hudi => (
                "a Hudi",
                format!("in Spark, spark.read.format('hudi').load('{root}').write.parquet('live')"),
            ),
        };
        let problem = format!(
            "{root} is {table} table, whose folders also hold deleted and replaced rows. Export its live rows to plain Parquet and name that: {recipe}"
        );
        Error::new(ErrorCode::Unsupported, problem)
    }
}
