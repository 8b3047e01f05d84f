//! Each job, as the stages in order. No module imports from a later group.

// The steps that jobs share.
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command tunes its process"))]
pub mod allocator;
mod k_means;
mod means;
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only a site's pass has no pauses"))]
mod pass;
mod passes;
mod previous;
mod publish;
mod variants;
mod weights;

// The jobs of the library and the command.
mod entries;
mod fit;
pub mod memory;
mod pairs;
mod project;
pub mod sites;
mod state;
pub mod transform;

// The jobs of the command alone.
#[cfg(feature = "cli")]
mod cluster;
#[cfg(feature = "cli")]
mod convert;
#[cfg(feature = "cli")]
mod export;
#[cfg(feature = "cli")]
mod inspect;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod simulate;

pub use entries::fit_entries;
pub use fit::fit;
pub use k_means::{ClusterOptions, labels};
pub use pairs::{Pair, Tests, test};
pub use project::{ProjectionSummary, VariantCounts, project};
pub use transform::transform;
#[cfg(feature = "cli")]
pub use {
    cluster::cluster,
    convert::convert,
    export::{ExportFormat, export},
    inspect::{Inspection, inspect},
    report::{ReportOptions, report},
    simulate::simulate,
};

use crate::error::{Error, Result, Warning};
use crate::linalg::blas_threads::{SingleThreadGuard, limit_current_thread};
use crate::source::FilterCounts;

/// How far a job has come in its current pass over the rows.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// From 1.
    pub pass: usize,
    /// In this pass.
    pub rows_done: u64,
    /// In all, or 0 where that is not known, as for a stream.
    pub rows: u64,
}

pub type OnProgress<'a> = &'a (dyn Fn(Progress) + Sync);

/// The report of a job that writes rows.
#[derive(Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Written {
    /// In the files that were written.
    pub rows: u64,
    /// By this run.
    pub files_written: usize,
    /// Those that an earlier run had written already.
    pub files_skipped: usize,
    /// Of the model that gave the rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model_id: Option<String>,
    /// What the fit's rule for missing values did, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filters: Option<FilterCounts>,
    /// What the user should know about them.
    pub warnings: Vec<Warning>,
}

/// Runs `job` on a pool of its own, whose workers each call single-threaded OpenBLAS. All arithmetic
/// belongs in such a job: outside one it would use the host's OpenBLAS threads, and rayon's global
/// pool, which does not survive a fork.
pub fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let _guard = SingleThreadGuard::acquire();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        // Some of OpenBLAS's routines keep large tables on the stack.
        .stack_size(16 << 20)
        .start_handler(|_| limit_current_thread())
        .build();
    pool.map_err(|cause| Error::usage(format!("cannot start {threads} threads ({cause}). Lower --threads")))?
        .install(job)
}

/// Makes each item while the one before is being used, so that two are in memory at most. A used
/// item may come back, for its buffers.
fn overlap<T: Send>(
    mut make: impl FnMut(Option<T>) -> Result<Option<T>> + Send,
    mut consume: impl FnMut(T) -> Result<Option<T>> + Send,
) -> Result<()> {
    let (mut ready, mut used) = (make(None)?, None);
    while let Some(item) = ready {
        let (consumed, made) = rayon::join(|| consume(item), || make(used));
        (used, ready) = (consumed?, made?);
    }
    Ok(())
}
