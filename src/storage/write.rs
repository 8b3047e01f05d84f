//! Files that appear whole or not at all.

use std::fs;
use std::io::{self, Write};

use super::Storage;
use super::cloud::Upload;
use super::local::{self, Closed, Temporary};
use super::location::Location;
use super::version::Condition;
use crate::error::{Error, ErrorCode, Result};

/// A file being written. Nothing is visible at the destination until [`AtomicFile::commit`], and dropping
/// it leaves no trace.
pub struct AtomicFile {
    location: Location,
    /// Where the bytes go, or the error of a failed write. A file with a gap must never be committed.
    sink: Result<Sink>,
}

enum Sink {
    Local(Temporary),
    Cloud(Upload),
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

    /// Finds out before a long job, and not after it, that its output cannot be written.
    pub(crate) fn check_writable(&self, location: &Location) -> Result<()> {
        self.create(location)?;
        let Location::Cloud { store, key } = location else { return Ok(()) };
        let bucket = self.bucket(store)?;
        let key = key.clone();
        self.spawn(async move { bucket.check_writable(&key).await })
            .wait()
            .map_err(|error| error.in_file(location))
    }

    /// Removes a file. It is not an error if the file does not exist.
    pub fn remove(&self, location: &Location) -> Result<()> {
        let removed = match location {
            _ if self.find(location)?.is_none() => Ok(()),
            Location::Local(path) => match fs::remove_file(path) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(local::failure(cause)),
                _ => Ok(()),
            },
            Location::Cloud { store, key } => {
                let bucket = self.bucket(store)?;
                let key = key.clone();
                self.spawn(async move { bucket.delete(&key).await }).wait()
            }
        };
        removed.map_err(|error| error.in_file(location))
    }

    /// Removes the temporary files that killed runs left in or below `folder`, and counts them. A
    /// live writer holds a lock on its own, which spares it until it is set aside. Object stores have none.
    pub fn remove_abandoned(&self, folder: &Location) -> Result<usize> {
        let Location::Local(_) = folder else { return Ok(0) };
        let mut removed = 0;
        self.visit_contents(folder, |object| {
            if let Some(_locked) = local::claim_abandoned(object.location.path()) {
                self.remove(&object.location)?;
                removed += 1;
            }
            Ok(())
        })?;
        Ok(removed)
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

    /// Closes a complete file that is to be committed later, together with others.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only `convert` sets files aside"))]
    pub(crate) fn set_aside(self) -> Result<SetAside> {
        let located = |error: Error| error.in_file(&self.location);
        Ok(SetAside(match self.sink? {
            Sink::Local(temporary) => Waiting::Local(temporary.close().map_err(located)?),
            Sink::Cloud(mut upload) => {
                upload.send_rest().map_err(located)?;
                Waiting::Cloud(Box::new(Self { location: self.location, sink: Ok(Sink::Cloud(upload)) }))
            }
        }))
    }

    fn commit_on(self, condition: Condition) -> Result<String> {
        let committed = match self.sink? {
            Sink::Local(temporary) => temporary.commit(condition),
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
            Ok(Sink::Local(temporary)) => temporary.write(bytes),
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
    Local(Closed),
    Cloud(Box<AtomicFile>),
}

#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only `convert` sets files aside"))]
impl SetAside {
    pub fn commit(self) -> Result<()> {
        match self.0 {
            Waiting::Cloud(file) => file.commit(),
            Waiting::Local(file) => file.commit(),
        }
    }
}
