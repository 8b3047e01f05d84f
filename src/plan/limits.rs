//! Plans for jobs of several steps, which hold buffers of their own.

use super::memory::{MIB, too_small, total};
use super::search::halvings;
use crate::error::{ErrorCode, Result};
use crate::options::{ByteSize, Limits, Shape};

impl Limits {
    /// Plans a step that reads no rows, and holds `held` bytes and `per_thread` more for each thread. Returns the
    /// most threads that fit, and the bytes that it may allocate besides.
    pub(crate) fn spare(&self, shape: &Shape, held: usize, per_thread: usize) -> Result<(usize, usize)> {
        let cap = self.memory_cap();
        let shape = Shape { footer_bytes: 0, ..shape.clone() };
        let peak = |threads: usize| total(&shape, threads, held as f64 + (threads * per_thread) as f64);
        let fits = |threads| Some((threads, (cap as usize).checked_sub(peak(threads))? / 10 * 9));
        halvings(self.thread_count(), 1).find_map(fits).ok_or_else(|| too_small(cap, peak(1)))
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
