//! Delta tables. `delta_kernel` replays the log, and gives the live files with their deleted rows. The
//! files themselves are read as any other Parquet file is.

mod entry;
mod log;
mod schema;

use std::path::PathBuf;
use std::sync::{Arc, PoisonError};

use percent_encoding::percent_decode_str;

pub use self::entry::{DeletedRows, TableEntry};
use self::log::{LiveFile, TableLog};
pub use self::schema::{ColumnMapping, MappedColumn};
use super::listing::Budget;
use super::partitions::{PartitionFilter, folder_name};
use super::{Location, Object, Storage};
use crate::error::{Error, ErrorCode, Result};

/// The folder in a table's root that holds its log.
pub const LOG_FOLDER: &str = "_delta_log";

/// The memory that replaying a log takes and keeps, most of it for the kernel's own code.
pub const KERNEL_BYTES: usize = 12 << 20;

impl Storage {
    /// Whether `folder` is the root of a Delta table. A log that may not be listed counts as absent.
    pub(super) fn is_delta_table(&self, folder: &Location) -> Result<bool> {
        let Location::Cloud { store, key } = folder.join(LOG_FOLDER) else {
            let entries = std::fs::read_dir(folder.path().join(LOG_FOLDER));
            return Ok(entries.is_ok_and(|mut entries| entries.next().is_some()));
        };
        let bucket = self.bucket(&store)?;
        match self.spawn(async move { bucket.holds(&key, "", |_| true).await }).wait() {
            Err(error) if error.code() == ErrorCode::AccessDenied => Ok(false),
            found => found,
        }
    }

    /// The version of the Delta table that has been listed, if exactly one has.
    pub(crate) fn table_version_read(&self) -> Option<u64> {
        let versions = self.versions_read.lock().unwrap_or_else(PoisonError::into_inner);
        versions.values().next().copied().filter(|_| versions.len() == 1)
    }

    /// The live files of the table in the partitions that `filter` takes.
    pub(super) fn delta_files(
        &self,
        root: &Location,
        filter: Option<&PartitionFilter>,
        budget: &mut Budget,
    ) -> Result<Vec<Arc<Object>>> {
        let mut list = || {
            // A job that lists a table twice sees one version, whatever is committed in between.
            let earlier =
                self.versions_read.lock().unwrap_or_else(PoisonError::into_inner).get(root).copied();
            let log = TableLog::open(self, root, self.table_version.or(earlier))?;
            self.versions_read
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(root.clone(), log.version());
            let mut files = Vec::new();
            let mut has_excluded = false;
            log.visit_live_files(|file| {
                let is_taken = filter.map_or(Ok(true), |filter| filter.takes(&file.partition))?;
                has_excluded |= !is_taken;
                if is_taken {
                    budget.add_file(&root.path().join(&file.path))?;
                    budget.add_bytes(file.bytes()?)?;
                    files.push(file);
                }
                Ok(())
            })?;
            if files.is_empty() && !has_excluded {
                let problem = format!("version {} of this Delta table has no rows", log.version());
                let remedy = "Check that the job which writes it has committed";
                return Err(Error::new(ErrorCode::NoRows, format!("{problem}. {remedy}")));
            }
            let deleted = log.deleted_rows(&files)?;
            let object = |(file, deleted)| self.live_object(root, file, deleted, log.mapping());
            files.into_iter().zip(deleted).map(object).collect()
        };
        // The kernel blocks in a way that a caller's own runtime forbids on its threads.
        std::thread::scope(|scope| scope.spawn(&mut list).join())
            .unwrap_or_else(|_| Err(log::damaged("it cannot be decoded")))
    }

    fn live_object(
        &self,
        root: &Location,
        file: LiveFile,
        deleted: DeletedRows,
        mapping: Option<Arc<ColumnMapping>>,
    ) -> Result<Arc<Object>> {
        let location = locate(root, &file.path)?;
        // Under column mapping the folders have random names, so the name is made from the values.
        let name =
            PathBuf::from(folder_name(&file.partition)).join(location.path().file_name().unwrap_or_default());
        let entry = TableEntry { partition: file.partition, deleted, mapping };
        let object = match &location {
            Location::Local(_) => self.find(&location)?.ok_or_else(|| vacuumed().in_file(&location))?,
            // A table never writes a file twice, so what the log says of it serves as its version.
            Location::Cloud { store, .. } => {
                let version = format!("{:x}-{:x}", file.modified, file.size);
                self.object(location.clone(), PathBuf::new(), file.size, version, Some(self.bucket(store)?))
            }
        };
        Ok(Arc::new(Arc::into_inner(object).expect("the object is new").in_table(name, entry)))
    }
}

/// Resolves a path in the log, which is a URI. A shallow clone names another table's files in full.
fn locate(root: &Location, uri: &str) -> Result<Location> {
    let path = percent_decode_str(uri).decode_utf8_lossy();
    let has_scheme = uri.split('/').next().is_some_and(|first| first.ends_with(':'));
    if has_scheme { Location::parse_uri(&path) } else { Ok(root.join(&*path)) }
}

/// The error for a file that the log names and the storage lacks.
pub fn vacuumed() -> Error {
    let problem = "the Delta log needs this file, which is not there. It may have been vacuumed: read a later --table-version, or restore the file";
    Error::new(ErrorCode::NoFiles, problem)
}
