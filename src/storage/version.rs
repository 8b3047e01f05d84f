//! Versions, by which a change to a file shows. An object has its ETag, and a file on disk
//! `CONTENT/CHANGE/ACCESS`.
//!
//! A tool can put a file's modification time back, but not the time of its last change of status.
//! That one also moves with a new hard link, `chmod` or `chown`, which change no content. So a
//! move is forgiven where the links, the mode or the owner are seen to differ too.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::time::UNIX_EPOCH;

use crate::error::{Error, ErrorCode};

/// Parts a file's own version from what its table adds, such as deleted rows.
pub const IN_TABLE: char = '+';

/// When a write may take the place of its destination.
pub enum Condition {
    Always,
    /// The destination has this version, or is absent.
    Still(Option<String>),
}

pub fn changed() -> Error {
    Error::new(
        ErrorCode::ChangedInput,
        "the file was replaced or removed while it was being read. Run again once it is settled",
    )
}

pub fn of(file: &Metadata) -> String {
    // File systems that keep no time of birth may also make inode numbers up as they go.
    let birth = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    let identity = birth.map(|birth| format!("-{:x}-{:x}", birth.as_nanos(), file.ino())).unwrap_or_default();
    let content = format!("{:x}.{:x}-{:x}{identity}", file.mtime(), file.mtime_nsec(), file.len());
    let access = format!("{:x}-{:o}-{:x}-{:x}", file.nlink(), file.mode(), file.uid(), file.gid());
    format!("{content}/{:x}.{:x}/{access}", file.ctime(), file.ctime_nsec())
}

/// The part of a version on disk that is about the file's own bytes.
pub fn of_bytes(version: &str) -> &str {
    version.split(IN_TABLE).next().unwrap_or(version)
}

/// Whether two versions stand for the same content.
pub fn same(one: &str, other: &str) -> bool {
    if one[of_bytes(one).len()..] != other[of_bytes(other).len()..] {
        return false;
    }
    let [one, other] = [one, other].map(|version| of_bytes(version).split('/').collect::<Vec<_>>());
    match (&one[..], &other[..]) {
        ([content, change, access], [other_content, other_change, other_access]) => {
            content == other_content && (change == other_change || access != other_access)
        }
        _ => false,
    }
}
