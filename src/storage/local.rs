//! Reading the local disk.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::time::UNIX_EPOCH;

use bytes::Bytes;

use super::changed;
use crate::error::{Error, ErrorCode, Result};

pub fn failure(cause: io::Error) -> Error {
    let (code, remedy) = match cause.kind() {
        io::ErrorKind::NotFound => (ErrorCode::NoFiles, "Check the path, and that no link in it is broken"),
        io::ErrorKind::PermissionDenied => (ErrorCode::AccessDenied, "Check the permissions"),
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => (ErrorCode::Storage, "Free some space"),
        _ => (ErrorCode::Storage, "Check the path and the disk"),
    };
    Error::new(code, format!("{cause}. {remedy}"))
}

/// Changes whenever the file does.
pub fn version(metadata: &Metadata) -> String {
    let modified = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    format!("{:x}-{:x}", modified.unwrap_or_default().as_nanos(), metadata.len())
}

/// The file is opened for each range, so that thousands of files need no more than a few handles.
pub fn read(path: &Path, listed_version: &str, range: Range<u64>) -> Result<Bytes> {
    let mut file = File::open(path)
        .map_err(|cause| if cause.kind() == io::ErrorKind::NotFound { changed() } else { failure(cause) })?;
    let length = range.end - range.start;
    let mut bytes = Vec::with_capacity(length as usize);
    file.seek(SeekFrom::Start(range.start)).map_err(failure)?;
    (&file).take(length).read_to_end(&mut bytes).map_err(failure)?;
    if version(&file.metadata().map_err(failure)?) != listed_version {
        return Err(changed());
    }
    Ok(bytes.into())
}
