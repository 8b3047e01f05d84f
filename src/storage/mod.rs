//! Local disk and S3: listing, ranged reads, atomic writes and locks.
//!
//! Requests run on a tokio runtime of our own, apart from the compute threads, which would
//! otherwise starve them into time-outs. Callers block, so they need no runtime themselves.

mod cloud;
mod lease;
mod listing;
mod local;
mod location;
mod lock;
mod object;
mod stream;
mod tables;
mod unfinished;
mod upload;
mod version;
mod write;

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use tokio::runtime::{Handle, Runtime};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

pub use location::Location;
pub use lock::Lock;
pub use object::Object;
pub use stream::RangeStream;
pub use unfinished::discard_unfinished_files;
pub use write::{AtomicFile, SetAside};

use self::cloud::Bucket;
use self::location::Store;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{Cancel, CloudOptions, Limits};

pub struct Storage {
    runtime: Option<Runtime>,
    shared: Arc<Shared>,
    buckets: Mutex<HashMap<Store, Bucket>>,
    options: CloudOptions,
    live_files: bool,
    requests: usize,
}

/// What every object needs to make a request.
struct Shared {
    handle: Handle,
    permits: Semaphore,
    bytes_read: AtomicU64,
    cancel: Cancel,
}

impl Storage {
    /// Each connection has buffers, so the requests under way are limited by the memory cap.
    pub fn new(limits: &Limits) -> Result<Self> {
        let requests = (limits.memory_cap() >> 23).clamp(16, 256) as usize;
        let workers = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(4).min(8));
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(workers)
            .max_blocking_threads(4 * workers)
            .enable_all()
            .build()
            .map_err(|cause| {
                Error::new(ErrorCode::Storage, format!("cannot start the I/O threads ({cause})"))
            })?;
        let shared = Shared {
            handle: runtime.handle().clone(),
            permits: Semaphore::new(requests),
            bytes_read: AtomicU64::new(0),
            cancel: limits.cancel.clone(),
        };
        Ok(Self {
            runtime: Some(runtime),
            shared: Arc::new(shared),
            buckets: Mutex::default(),
            options: limits.cloud.clone(),
            live_files: limits.live_files,
            requests,
        })
    }

    /// The most requests to S3 that are under way at once.
    pub fn requests(&self) -> usize {
        self.requests
    }

    /// The same for reading these files. It is 0 if all are on disk.
    pub fn requests_for(&self, files: &[Arc<Object>]) -> usize {
        if files.iter().any(|file| file.is_remote()) { self.requests } else { 0 }
    }

    pub fn bytes_read(&self) -> u64 {
        self.shared.bytes_read.load(Ordering::Relaxed)
    }

    fn bucket(&self, store: &Store) -> Result<Bucket> {
        let mut buckets = self.buckets.lock().unwrap_or_else(PoisonError::into_inner);
        if !buckets.contains_key(store) {
            buckets.insert(store.clone(), Bucket::open(store, &self.options)?);
        }
        Ok(buckets[store].clone())
    }

    /// Starts `work` on the I/O threads.
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Task<T> {
        self.shared.spawn(work)
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        // An ordinary drop blocks, and so panics inside a caller's own runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Shared {
    /// Gives `work` up when the job is cancelled, even if it stalls.
    async fn unless_cancelled<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            self.cancel.check()?;
            if let Ok(outcome) = tokio::time::timeout(std::time::Duration::from_millis(200), &mut work).await
            {
                return outcome;
            }
        }
    }

    fn spawn<T: Send + 'static>(&self, work: impl Future<Output = Result<T>> + Send + 'static) -> Task<T> {
        Task(self.handle.spawn(work))
    }
}

/// Work that is under way. Dropping it cancels it.
pub struct Task<T>(JoinHandle<Result<T>>);

impl<T> Task<T> {
    pub fn wait(mut self) -> Result<T> {
        // Inside a caller's runtime, tokio would otherwise ration this poll and never wake it.
        futures::executor::block_on(tokio::task::unconstrained(&mut self.0)).map_err(task_failed)?
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

fn task_failed(cause: tokio::task::JoinError) -> Error {
    Error::new(ErrorCode::Storage, format!("an I/O task failed ({cause})"))
}

fn changed() -> Error {
    Error::new(
        ErrorCode::ChangedInput,
        "the file was replaced or removed while it was being read. Run again once it is settled",
    )
}
