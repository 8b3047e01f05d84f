//! fadi's own files, held in memory. The jobs that read and write files then serve the API unchanged.

use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use futures::executor::block_on;
use object_store::memory::InMemory;
use object_store::{ObjectStoreExt, PutPayload};

use crate::error::{Error, ErrorCode, Result};
use crate::options::Limits;
use crate::storage::{Location, Object, RangeStream, Storage};

const KEY: &str = "in-memory";

pub(super) struct ModelBuffer {
    store: Arc<InMemory>,
    pub location: Location,
}

impl ModelBuffer {
    pub fn empty() -> Self {
        let store = Arc::new(InMemory::new());
        Self { location: Location::in_store(store.clone(), KEY), store }
    }

    pub fn holding(bytes: Bytes) -> Result<Self> {
        let stored = Self::empty();
        block_on(stored.store.put(&KEY.into(), PutPayload::from(bytes))).map_err(lost)?;
        Ok(stored)
    }

    pub fn copy_of(object: Arc<Object>) -> Result<Self> {
        let size = object.size;
        Self::holding(RangeStream::new(object, 0..size, 4 << 20).take(size as usize)?)
    }

    pub fn bytes(&self) -> Result<Bytes> {
        block_on(async { self.store.get(&KEY.into()).await?.bytes().await }).map_err(lost)
    }

    /// Writes the file to `location` atomically.
    pub fn save(&self, location: &Location, limits: &Limits) -> Result<()> {
        let storage = Storage::new(limits)?;
        let mut file = storage.create(location)?;
        for piece in self.bytes()?.chunks(1 << 20) {
            limits.cancel.check()?;
            file.write_all(piece).map_err(|cause| cause.downcast().unwrap_or_else(Error::corrupt))?;
        }
        file.commit()
    }

    /// Runs a job on this file, and removes the file's internal name from any error.
    pub fn with<T>(&self, job: impl FnOnce(&Location) -> Result<T>) -> Result<T> {
        job(&self.location).map_err(|error| error.without_file(&self.location.to_string()))
    }
}

fn lost(cause: object_store::Error) -> Error {
    Error::new(ErrorCode::Storage, format!("a file in memory cannot be reached ({cause})"))
}
