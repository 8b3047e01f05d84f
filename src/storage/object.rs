//! One file, pinned to the version that was listed.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bytes::Bytes;
use object_store::ObjectMeta;

use super::cloud::Bucket;
use super::delta::{self, ColumnMapping, DeletedRows, TableEntry};
use super::fetched::Fetched;
use super::location::Location;
use super::partitions::{self, PartitionValue};
use super::stand_in::Content;
use super::task::{Shared, Task, task_failed};
use super::version::{self, changed};
use super::{Storage, local};
use crate::error::{Error, ErrorCode, Result};

pub struct Object {
    pub location: Location,
    /// The path below the input that found it, or its own name.
    pub name: PathBuf,
    pub size: u64,
    /// The ETag, or what the file system knows of changes. In a Delta table it also covers the file's deleted
    /// rows and the names of its columns. Compare it by [`Object::has_version`].
    pub version: String,
    table: Option<Box<TableEntry>>,
    bucket: Option<Bucket>,
    /// The bytes of a stand-in, which are read in place of those at the location.
    content: Option<Content>,
    shared: Arc<Shared>,
    /// Data that came along with the footer, from this offset on. It is not fetched again.
    in_hand: OnceLock<(u64, Bytes)>,
    /// A footer that was fetched ahead of its reader, until that takes it.
    footer: Mutex<Option<Bytes>>,
    page_checksums: OnceLock<Box<[PageChecksum]>>,
    fetched: Fetched,
}

/// The CRC-32 that a page of a file must have, together with its header.
#[derive(Clone, Copy)]
pub struct PageChecksum {
    pub start: u64,
    pub length: u32,
    pub crc: u32,
}

impl Storage {
    /// The file at `location`, if there is one.
    pub fn find(&self, location: &Location) -> Result<Option<Arc<Object>>> {
        self.look_for(location)()
    }

    /// Starts [`Self::find`], and returns a closure that waits for its answer.
    pub(super) fn look_for<'a>(
        &'a self,
        location: &'a Location,
    ) -> impl FnOnce() -> Result<Option<Arc<Object>>> + 'a {
        let request = match location {
            Location::Cloud { store, key } if !location.is_folder() => {
                Some(self.bucket(store).map(|bucket| {
                    let (asked, key) = (bucket.clone(), key.clone());
                    (bucket, self.spawn(async move { asked.head(&key).await }))
                }))
            }
            _ => None,
        };
        let name = location.path().file_name().unwrap_or_default().into();
        let found = move || match request.transpose()? {
            Some((bucket, head)) => {
                Ok(head.wait()?.map(|found| self.cloud_object(location, bucket, name, found.meta)))
            }
            None if location.is_folder() => Ok(None),
            None => match std::fs::metadata(location.path()) {
                Ok(metadata) => self.local_object(location.path().to_owned(), name, &metadata).map(Some),
                Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(None),
                Err(cause) => Err(local::failure(cause)),
            },
        };
        move || found().map_err(|error| error.in_file(location))
    }

    pub(super) fn local_object(
        &self,
        path: PathBuf,
        name: PathBuf,
        metadata: &std::fs::Metadata,
    ) -> Result<Arc<Object>> {
        if !metadata.is_file() {
            let problem =
                "this is a pipe or a device, which cannot be read in ranges. Save the data to a file";
            return Err(Error::new(ErrorCode::Unsupported, problem).in_file(path.display()));
        }
        Ok(self.object(Location::Local(path), name, metadata.len(), version::of(metadata), None))
    }

    pub(super) fn cloud_object(
        &self,
        store: &Location,
        bucket: Bucket,
        name: PathBuf,
        meta: ObjectMeta,
    ) -> Arc<Object> {
        let location = store.with_path(meta.location.as_ref());
        self.object(location, name, meta.size, meta.e_tag.unwrap_or_default(), Some(bucket))
    }

    pub(super) fn object(
        &self,
        location: Location,
        name: PathBuf,
        size: u64,
        version: String,
        bucket: Option<Bucket>,
    ) -> Arc<Object> {
        Arc::new(Object {
            location,
            name,
            size,
            version,
            table: None,
            content: None,
            bucket,
            shared: self.shared.clone(),
            in_hand: OnceLock::new(),
            page_checksums: OnceLock::new(),
            footer: Mutex::default(),
            fetched: Fetched::default(),
        })
    }
}

impl Object {
    /// The memory that one object takes: its names and version, and the data that came with its footer.
    pub(crate) const BYTES: usize = 1024;

    /// Makes this the file of a table's `entry`.
    pub(super) fn in_table(mut self, name: PathBuf, entry: TableEntry) -> Self {
        self.version
            .extend(entry.fingerprint().map(|fingerprint| format!("{}{fingerprint}", version::IN_TABLE)));
        Self { name, table: Some(Box::new(entry)), ..self }
    }

    /// A stand-in for this file, whose bytes are this `range` of a temporary `file`.
    pub(crate) fn with_content(&self, file: Arc<File>, range: Range<u64>) -> Arc<Self> {
        Arc::new(Self {
            location: self.location.clone(),
            name: self.name.clone(),
            size: range.end - range.start,
            version: self.version.clone(),
            table: None,
            bucket: self.bucket.clone(),
            content: Some(Content { file, start: range.start }),
            shared: self.shared.clone(),
            in_hand: OnceLock::new(),
            footer: Mutex::default(),
            page_checksums: OnceLock::new(),
            fetched: Fetched::default(),
        })
    }

