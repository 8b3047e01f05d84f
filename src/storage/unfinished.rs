//! Writes that are neither committed nor dropped, so that a signal can discard them.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::task::Task;

/// Removes what a write has left so far, or starts a task that does.
type Discard = Box<dyn Fn() -> Option<Task<()>> + Send>;

static WRITES: Mutex<BTreeMap<u64, Discard>> = Mutex::new(BTreeMap::new());

fn writes() -> MutexGuard<'static, BTreeMap<u64, Discard>> {
    WRITES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a write known until it is dropped.
pub struct Unfinished(u64);

impl Unfinished {
    /// `make` begins a write, and says how to discard it. No signal is acted on before that is noted.
    pub fn begin<T, D, E>(make: impl FnOnce() -> Result<(T, D), E>) -> Result<(T, Self), E>
    where
        D: Fn() -> Option<Task<()>> + Send + 'static,
    {
        let mut writes = writes();
        let (made, discard) = make()?;
        let number = writes.last_key_value().map_or(0, |(last, _)| last + 1);
        writes.insert(number, Box::new(discard));
        Ok((made, Self(number)))
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        writes().remove(&self.0);
    }
}

/// Discards all unfinished writes, in a process that is about to end without unwinding. From here on, a
/// thread that begins or ends a file waits for good, and so cannot report the discarded file as a failure.
#[cfg(feature = "cli")]
pub fn discard_unfinished_files() {
    let writes = writes();
    let started: Vec<_> = writes.values().filter_map(|discard| discard()).collect();
    started.into_iter().for_each(|task| drop(task.wait()));
    std::mem::forget(writes);
}
