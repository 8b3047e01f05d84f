//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use object_store::{MultipartUpload, ObjectStoreExt};
use tempfile::NamedTempFile;

use super::{Location, Shared, Storage, Task, local, s3};
use crate::error::{Error, ErrorCode, Result};

/// S3 wants parts of at least 5 MiB, and at most 10,000 of them.
const PART: usize = 8 << 20;

/// Temporary files that may still exist.
static TEMPORARY: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// For a process that is about to end without unwinding. It stops further files from being begun.
pub fn discard_unfinished_files() {
    let temporary = TEMPORARY.lock().unwrap_or_else(PoisonError::into_inner);
    temporary.iter().for_each(|path| drop(fs::remove_file(path)));
    std::mem::forget(temporary);
}

/// Nothing is visible at the destination until [`AtomicFile::commit`]. Dropping it leaves no trace.
pub struct AtomicFile {
    location: Location,
    sink: Sink,
}

enum Sink {
    Local { temporary: NamedTempFile, destination: PathBuf },
    S3(Upload),
}

impl Storage {
    pub fn create(&self, location: &Location) -> Result<AtomicFile> {
        let sink = || match location {
            _ if location.is_folder() => Err(Error::usage("this is a folder. Name a file to write")),
            Location::Local(_) => local_sink(location.canonical().path()),
            Location::S3 { bucket, key } => {
                let (bucket, key, shared) = (self.bucket(bucket)?, s3::path(key)?, self.shared.clone());
                Ok(Sink::S3(Upload {
                    bucket,
                    key,
                    shared,
                    buffer: Vec::new(),
                    parts: 0,
                    multipart: None,
                    sending: None,
                }))
            }
        };
        Ok(AtomicFile { sink: sink().map_err(|error| error.in_file(location))?, location: location.clone() })
    }

    /// Finds out before a long job, and not after it, that its output cannot be written.
    pub fn check_writable(&self, location: &Location) -> Result<()> {
        match (&self.create(location)?.sink, location) {
            (Sink::S3(upload), Location::S3 { key, .. }) => self
                .spawn(upload.bucket.clone().check(key.clone()))
                .wait()
                .map_err(|error| error.in_file(location)),
            _ => Ok(()),
        }
    }

    pub fn remove(&self, location: &Location) -> Result<()> {
        let removed = match location {
            _ if self.find(location)?.is_none() => Ok(()),
            Location::Local(path) => fs::remove_file(path).map_err(local::failure),
            Location::S3 { bucket, key } => {
                let (bucket, key) = (self.bucket(bucket)?, s3::path(key)?);
                self.spawn(async move { bucket.0.delete(&key).await.map_err(s3::failure) }).wait()
            }
        };
        removed.map_err(|error| error.in_file(location))
    }
}

fn local_sink(destination: &Path) -> Result<Sink> {
    let existing = fs::metadata(destination).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return Err(Error::usage(
            "this is a pipe or a device, which cannot be replaced. Name a file to write",
        ));
    }
    let create = || {
        let folder = folder_of(destination);
        fs::create_dir_all(folder)?;
        let mut known = TEMPORARY.lock().unwrap_or_else(PoisonError::into_inner);
        known.retain(|path| path.exists());
        // The leading dot keeps a file that a killed run leaves behind out of later listings.
        let temporary =
            tempfile::Builder::new().prefix(".fadi-").make_in(folder, |path| File::create_new(path))?;
        known.push(temporary.path().to_owned());
        if let Some(existing) = existing {
            temporary.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Sink::Local { temporary, destination: destination.to_owned() })
    };
    create().map_err(write_failure)
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn write_failure(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::NotFound => Error::new(ErrorCode::Storage, format!("{cause}. Check the folder")),
        _ => local::failure(cause),
    }
}

impl AtomicFile {
    pub fn commit(self) -> Result<()> {
        let committed = match self.sink {
            Sink::Local { temporary, destination } => {
                rename_durably(temporary, &destination).map_err(write_failure)
            }
            Sink::S3(upload) => upload.complete(),
        };
        committed.map_err(|error| error.in_file(&self.location))
    }
}

fn rename_durably(temporary: NamedTempFile, destination: &Path) -> io::Result<()> {
    temporary.as_file().sync_all()?;
    temporary.persist(destination)?;
    // The file is in place now. Some file systems cannot sync a folder, and that is no failure.
    let _ = File::open(folder_of(destination)).and_then(|folder| folder.sync_all());
    Ok(())
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match &mut self.sink {
            Sink::Local { temporary, .. } => temporary.as_file().write_all(bytes).map_err(write_failure),
            Sink::S3(upload) => upload.write(bytes),
        };
        written.map(|()| bytes.len()).map_err(|error| io::Error::other(error.in_file(&self.location)))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// One `PUT` for a small object, and otherwise parts, each sent while the next is filled.
struct Upload {
    bucket: s3::Bucket,
    key: object_store::path::Path,
    shared: Arc<Shared>,
    buffer: Vec<u8>,
    parts: usize,
    multipart: Option<Box<dyn MultipartUpload>>,
    sending: Option<Task<()>>,
}

impl Upload {
    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            // Parts double every thousand, so that an object of any size S3 allows fits.
            let part = PART << (self.parts / 1000);
            let (now, later) = bytes.split_at(bytes.len().min(part - self.buffer.len()));
            self.buffer.extend_from_slice(now);
            bytes = later;
            if self.buffer.len() == part {
                self.send_part()?;
            }
        }
        Ok(())
    }

    fn send_part(&mut self) -> Result<()> {
        self.sending.take().map_or(Ok(()), Task::wait)?;
        let multipart = match self.multipart.take() {
            Some(multipart) => multipart,
            None => {
                let (store, key) = (self.bucket.0.clone(), self.key.clone());
                self.spawn(async move { store.put_multipart(&key).await }).wait()?
            }
        };
        let part = self.multipart.insert(multipart).put_part(std::mem::take(&mut self.buffer).into());
        (self.sending, self.parts) = (Some(self.spawn(part)), self.parts + 1);
        Ok(())
    }

    fn complete(mut self) -> Result<()> {
        if self.multipart.is_some() && !self.buffer.is_empty() {
            self.send_part()?;
        }
        self.sending.take().map_or(Ok(()), Task::wait)?;
        let (store, key, buffer) =
            (self.bucket.0.clone(), self.key.clone(), std::mem::take(&mut self.buffer));
        let multipart = self.multipart.take();
        let finish = async move {
            let Some(mut multipart) = multipart else { return store.put(&key, buffer.into()).await };
            let completed = multipart.complete().await;
            if completed.is_err() {
                let _ = multipart.abort().await;
            }
            completed
        };
        self.spawn(finish).wait().map(drop)
    }

    fn spawn<T: Send + 'static>(
        &self,
        request: impl Future<Output = object_store::Result<T>> + Send + 'static,
    ) -> Task<T> {
        self.shared.spawn(async { request.await.map_err(s3::failure) })
    }
}

impl Drop for Upload {
    /// S3 keeps, and bills for, the parts of an upload that is neither completed nor aborted.
    fn drop(&mut self) {
        self.sending = None;
        if let Some(mut multipart) = self.multipart.take() {
            let _ = self.spawn(async move { multipart.abort().await }).wait();
        }
    }
}
