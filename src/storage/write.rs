//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::local::{self, folder_of, write_failure};
use super::unfinished::{TEMPORARY_PREFIX, Trace, Unfinished};
use super::upload::Upload;
use super::{Location, Storage, version};
use crate::error::{Error, ErrorCode, Result};

/// Nothing is visible at the destination until [`AtomicFile::commit`]. Dropping it leaves no trace.
pub struct AtomicFile {
    location: Location,
    /// After a write has failed, why. A file with a gap must never be committed.
    sink: Result<Sink>,
}

enum Sink {
    Local(Temporary),
    Cloud(Upload),
}

pub enum Condition {
    Always,
    /// The destination has this version, or is absent.
    Still(Option<String>),
}

impl Storage {
    pub fn create(&self, location: &Location) -> Result<AtomicFile> {
        let sink = || match location {
            _ if location.is_folder() => Err(Error::usage("this is a folder. Name a file to write")),
            Location::Local(_) => Temporary::beside(location.canonical().path()).map(Sink::Local),
            Location::Cloud { store, key } => {
                Upload::new(self.bucket(store)?, key.clone(), self.shared.clone()).map(Sink::Cloud)
            }
        };
        Ok(AtomicFile {
            sink: Ok(sink().map_err(|error| error.in_file(location))?),
            location: location.clone(),
        })
    }

    /// Finds out before a long job, and not after it, that its output cannot be written. In an object
    /// store that is a listing, which fails where a write certainly would.
    pub fn check_writable(&self, location: &Location) -> Result<()> {
        self.create(location)?;
        let Location::Cloud { store, key } = location else { return Ok(()) };
        let (bucket, key) = (self.bucket(store)?, key.clone());
        let listed = self.spawn(async move { bucket.holds(&key, |_| true).await }).wait();
        listed.map(drop).map_err(|error| error.in_file(location))
    }

    /// A file that is not there is no failure.
    pub fn remove(&self, location: &Location) -> Result<()> {
        let removed = match location {
            _ if self.find(location)?.is_none() => Ok(()),
            Location::Local(path) => match fs::remove_file(path) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(local::failure(cause)),
                _ => Ok(()),
            },
            Location::Cloud { store, key } => {
                let (bucket, key) = (self.bucket(store)?, key.clone());
                self.spawn(async move { bucket.delete(&key).await }).wait()
            }
        };
        removed.map_err(|error| error.in_file(location))
    }
}

impl AtomicFile {
    /// Moves the file out of a writer that only lends it.
    pub fn take(&mut self) -> Self {
        let gone = Error::new(ErrorCode::Storage, "the file is already finished").in_file(&self.location);
        Self { location: self.location.clone(), sink: std::mem::replace(&mut self.sink, Err(gone)) }
    }

    pub fn commit(self) -> Result<()> {
        self.commit_on(Condition::Always).map(drop)
    }

    /// Commits only if the destination still has the `version` of an [`super::Object`], or with none,
    /// if it is absent. Gives the new version, or fails as `Locked` and leaves the destination alone.
    pub fn commit_if(self, version: Option<&str>) -> Result<String> {
        self.commit_on(Condition::Still(version.map(str::to_owned)))
    }

    /// For a complete file that is to appear later, together with others.
    pub fn set_aside(self) -> Result<SetAside> {
        match self.sink? {
            Sink::Local(Temporary { file, destination, _unfinished }) => {
                file.as_file().sync_all().map_err(|cause| write_failure(cause).in_file(&self.location))?;
                Ok(SetAside(Waiting::Local(file.into_temp_path(), destination, _unfinished)))
            }
            Sink::Cloud(mut upload) => {
                upload.send_rest().map_err(|error| error.in_file(&self.location))?;
                Ok(SetAside(Waiting::Cloud(Box::new(Self {
                    location: self.location,
                    sink: Ok(Sink::Cloud(upload)),
                }))))
            }
        }
    }

