//! One version of a table's log, read by `delta_kernel` on the storage's own I/O threads and clients.

use std::fmt::Display;
use std::num::NonZeroUsize;
use std::panic::resume_unwind;
use std::sync::Arc;

use delta_kernel::scan::StatsOptions;
use delta_kernel::scan::state::{DvInfo, ScanFile};
use delta_kernel::{KernelError, Snapshot, SnapshotRef};
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use delta_kernel_default_engine::{DefaultEngine, DefaultEngineBuilder};
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::prefix::PrefixStore;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use super::entry::partition_bytes;
use super::schema::PartitionKey;
use super::{ColumnMapping, DeletedRows, vacuumed};
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{Location, PartitionValue, Storage, cloud};

type Engine = DefaultEngine<TokioMultiThreadExecutor>;

/// The most files of the log, or deletion vectors, that are fetched at once.
const TOGETHER: NonZeroUsize = NonZeroUsize::new(8).unwrap();

/// The reader features that fadi obeys, or that change nothing in how it reads. The kernel may know more.
const FEATURES: [&str; 12] = [
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
    "variantShredding",
    "variantShredding-preview",
    "geospatial",
];

pub struct TableLog<'a> {
    storage: &'a Storage,
    /// The whole store, and the table's root in it.
    store: Arc<dyn ObjectStore>,
    root: Key,
    /// An engine whose store starts at the root, so that no character of the root's name passes through a URL.
    engine: Engine,
    snapshot: SnapshotRef,
    mapping: Option<Arc<ColumnMapping>>,
}

pub struct LiveFile {
    /// A URI, most often relative to the root.
    pub path: String,
    pub size: u64,
    pub modified: i64,
    pub partition: Vec<PartitionValue>,
    deletions: DvInfo,
}

impl LiveFile {
    /// The memory for its partition and its deleted rows.
    pub fn bytes(&self) -> Result<u64> {
        let deleted = self.deletions.cardinality().map_err(failure)?.unwrap_or(0);
        Ok(deleted.saturating_mul(4).saturating_add(partition_bytes(&self.partition) as u64))
    }
}

impl<'a> TableLog<'a> {
    /// Opens the given `version`, or else the latest.
    pub fn open(storage: &'a Storage, root: &Location, version: Option<u64>) -> Result<Self> {
        let store: Arc<dyn ObjectStore> = match root {
            Location::Local(_) => Arc::new(LocalFileSystem::new()),
            Location::Cloud { store, .. } => storage.bucket(store)?.client(),
        };
        let root = root.canonical().path().to_str().and_then(|path| Key::parse(path).ok());
        let root = root.ok_or_else(|| {
            Error::usage("the path of a Delta table must be UTF-8, with no control character. Rename it")
        })?;
        let engine = engine(storage, Arc::new(PrefixStore::new(store.clone(), root.clone())))?;
        // Under this scheme the kernel sorts a listing, which not every store does.
        let latest = || Snapshot::builder_for("file:///");
        let snapshot = match version {
            None => latest().build(&engine).map_err(failure)?,
            Some(version) => latest().at_version(version).build(&engine).map_err(|cause| {
                let error = failure(cause);
                let is_of_log = matches!(error.code(), ErrorCode::CorruptFile | ErrorCode::NoFiles);
                let newest = is_of_log.then(|| latest().build(&engine).ok()).flatten();
                newest.map_or(error, |newest| no_such_version(version, newest.version()))
            })?,
        };
        let features = snapshot.table_configuration().protocol().reader_features().unwrap_or_default();
        if let Some(feature) = features.iter().find(|feature| !FEATURES.contains(&&*feature.to_string())) {
            return Err(unsupported(format!("the feature {:?}", feature.to_string())));
        }
        log::debug!("reading version {} of the Delta table at {root}", snapshot.version());
        Ok(Self {
            storage,
            store,
            root,
            engine,
            mapping: ColumnMapping::of(&snapshot).map(Arc::new),
            snapshot,
        })
    }

    pub fn version(&self) -> u64 {
        self.snapshot.version()
    }

    pub fn mapping(&self) -> Option<Arc<ColumnMapping>> {
        self.mapping.clone()
    }

