//! Writing to the disk: a temporary file beside the destination, which a rename puts in its place.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::{folder_of, is_at, lock_failure, write_failure};
use crate::error::{Error, ErrorCode, Result};
use crate::storage::unfinished::Unfinished;
use crate::storage::version::{self, Condition};

/// The leading dot keeps a file that a killed run leaves behind out of later listings.
const TEMPORARY_PREFIX: &str = ".fadi-";

pub struct Temporary {
    file: NamedTempFile,
    destination: PathBuf,
    _unfinished: Unfinished,
}

impl Temporary {
    pub fn beside(destination: &Path) -> Result<Self> {
        let existing = fs::metadata(destination).ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Err(Error::usage(
                "this is a pipe or a device, which cannot be replaced. Name a file to write",
            ));
        }
        let create = || {
            let folder = folder_of(destination);
            fs::create_dir_all(folder)?;
            let file = tempfile::Builder::new().prefix(TEMPORARY_PREFIX).make_in(folder, create_locked)?;
            if let Some(existing) = existing {
                file.as_file().set_permissions(existing.permissions())?;
            }
            let path = file.path().to_owned();
            Ok((file, move || {
                drop(fs::remove_file(&path));
                None
            }))
        };
        let (file, _unfinished) = Unfinished::begin(create).map_err(write_failure)?;
        Ok(Self { file, destination: destination.to_owned(), _unfinished })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.as_file().write_all(bytes).map_err(write_failure)
    }

    pub fn close(self) -> Result<Closed> {
        let Self { file, destination, _unfinished } = self;
        file.as_file().sync_all().map_err(write_failure)?;
        Ok(Closed { path: file.into_temp_path(), destination, _unfinished })
    }

    /// Renames the file into place. Returns its new version, or `None` if the condition did not hold.
    pub fn commit(self, condition: Condition) -> Result<Option<String>> {
        let Self { file, destination, _unfinished } = self;
        file.as_file().sync_all().map_err(write_failure)?;
        let persisted = match condition {
            Condition::Always => file.persist(&destination),
            Condition::Still(None) => match file.persist_noclobber(&destination) {
                Err(refusal) if refusal.error.kind() == io::ErrorKind::AlreadyExists => return Ok(None),
                Err(refusal) if lacks_hard_links(&refusal.error) => {
                    let problem = format!(
                        "this file system cannot rename a file on condition that it replaces none ({}), which a state needs. Use a folder on another",
                        refusal.error
                    );
                    return Err(Error::new(ErrorCode::Unsupported, problem));
                }
                persisted => persisted,
            },
            Condition::Still(Some(expected)) => match hold(&destination, &expected).map_err(lock_failure)? {
                Some(_held) => file.persist(&destination),
                None => return Ok(None),
            },
        };
        let file = persisted.map_err(|refusal| write_failure(refusal.error))?;
        sync_folder_of(&destination);
        Ok(Some(version::of(&file.metadata().map_err(write_failure)?)))
    }
}

/// Where a rename cannot have a condition, a hard link stands in. This tells a file system that has neither.
fn lacks_hard_links(cause: &io::Error) -> bool {
    cause.kind() == io::ErrorKind::Unsupported || cause.raw_os_error() == Some(libc::EPERM)
}

/// A [`Temporary`] that is complete, and holds no handle.
pub struct Closed {
    path: TempPath,
    destination: PathBuf,
    _unfinished: Unfinished,
}

impl Closed {
    pub fn commit(self) -> Result<()> {
        let Self { path, destination, _unfinished } = self;
        path.persist(&destination)
            .map_err(|cause| write_failure(cause.error).in_file(destination.display()))?;
        sync_folder_of(&destination);
        Ok(())
    }
}

/// The file at `path`, locked, if it is a temporary one whose writer is gone.
pub fn claim_abandoned(path: &Path) -> Option<File> {
    path.file_name().filter(|name| name.to_string_lossy().starts_with(TEMPORARY_PREFIX))?;
    open_to_lock(path).ok().filter(|file| file.try_lock().is_ok() && is_at(file, path))
}

/// Opens a file for writing if possible, since NFS locks only what is open for writing.
fn open_to_lock(path: &Path) -> io::Result<File> {
    File::options().write(true).open(path).or_else(|_| File::open(path))
}

/// Creates and locks a file. The lock tells [`claim_abandoned`] that the writer lives. Where there are no
/// locks, it claims nothing. If it came first, `make_in` tries another name.
fn create_locked(path: &Path) -> io::Result<File> {
    let file = File::create_new(path)?;
    let swept = file.lock().is_ok() && !path.exists();
    if swept { Err(io::ErrorKind::AlreadyExists.into()) } else { Ok(file) }
}

/// The destination, if it has the version, locked against others who would replace that version.
fn hold(destination: &Path, expected: &str) -> io::Result<Option<File>> {
    let file = match open_to_lock(destination) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened?,
    };
    file.lock()?;
    let unchanged = is_at(&file, destination) && version::same(&version::of(&file.metadata()?), expected);
    Ok(unchanged.then_some(file))
}

/// Syncs the folder and ignores a failure: the file is in place already, and some file systems cannot sync
/// a folder.
fn sync_folder_of(file: &Path) {
    let _ = File::open(folder_of(file)).and_then(|folder| folder.sync_all());
}