    fn commit_on(self, condition: Condition) -> Result<String> {
        let committed = match self.sink? {
            Sink::Local(temporary) => temporary.commit(condition).map_err(write_failure),
            Sink::Cloud(upload) => upload.commit(condition),
        };
        let overtaken =
            || Error::new(ErrorCode::Locked, "another run has written this file meanwhile. Try again");
        committed
            .and_then(|version| version.ok_or_else(overtaken))
            .map_err(|error| error.in_file(&self.location))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match &mut self.sink {
            Ok(Sink::Local(temporary)) => temporary.file.as_file().write_all(bytes).map_err(write_failure),
            Ok(Sink::Cloud(upload)) => upload.write(bytes),
            Err(earlier) => Err(earlier.clone()),
        };
        written.map(|()| bytes.len()).map_err(|error| {
            let error = error.in_file(&self.location);
            self.sink = Err(error.clone());
            io::Error::other(error)
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An [`AtomicFile`] that holds neither a buffer nor an open file, so that thousands may wait.
pub struct SetAside(Waiting);

enum Waiting {
    Local(TempPath, PathBuf, Unfinished),
    Cloud(Box<AtomicFile>),
}

impl SetAside {
    pub fn commit(self) -> Result<()> {
        match self.0 {
            Waiting::Cloud(file) => file.commit(),
            Waiting::Local(path, destination, _unfinished) => {
                path.persist(&destination)
                    .map_err(|cause| write_failure(cause.error).in_file(destination.display()))?;
                sync_folder_of(&destination);
                Ok(())
            }
        }
    }
}

/// The file is in place already. Some file systems cannot sync a folder, and that is no failure.
fn sync_folder_of(file: &Path) {
    let _ = File::open(folder_of(file)).and_then(|folder| folder.sync_all());
}

struct Temporary {
    file: NamedTempFile,
    destination: PathBuf,
    _unfinished: Unfinished,
}

impl Temporary {
    fn beside(destination: &Path) -> Result<Self> {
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
            let trace = Trace::Temporary(file.path().to_owned());
            Ok((file, trace))
        };
        let (file, _unfinished) = Unfinished::begin(create).map_err(write_failure)?;
        Ok(Self { file, destination: destination.to_owned(), _unfinished })
    }

    /// Gives the new version, or none if the condition did not hold.
    fn commit(self, condition: Condition) -> io::Result<Option<String>> {
        let Self { file, destination, _unfinished } = self;
        file.as_file().sync_all()?;
        let file = match condition {
            Condition::Always => file.persist(&destination)?,
            Condition::Still(None) => match file.persist_noclobber(&destination) {
                Err(refusal) if refusal.error.kind() == io::ErrorKind::AlreadyExists => return Ok(None),
                persisted => persisted?,
            },
            Condition::Still(Some(expected)) => match hold(&destination, &expected)? {
                Some(_held) => file.persist(&destination)?,
                None => return Ok(None),
            },
        };
        sync_folder_of(&destination);
        Ok(Some(version::of(&file.metadata()?)))
    }
}

/// The lock tells [`Storage::remove_abandoned`] that the writer lives. Where there are no locks, it
/// removes nothing. If it came first, `make_in` tries another name.
fn create_locked(path: &Path) -> io::Result<File> {
    let file = File::create_new(path)?;
    let swept = file.lock().is_ok() && !path.exists();
    if swept { Err(io::ErrorKind::AlreadyExists.into()) } else { Ok(file) }
}

/// The destination, if it has the version, locked against others who would replace that version.
fn hold(destination: &Path, expected: &str) -> io::Result<Option<File>> {
    // NFS locks only what is open for writing.
    let file = match File::options().write(true).open(destination).or_else(|_| File::open(destination)) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened?,
    };
    file.lock()?;
    let unchanged =
        local::is_at(&file, destination) && version::same(&version::of(&file.metadata()?), expected);
    Ok(unchanged.then_some(file))
}
