//! Writes that are neither committed nor dropped: at a signal, and after a kill.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::upload::Parts;
use super::{Location, Shared, Storage, local};
use crate::error::Result;

/// The leading dot keeps a file that a killed run leaves behind out of later listings.
pub const TEMPORARY_PREFIX: &str = ".fadi-";

/// A scheduler soon follows its SIGTERM with a SIGKILL.
const ABORT_TIME: Duration = Duration::from_secs(5);

pub enum Trace {
    Temporary(PathBuf),
    Upload(Parts, Arc<Shared>),
}

static TRACES: Mutex<BTreeMap<u64, Trace>> = Mutex::new(BTreeMap::new());

fn traces() -> MutexGuard<'static, BTreeMap<u64, Trace>> {
    TRACES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a trace known until it is dropped.
pub struct Unfinished(u64);

impl Unfinished {
    /// No signal is acted on between making the trace and noting it.
    pub fn begin<T, E>(make: impl FnOnce() -> Result<(T, Trace), E>) -> Result<(T, Self), E> {
        let mut traces = traces();
        let (made, trace) = make()?;
        let number = traces.last_key_value().map_or(0, |(last, _)| last + 1);
        traces.insert(number, trace);
        Ok((made, Self(number)))
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        traces().remove(&self.0);
    }
}

/// For a process that is about to end without unwinding. From here on, a thread that begins or
/// ends a file waits for good, and so cannot report the discarded file as a failure.
pub fn discard_unfinished_files() {
    let traces = traces();
    let mut aborts = Vec::new();
    for trace in traces.values() {
        match trace {
            Trace::Temporary(path) => drop(fs::remove_file(path)),
            Trace::Upload(parts, shared) => {
                let abort = parts.clone().abort();
                aborts.push(shared.spawn(async { Ok(tokio::time::timeout(ABORT_TIME, abort).await) }));
            }
        }
    }
    aborts.into_iter().for_each(|abort| drop(abort.wait()));
    std::mem::forget(traces);
}

impl Storage {
    /// Removes the temporary files that killed runs left in or below `folder`, and counts them. A
    /// live writer holds a lock on its own, which spares it until it is set aside. Object stores have none.
    pub fn remove_abandoned(&self, folder: &Location) -> Result<usize> {
        let Location::Local(_) = folder else { return Ok(0) };
        let mut removed = 0;
        for object in self.contents(folder)? {
            let path = object.location.path();
            if path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(TEMPORARY_PREFIX))
                && let Ok(file) = File::options().write(true).open(path).or_else(|_| File::open(path))
                && file.try_lock().is_ok()
                && local::is_at(&file, path)
            {
                self.remove(&object.location)?;
                removed += 1;
            }
        }
        Ok(removed)
    }
}
