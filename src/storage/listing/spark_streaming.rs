//! The log in which Spark Structured Streaming commits the files of a table.
//!
//! `_spark_metadata/N` lists the files of batch N, and `N.compact` those of all batches up to N. Each
//! has a line with its version, and then a line of JSON for each file. The files are named by absolute
//! URIs, which are wrong once the table has moved, so they are matched by their ends.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use object_store::path::Path as Key;
use serde::Deserialize;

use super::commits::{Commits, damaged_log};
use super::logs::{Log, LogFiles};
use super::{Folder, Listing, file_name};
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{Location, Object, RangeStream};

pub const LOG_FOLDER: &str = "_spark_metadata";

const COMPACT: &str = ".compact";

/// The longest line of a log, which is far longer than any path.
const LONGEST_LINE: usize = 1 << 20;

/// The read-ahead for a log file. A compact file may take hundreds of megabytes, so it is streamed.
const READ_AHEAD: usize = 1 << 20;

#[derive(Deserialize)]
struct Entry {
    path: String,
    #[serde(default, rename = "isDir")]
    is_folder: bool,
    #[serde(default)]
    action: Action,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Action {
    #[default]
    Add,
    Delete,
}

/// A table's listed files, as their paths below its root and their indices in the listing.
type Members = HashMap<PathBuf, usize>;

/// What a log says of the files that the inputs reach.
#[derive(Default)]
struct Replay {
    /// The committed files, as indices in the listing.
    live: BTreeSet<usize>,
    /// The committed files that are absent, as paths below the table's root.
    missing: BTreeSet<PathBuf>,
}

fn batch_number(name: &str) -> Option<u64> {
    name.strip_suffix(COMPACT).unwrap_or(name).parse().ok()
}

pub fn is_batch(name: &str) -> bool {
    batch_number(name).is_some()
}

fn is_partition(folder: Component) -> bool {
    folder.as_os_str().as_encoded_bytes().contains(&b'=')
}

impl Listing<'_> {
    pub(super) fn obey_streaming_logs(&self, folders: &[Folder], commits: &mut Commits) -> Result<()> {
        let mut tables: BTreeMap<String, (Location, &LogFiles, Members)> = BTreeMap::new();
        for folder in folders {
            let Some((root, log)) = self.logs.nearest(&folder.location, Log::SparkStreaming) else {
                continue;
            };
            let below = folder.location.path().strip_prefix(root.path()).unwrap_or(Path::new(""));
            // A stream writes only to its root and its partitions. Another folder that is named is on its own.
            if below.components().all(is_partition) || self.scopes.cover(&root) {
                let member = |&index: &usize| (below.join(file_name(&self.files[index].object)), index);
                let (_, _, members) = tables.entry(root.to_string()).or_insert((root, log, Members::new()));
                members.extend(folder.files.iter().map(member));
            }
        }
        for (root, log, members) in tables.values() {
            let Some(replay) = commits.unless_denied(self.replay(root, log, members))? else { continue };
            members.values().for_each(|&index| commits.is_dead[index] |= !replay.live.contains(&index));
            replay.missing.iter().for_each(|name| commits.add_missing(root.join(name)));
        }
        Ok(())
    }

    fn replay(&self, root: &Location, log: &LogFiles, members: &Members) -> Result<Replay> {
        let mut replay = Replay::default();
        let batches = current_batches(log)?;
        for (batch, stream) in self.storage.log_streams(&batches) {
            read_batch(batch, stream, |path, action| {
                let is_added = action == Action::Add;
                if let Some(&index) = endings(path).find_map(|ending| members.get(ending)) {
                    set(&mut replay.live, index, is_added);
                } else if let Some(name) =
                    partitioned_endings(path).find(|name| self.scopes.take(&root.join(name)))
                {
                    set(&mut replay.missing, name.to_owned(), is_added);
                }
                self.budget.check((replay.missing.len() * (64 + path.as_os_str().len())) as u64)
            })?;
        }
        Ok(replay)
    }
}

fn set<T: Ord>(members: &mut BTreeSet<T>, item: T, is_member: bool) {
    if is_member {
        members.insert(item);
    } else {
        members.remove(&item);
    }
}

/// The path, then the path without its first folder, and so on down to its name.
fn endings(path: &Path) -> impl Iterator<Item = &Path> {
    std::iter::successors(Some(path), |path| {
        let mut parts = path.components();
        parts.next();
        Some(parts.as_path()).filter(|rest| !rest.as_os_str().is_empty())
    })
}

/// The endings of `path` that may be relative to the table's root, which can itself be named like a
/// partition folder (`key=value`).
fn partitioned_endings(path: &Path) -> impl Iterator<Item = &Path> {
    endings(path).filter(|ending| ending.components().rev().skip(1).all(is_partition))
}

/// The latest compact file and the batches after it, which must follow each other without a gap.
fn current_batches(log: &LogFiles) -> Result<Vec<&Arc<Object>>> {
    let compact = log.keys().filter(|name| name.ends_with(COMPACT)).filter_map(|name| batch_number(name));
    let first = compact.max().unwrap_or(0);
    // `9.compact` sorts after `9`, and so takes its place.
    let mut numbered = BTreeMap::new();
    numbered.extend(log.iter().filter_map(|(name, file)| Some((batch_number(name)?, file))));
    let mut batches = Vec::new();
    for (count, (&number, &file)) in numbered.range(first..).enumerate() {
        if number - first != count as u64 {
            return Err(damaged_log(file, format!("batch {} is missing", first + count as u64)));
        }
        batches.push(file);
    }
    Ok(batches)
}

/// Shows `visit` the decoded path of each file that the batch adds or deletes.
fn read_batch(
    batch: &Object,
    mut stream: RangeStream,
    mut visit: impl FnMut(&Path, Action) -> Result<()>,
) -> Result<()> {
    stream.widen(READ_AHEAD);
    let mut line = Vec::new();
    read_line(&mut stream, &mut line)?;
    match line.trim_ascii() {
        b"v1" => {}
        [b'v', b'2'..=b'9', ..] => {
            let problem = "this commit log has a later version than v1. Name the live files one by one with --live-files";
            return Err(Error::new(ErrorCode::Unsupported, problem).in_file(&batch.location));
        }
        _ => return Err(damaged_log(batch, "its first line is not a version")),
    }
    while read_line(&mut stream, &mut line)? {
        if line.trim_ascii().is_empty() {
            continue;
        }
        let entry: Entry = serde_json::from_slice(&line).map_err(|cause| damaged_log(batch, cause))?;
        let parts: Vec<&str> = entry.path.split('/').filter(|part| !part.is_empty()).collect();
        let path = Key::from_url_path(parts.join("/")).map_err(|cause| damaged_log(batch, cause))?;
        if !entry.is_folder {
            visit(Path::new(path.as_ref()), entry.action)?;
        }
    }
    Ok(())
}

/// Reads a line, and returns false at the end of the file. A line that is too long is cut, and then fails
/// to parse.
fn read_line(stream: &mut RangeStream, line: &mut Vec<u8>) -> Result<bool> {
    line.clear();
    while !line.ends_with(b"\n") && line.len() < LONGEST_LINE {
        let next = stream.peek(1)?;
        let length = next.iter().position(|&byte| byte == b'\n').map_or(next.len(), |end| end + 1);
        if length == 0 {
            break;
        }
        stream.append(length, line)?;
    }
    Ok(!line.is_empty())
}
