//! The local disk: reading, and what its failures mean.

mod temporary;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use bytes::Bytes;

pub use self::temporary::{Closed, Temporary, claim_abandoned};
use super::version::{self, changed};
use crate::error::{Error, ErrorCode, Result};

/// For the few files that are only ever on the local disk, such as keys.
pub mod disk {
    pub use super::{failure, folder_of, write_failure};
}

pub fn failure(cause: io::Error) -> Error {
    let (code, remedy) = match cause.kind() {
        io::ErrorKind::NotFound => (ErrorCode::NoFiles, "Check the path, and that no link in it is broken"),
        io::ErrorKind::PermissionDenied => (ErrorCode::AccessDenied, "Check the permissions"),
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => (ErrorCode::Storage, "Free some space"),
        io::ErrorKind::FileTooLarge => (ErrorCode::Storage, "Raise the limit on the size of a file"),
        _ => (ErrorCode::Storage, "Check the path and the disk"),
    };
    Error::new(code, format!("{cause}. {remedy}")).caused_by(cause)
}

pub fn write_failure(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::NotFound => {
            Error::new(ErrorCode::Storage, format!("{cause}. Check the folder")).caused_by(cause)
        }
        _ => failure(cause),
    }
}

/// The failure of a lock, which is `Unsupported` on a file system that has none.
pub fn lock_failure(cause: io::Error) -> Error {
    if cause.kind() != io::ErrorKind::Unsupported && cause.raw_os_error() != Some(libc::ENOLCK) {
        return write_failure(cause);
    }
    let problem = format!(
        "this file system has no locks ({cause}). Use a folder on another, or mount this one with flock"
    );
    Error::new(ErrorCode::Unsupported, problem)
}

pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether `path` still names the file that is open.
pub fn is_at(file: &File, path: &Path) -> bool {
    let found = file.metadata().ok().zip(path.metadata().ok());
    found.is_some_and(|(open, named)| (open.dev(), open.ino()) == (named.dev(), named.ino()))
}

/// Reads a range. The file is opened each time, so that thousands of files need no more than a few handles.
pub fn read(path: &Path, listed_version: &str, range: Range<u64>) -> Result<Bytes> {
    let mut file = File::open(path)
        .map_err(|cause| if cause.kind() == io::ErrorKind::NotFound { changed() } else { failure(cause) })?;
    let length = range.end - range.start;
    let mut bytes = Vec::with_capacity(length as usize);
    file.seek(SeekFrom::Start(range.start)).map_err(failure)?;
    (&file).take(length).read_to_end(&mut bytes).map_err(failure)?;
    if !version::same(&version::of(&file.metadata().map_err(failure)?), listed_version) {
        return Err(changed());
    }
    Ok(bytes.into())
}