    pub fn visit_live_files(&self, mut visit: impl FnMut(LiveFile) -> Result<()>) -> Result<()> {
        let keys = PartitionKey::all_of(&self.snapshot);
        let scan = self.snapshot.clone().scan_builder().with_stats(StatsOptions::none());
        let scan = scan.without_row_transforms().build().map_err(failure)?;
        for batch in scan.scan_metadata(&self.engine).map_err(failure)? {
            self.storage.shared.cancel.check()?;
            let files = batch.and_then(|batch| batch.visit_scan_files(Vec::new(), Vec::push));
            for ScanFile { path, size, modification_time, dv_info, partition_values, .. } in
                files.map_err(failure)?
            {
                visit(LiveFile {
                    size: size.try_into().map_err(|_| damaged(format!("{path} has a negative size")))?,
                    path,
                    modified: modification_time,
                    partition: keys.iter().map(|key| key.value_in(&partition_values)).collect(),
                    deletions: dv_info,
                })?;
            }
        }
        Ok(())
    }

    /// Reads the deletion vector of each file.
    pub fn deleted_rows(&self, files: &[LiveFile]) -> Result<Vec<DeletedRows>> {
        // A vector may be named by its full path, so this engine has the whole store.
        let engine = engine(self.storage, self.store.clone())?;
        let escaped = self
            .root
            .parts()
            .map(|part| format!("{}/", utf8_percent_encode(part.as_ref(), NON_ALPHANUMERIC)));
        let root = Url::parse(&format!("store:///{}", escaped.collect::<String>())).map_err(damaged)?;
        let read = |file: &LiveFile| {
            let rows = file.deletions.get_row_indexes(&engine, &root).map_err(failure)?.unwrap_or_default();
            let narrow: Result<Arc<[u32]>, _> = rows.iter().map(|&row| u32::try_from(row)).collect();
            let is_whole = file.deletions.cardinality().map_err(failure)? == Some(rows.len() as u64);
            let wrong = || damaged(format!("the deletion vector of {} is not what the log says", file.path));
            narrow.ok().filter(|_| is_whole).map(DeletedRows).ok_or_else(wrong)
        };
        let mut deleted = vec![DeletedRows::default(); files.len()];
        let mut due: Vec<_> =
            files.iter().zip(&mut deleted).filter(|(file, _)| file.deletions.has_vector()).collect();
        for some in due.chunks_mut(TOGETHER.get()) {
            self.storage.shared.cancel.check()?;
            std::thread::scope(|scope| {
                let threads: Vec<_> = some
                    .iter_mut()
                    .map(|(file, slot)| scope.spawn(|| read(file).map(|rows| **slot = rows)))
                    .collect();
                threads
                    .into_iter()
                    .try_for_each(|own| own.join().unwrap_or_else(|panic| resume_unwind(panic)))
            })?;
        }
        Ok(deleted)
    }
}

fn engine(storage: &Storage, store: Arc<dyn ObjectStore>) -> Result<Engine> {
    let executor = Arc::new(TokioMultiThreadExecutor::new(storage.shared.handle()?.clone()));
    // A commit comes from a bucket in one piece, and may be large, so a small cap fetches few at once.
    let at_once = NonZeroUsize::new(storage.requests() / 16).map_or(TOGETHER, |few| few.min(TOGETHER));
    Ok(DefaultEngineBuilder::new(store).with_task_executor(executor).with_buffer_size(at_once).build())
}

fn no_such_version(wanted: u64, newest: u64) -> Error {
    let reason = if wanted > newest { "does not exist yet" } else { "can no longer be rebuilt from the log" };
    Error::usage(format!("--table-version {wanted} {reason}. The latest version of this table is {newest}"))
}

fn unsupported(what: impl Display) -> Error {
    let problem = format!(
        "this Delta table needs what fadi does not support: {what}. Export its rows to plain Parquet, as Spark does with spark.read.format('delta').load(TABLE).write.parquet(FOLDER)"
    );
    Error::new(ErrorCode::Unsupported, problem)
}

pub fn damaged(cause: impl Display) -> Error {
    let problem = format!(
        "the Delta log is damaged or incomplete ({cause}). Restore it, or read an earlier --table-version"
    );
    Error::new(ErrorCode::CorruptFile, problem)
}

fn failure(error: KernelError) -> Error {
    let error = match error {
        KernelError::Backtraced { source, .. } => *source,
        error => error,
    };
    // A checkpoint's reader wraps the errors of the store in its own.
    let mut causes = std::iter::successors(Some(&error as &dyn std::error::Error), |&cause| cause.source());
    let from_store = causes.find_map(|cause| cause.downcast_ref::<object_store::Error>());
    match (&error, from_store) {
        (KernelError::ObjectStore(cause), _) | (_, Some(cause)) => cloud::explain(cause),
        (KernelError::FileNotFound(file), _) => vacuumed().in_file(file),
        (KernelError::Unsupported(what), _) => unsupported(what),
        (KernelError::MaxCatalogVersion(_), _) => unsupported("the feature \"catalogManaged\""),
        _ => damaged(error.to_string().replace("file:///", "")),
    }
}