    /// The file's partition keys with their values: from its table's log, or else from `key=value` folders.
    pub(crate) fn partition(&self) -> Vec<PartitionValue> {
        match &self.table {
            Some(entry) => entry.partition.clone(),
            None => partitions::of_folder(self.location.path().parent().unwrap_or(Path::new(""))),
        }
    }

    /// The file's partition as in `dt=2026-11-25/region=eu`. It is empty if there is none.
    pub fn partition_name(&self) -> String {
        partitions::folder_name(&self.partition())
    }

    /// The rows that the file's table has deleted, if there are any.
    pub(crate) fn deleted_rows(&self) -> Option<&DeletedRows> {
        self.table.as_ref().map(|entry| &entry.deleted).filter(|deleted| deleted.count() > 0)
    }

    pub(crate) fn column_mapping(&self) -> Option<&ColumnMapping> {
        self.table.as_ref()?.mapping.as_deref()
    }

    /// The memory that these listed files take, with what listing them has left behind.
    pub(crate) fn bytes_of_all(files: &[Arc<Self>]) -> usize {
        let kernel = if files.iter().any(|file| file.table.is_some()) { delta::KERNEL_BYTES } else { 0 };
        kernel + files.iter().map(|file| file.bytes()).sum::<usize>()
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.bucket.is_some()
    }

    /// Whether the content is that of an earlier `version`. On disk the text also changes with a new
    /// hard link or mode, which this forgives: record the present text then, so that the next change
    /// is judged against it.
    pub fn has_version(&self, earlier: &str) -> bool {
        if self.is_remote() {
            !earlier.is_empty() && self.version == earlier
        } else {
            version::same(&self.version, earlier)
        }
    }

    /// Keeps `bytes`, which lie at `offset`, to answer later reads that end in them.
    pub(crate) fn hold(&self, offset: u64, bytes: &[u8]) {
        self.in_hand.get_or_init(|| (offset, Bytes::copy_from_slice(bytes)));
    }

    /// The page checksums in file order. They are known once the footer has been fetched, if it has any.
    pub(crate) fn page_checksums(&self) -> Option<&[PageChecksum]> {
        self.page_checksums.get().map(AsRef::as_ref)
    }

    pub(crate) fn keep_page_checksums(&self, pages: Box<[PageChecksum]>) {
        self.page_checksums.get_or_init(|| pages);
    }

    /// [`Self::BYTES`], and the memory of the checksums, of what a table says of the file, and of its kept ranges.
    pub(crate) fn bytes(&self) -> usize {
        Self::BYTES
            + self.page_checksums().map_or(0, size_of_val)
            + self.table.as_ref().map_or(0, |entry| entry.bytes())
            + if self.fetched.is_on() { self.size as usize } else { 0 }
    }

    /// Makes a remote file keep in memory all that is fetched from now on, or drop it. A file on disk has the
    /// system's cache for that.
    pub(crate) fn keep_fetched(&self, keeps: bool) {
        self.fetched.reset(keeps && self.is_remote() && self.content.is_none());
    }

    pub(crate) fn keep_footer(&self, footer: Bytes) {
        *self.footer.lock().unwrap_or_else(PoisonError::into_inner) = Some(footer);
    }

    pub(crate) fn take_footer(&self) -> Option<Bytes> {
        self.footer.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Starts to read a range.
    pub fn fetch(self: &Arc<Self>, range: Range<u64>) -> Task<Bytes> {
        self.shared.spawn(self.clone().read(range))
    }

    pub async fn read(self: Arc<Self>, range: Range<u64>) -> Result<Bytes> {
        let held = self
            .in_hand
            .get()
            .filter(|(offset, bytes)| (offset + 1..=offset + bytes.len() as u64).contains(&range.end));
        let read = match held {
            Some((offset, bytes)) => {
                let cut = range.start.max(*offset);
                let tail = &bytes[(cut - offset) as usize..(range.end - offset) as usize];
                self.request(range.start..cut).await.map(|head| [&head, tail].concat().into())
            }
            None => self.request(range).await,
        };
        // A cancellation is no fault of this file's.
        self.shared.cancel.check()?;
        read.map_err(|error| error.in_file(&self.location))
    }

    async fn request(self: &Arc<Self>, range: Range<u64>) -> Result<Bytes> {
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        if let Some(content) = self.content.clone() {
            return tokio::task::spawn_blocking(move || content.read(range)).await.map_err(task_failed)?;
        }
        if let Some(bytes) = self.fetched.get(range.clone()) {
            return Ok(bytes);
        }
        let start = range.start;
        let length = range.end - range.start;
        let _permit = self.shared.permits.acquire().await;
        let bytes = match (&self.bucket, &self.location) {
            (Some(bucket), Location::Cloud { key, .. }) if self.table.is_some() => {
                let read = self.shared.unless_cancelled(bucket.read(key, "", range)).await;
                read.map_err(
                    |error| if error.code() == ErrorCode::ChangedInput { delta::vacuumed() } else { error },
                )?
            }
            (Some(bucket), Location::Cloud { key, .. }) => {
                self.shared.unless_cancelled(bucket.read(key, &self.version, range)).await?
            }
            _ => {
                let object = self.clone();
                let read =
                    move || local::read(object.location.path(), version::of_bytes(&object.version), range);
                tokio::task::spawn_blocking(read).await.map_err(task_failed)??
            }
        };
        self.shared.bytes_read.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        if bytes.len() as u64 != length {
            return Err(changed());
        }
        self.fetched.add(start, &bytes);
        Ok(bytes)
    }
}
