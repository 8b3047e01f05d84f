//! What every job needs from the process: threads, memory, and a way to report progress.

#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command tunes its process"))]
pub mod allocator;
mod threads;

pub use threads::{each_on_a_thread, on_this_thread, on_threads, overlap};

/// How far a job has come in its current pass over the rows.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The number of the pass, from 1.
    pub pass: usize,
    /// The rows that this pass has done.
    pub rows_done: u64,
    /// The rows of the whole pass, or 0 where that is not known, as for a stream.
    pub rows: u64,
    /// What the user calls one of these rows, such as "variant".
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command prints progress"))]
    pub(crate) noun: &'static str,
}

/// The number of rows that a pass has to do, and what the user calls one of them.
#[derive(Clone, Copy)]
pub struct Work(pub u64, pub &'static str);

pub type OnProgress<'a> = &'a (dyn Fn(Progress) + Sync);
