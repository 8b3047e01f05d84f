//! Delta, Iceberg and Hudi tables. Their folders also hold deleted and replaced rows, which only
//! their logs tell apart, so no folder or glob is expanded inside one, by us or by the shell.

use crate::error::{Error, ErrorCode};
use crate::storage::{Location, delta};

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
            Self::Delta => delta::LOG_FOLDER,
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
        let problem = match self {
            Self::Delta => format!(
                "{root} is a Delta table, whose folders also hold deleted and replaced rows. Name the table's root as the input, and choose its partitions with --where. If the named files are the live ones and have no deletion vectors, give --live-files"
            ),
            Self::Iceberg => format!(
                "{root} is an Iceberg table, whose folders also hold deleted and replaced rows. List its live files, and give the list as the input @live.txt. In DuckDB: COPY (SELECT file_path FROM iceberg_metadata('{root}') WHERE manifest_content = 'DATA' AND status <> 'DELETED') TO 'live.txt' (HEADER false). If the table has delete files, export its rows instead: COPY (FROM iceberg_scan('{root}')) TO 'live.parquet'"
            ),
            Self::Hudi => format!(
                "{root} is a Hudi table, whose folders also hold deleted and replaced rows. List its live files, and give the list as the input @live.txt. In Spark: print(*spark.read.format('hudi').load('{root}').inputFiles(), sep='\\n', file=open('live.txt', 'w')). If the table is merge-on-read, export its rows instead: spark.read.format('hudi').load('{root}').write.parquet('live')"
            ),
        };
        Error::new(ErrorCode::Unsupported, problem)
    }
}
