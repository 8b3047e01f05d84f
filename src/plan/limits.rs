//! Plans for jobs of several steps, which hold buffers of their own.

use std::num::NonZeroUsize;

use super::memory::{MIB, too_small, total, without_input};
use super::search::halvings;
use crate::error::{ErrorCode, Result};
use crate::options::{ByteSize, Limits, Shape};

impl Limits {
    /// Plans a step that reads no rows, and holds `held` bytes and `per_thread` more for each thread. `input` is the
    /// shape of any input that is still open. Returns the threads that fit, and the bytes that it may allocate besides.
    pub(crate) fn spare(
        &self,
        input: Option<&Shape>,
        held: usize,
        per_thread: usize,
    ) -> Result<(usize, usize)> {
        let cap = self.memory_cap();
        let shape = input.map(|shape| Shape { footer_bytes: 0, ..shape.clone() });
        let peak = |threads: usize| {
            let working = held as f64 + threads as f64 * per_thread as f64;
            shape
                .as_ref()
                .map_or_else(|| without_input(threads, working), |shape| total(shape, threads, working))
        };
        let fits = |threads| Some((threads, (cap as usize).checked_sub(peak(threads))? / 10 * 9));
        halvings(self.thread_count(), 1).find_map(fits).ok_or_else(|| too_small(cap, peak(1)))
    }

    /// Refuses a job that reads only fadi's own files and holds `bytes`, unless that fits in the cap with one thread.
    pub(crate) fn require(&self, bytes: usize) -> Result<()> {
        self.spare(None, bytes, 0).map(drop)
    }

    /// The same limits for exactly this many threads.
    pub(crate) fn with_threads(&self, threads: usize) -> Self {
        Self { threads: NonZeroUsize::new(threads), ..self.clone() }
    }

    /// Calls `plan` with fewer and fewer threads until it fits. A refusal is that of one thread.
    pub(crate) fn fewer_threads_until<T>(&self, plan: impl Fn(usize) -> Result<T>) -> Result<T> {
        let mut several = halvings(self.thread_count(), 1).filter(|&threads| threads > 1);
        several.find_map(|threads| plan(threads).ok()).map_or_else(|| plan(1), Ok)
    }

    /// Runs `plan`, which plans each step of a job. If any lacks memory, the refusal names the smallest cap that
    /// does for them all.
    pub(crate) fn require_all(&self, plan: impl Fn(&Self) -> Result<()>) -> Result<()> {
        let is_refused = |outcome: &Result<()>| {
            outcome.as_ref().is_err_and(|error| error.code() == ErrorCode::MemoryTooSmall)
        };
        let outcome = plan(self);
        if !is_refused(&outcome) {
            return outcome;
        }
        let mut refused = self.memory_cap() as usize / MIB;
        let mut accepted = 1 << 32;
        while refused + 1 < accepted {
            let middle = refused.midpoint(accepted);
            let limits = Self { memory: Some(ByteSize((middle * MIB) as u64)), ..self.clone() };
            *(if is_refused(&plan(&limits)) { &mut refused } else { &mut accepted }) = middle;
        }
        Err(too_small(self.memory_cap(), accepted * MIB))
    }
}
