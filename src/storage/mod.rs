//! Local disk and S3: listing, ranged reads, atomic writes and locks.
//!
//! Requests run on a tokio runtime of our own, apart from the compute threads, which would
//! otherwise starve them into time-outs. Callers block, so they need no runtime themselves.
//!
//! `local/` and `cloud/` are the two back ends, and know nothing of [`Storage`]. Its methods choose
//! between them, and stand in the file of their job: `object`, `listing`, `write` and `lock`.

mod cloud;
mod delta;
mod fetched;
mod listing;
mod local;
mod location;
mod lock;
mod object;
mod overwriting;
mod partitions;
mod scratch;
mod stand_in;
mod stream;
mod task;
pub(crate) mod text;
mod unfinished;
mod version;
mod write;

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tokio::sync::Semaphore;

pub(crate) use delta::{ColumnMapping, DeletedRows, MappedColumn};
pub(crate) use local::disk;
pub use location::Location;
pub(crate) use lock::Lock;
pub use object::{Object, PageChecksum};
pub(crate) use overwriting::{refuse_overwriting, refuse_shared_output};
pub(crate) use partitions::PartitionValue;
pub(crate) use scratch::Scratch;
pub use stream::{COLUMN_WINDOW, LARGEST_GAP, RangeStream};
pub(crate) use task::Task;
#[cfg(feature = "cli")]
pub(crate) use unfinished::discard_unfinished_files;
pub use write::AtomicFile;
#[cfg(feature = "cli")]
pub(crate) use write::SetAside;

use self::cloud::Bucket;
use self::location::Store;
use self::partitions::PartitionFilter;
use self::task::Shared;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ByteSize, CloudOptions, Limits};

/// No job runs in less memory than this.
pub const SMALLEST_JOB: u64 = 32 << 20;

pub struct Storage {
    shared: Arc<Shared>,
    buckets: Mutex<HashMap<Store, Bucket>>,
    options: CloudOptions,
    live_files: bool,
    partition_filter: Option<PartitionFilter>,
    table_version: Option<u64>,
    /// The version of each Delta table that has been listed.
    versions_read: Mutex<HashMap<Location, u64>>,
    listing_warnings: Mutex<Vec<Warning>>,
    /// The inputs that were converted on the way, by their location and version.
    stand_ins: Mutex<HashMap<(Location, String), stand_in::StandIn>>,
    requests: usize,
    memory_cap: u64,
    threads: Option<NonZeroUsize>,
}

impl Storage {
    /// The I/O threads start with the first request. Each connection has buffers, so the memory cap limits the requests under way.
    pub fn new(limits: &Limits) -> Result<Self> {
        let partition_filter = limits.r#where.as_deref().map(PartitionFilter::parse).transpose()?;
        let memory_cap = limits.memory_cap();
        let requests = (memory_cap >> 23).clamp(16, 256) as usize;
        let shared = Shared {
            runtime: OnceLock::new(),
            permits: Semaphore::new(requests),
            bytes_read: AtomicU64::new(0),
            cancel: limits.cancel.clone(),
        };
        Ok(Self {
            shared: Arc::new(shared),
            buckets: Mutex::default(),
            options: limits.cloud.clone(),
            live_files: limits.live_files,
            partition_filter,
            table_version: limits.table_version,
            versions_read: Mutex::default(),
            listing_warnings: Mutex::default(),
            stand_ins: Mutex::default(),
            requests,
            memory_cap,
            threads: limits.threads,
        })
    }

    pub(crate) fn memory_cap(&self) -> u64 {
        self.memory_cap
    }

    /// The job's threads and this cap, for work that is done while an input is opened.
    pub(crate) fn limits_within(&self, memory_cap: u64) -> Limits {
        Limits { memory: Some(ByteSize(memory_cap)), threads: self.threads, ..Limits::default() }
    }

    /// Refuses to read `what` unless its `bytes` fit in the cap beside the program itself. A few
    /// mebibytes are always let through, since the plan's refusal then names a cap for the whole job.
    pub(crate) fn require_room(&self, what: &str, bytes: usize) -> Result<()> {
        const PROGRAM: u64 = SMALLEST_JOB - (4 << 20);
        let peak = PROGRAM.saturating_add(bytes as u64);
        if peak <= self.memory_cap.max(SMALLEST_JOB) {
            return Ok(());
        }
        let problem = format!(
            "reading {what} does not fit in {}. That alone needs --memory {}MiB, and the job may need more",
            ByteSize(self.memory_cap),
            peak.div_ceil(1 << 20)
        );
        Err(Error::new(ErrorCode::MemoryTooSmall, problem))
    }

    /// The most requests to S3 that are under way at once.
    pub(crate) fn requests(&self) -> usize {
        self.requests
    }

    /// The most requests to S3 under way at once while these files are read. It is 0 if all are on disk.
    pub(crate) fn requests_for(&self, files: &[Arc<Object>]) -> usize {
        if files.iter().any(|file| file.is_remote()) { self.requests } else { 0 }
    }

    pub(crate) fn bytes_read(&self) -> u64 {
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
        self.shared.stop();
    }
}
