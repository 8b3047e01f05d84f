//! The thread pools that jobs run on.

use std::panic::resume_unwind;

use crate::error::{Error, Result};
use crate::linalg::blas_threads::{SingleThreadGuard, limit_current_thread};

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

/// Runs each task on a pool of one thread, where the kernels do not cut their work into parts.
/// All tasks run to their end, even if one fails.
pub fn each_on_a_thread<I: Send, T: Send>(
    tasks: impl Iterator<Item = I>,
    run: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = tasks.map(|task| scope.spawn(|| on_threads(1, || run(task)))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic))).collect()
    })
}

/// Makes each item while the one before is being consumed, so that two are in memory at most.
/// `consume` may give an item back, and `make` can then reuse its buffers.
pub fn overlap<T: Send>(
    mut make: impl FnMut(Option<T>) -> Result<Option<T>> + Send,
    mut consume: impl FnMut(T) -> Result<Option<T>> + Send,
) -> Result<()> {
    let mut ready = make(None)?;
    let mut used = None;
    while let Some(item) = ready {
        let (consumed, made) = rayon::join(|| consume(item), || make(used));
        used = consumed?;
        ready = made?;
    }
    Ok(())
}
