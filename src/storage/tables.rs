//! Delta, Iceberg and Hudi tables. Their folders also hold deleted and replaced rows, which only
//! their logs tell apart, so no folder or glob is expanded inside one, by us or by the shell.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use futures::future::try_join_all;

use super::Location;
use super::cloud::Bucket;
use super::location::is_hidden;
use crate::error::{Error, ErrorCode, Result};

#[derive(Clone, Copy)]
enum Format {
    Delta,
    Hudi,
    Iceberg,
}

impl Format {
    const ALL: [Self; 3] = [Self::Delta, Self::Hudi, Self::Iceberg];

    /// The folder in a table's root that holds its log.
    fn log(self) -> &'static str {
        match self {
            Self::Delta => "_delta_log",
            Self::Hudi => ".hoodie",
            Self::Iceberg => "metadata",
        }
    }

    /// Anybody may have a folder called `metadata`.
    fn is_log_entry(self, name: &str) -> bool {
        !matches!(self, Self::Iceberg) || name.trim_end_matches(".gz").ends_with(".metadata.json")
    }

    fn refusal(self, root: &Location) -> Error {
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

/// The folders whose table `path` would belong to. Tables leave hidden folders alone.
fn above(path: &Path) -> impl Iterator<Item = &Path> {
    let is_visible = |part: &&Path| part.file_name().is_some_and(|name| !is_hidden(Path::new(name)));
    path.ancestors().take_while(is_visible).filter_map(Path::parent)
}

/// Refuses if any of the `files` on disk lies in a table.
pub fn refuse_on_disk<'a>(files: impl Iterator<Item = &'a Path>) -> Result<()> {
    let parents: BTreeSet<&Path> = files.filter_map(Path::parent).collect();
    let resolve = |parent: &Path| Location::Local(parent.join(".")).canonical().path().to_owned();
    let parents: Vec<PathBuf> = parents.into_iter().map(resolve).collect();
    let folders: BTreeSet<&Path> =
        parents.iter().flat_map(|parent| above(parent).chain([&**parent])).collect();
    for folder in folders {
        for format in Format::ALL {
            let mut entries = std::fs::read_dir(folder.join(format.log())).into_iter().flatten().flatten();
            if entries.any(|entry| format.is_log_entry(&entry.file_name().to_string_lossy())) {
                return Err(format.refusal(&Location::Local(folder.to_owned())));
            }
        }
    }
    Ok(())
}

/// Refuses if any of the `taken` keys lies in a table whose log is among the `listed` keys.
pub fn refuse_listed<'a>(
    store: &Location,
    listed: impl Iterator<Item = &'a Path>,
    taken: impl Iterator<Item = &'a Path>,
) -> Result<()> {
    let mut tables = BTreeMap::new();
    for key in listed {
        for (folder, format) in key.ancestors().skip(1).flat_map(|up| Format::ALL.map(|format| (up, format)))
        {
            if folder.ends_with(format.log()) && format.is_log_entry(&key.to_string_lossy()) {
                tables.extend(folder.parent().map(|root| (root, format)));
            }
        }
    }
    match taken.flat_map(above).find_map(|folder| tables.get_key_value(folder)) {
        Some((root, format)) => Err(format.refusal(&store.with_path(root))),
        None => Ok(()),
    }
}

/// Refuses if `folder` lies in a table whose root is further up, out of its listing's sight.
pub async fn refuse_above(bucket: Bucket, folder: Location) -> Result<()> {
    let probe = async |root: &Path, format: Format| {
        // An Iceberg table keeps its files in `data`. Another `metadata` folder may be long to list.
        let is_possible = !matches!(format, Format::Iceberg) || folder.path().starts_with(root.join("data"));
        let log = root.join(format.log()).to_string_lossy().into_owned();
        if is_possible && bucket.holds(&log, move |key| format.is_log_entry(key)).await? {
            return Err(format.refusal(&folder.with_path(root)));
        }
        Ok(())
    };
    let mut probes = Vec::new();
    for root in above(folder.path()) {
        probes.extend(Format::ALL.map(|format| probe(root, format)));
    }
    try_join_all(probes).await.map(drop)
}
