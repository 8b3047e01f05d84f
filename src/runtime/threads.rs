//! The thread pools that jobs run on.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::error::{Error, Result};
use crate::linalg::blas_threads::{SingleThreadGuard, counts_threads_for_each_caller, limit_current_thread};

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

/// Runs `job` as [`on_threads`] does with one thread, but on the caller's own where that is possible. Starting a
/// thread and waiting for it would be a quarter of a small job's time.
pub fn on_this_thread<T: Send>(job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    // A thread can work for only one pool, and the OpenMP setting of a caller's thread is not ours to change.
    if rayon::current_thread_index().is_some() || counts_threads_for_each_caller() {
        return on_threads(1, job);
    }
    let _guard = SingleThreadGuard::acquire();
    let mut worker = None;
    let keep_worker = |unstarted| {
        worker = Some(unstarted);
        Ok(())
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).spawn_handler(keep_worker).build();
    let pool = pool.expect("no thread is started");
    let worker = worker.expect("the pool has one worker");
    let mut outcome = None;
    let task: Box<dyn FnOnce() + Send + '_> =
        Box::new(|| outcome = Some(catch_unwind(AssertUnwindSafe(job))));
    // SAFETY: the task does not outlive what it borrows. Only `worker` can run it, and a worker returns only when
    // its pool has been dropped and all spawned tasks have ended.
    pool.spawn(unsafe {
        std::mem::transmute::<Box<dyn FnOnce() + Send + '_>, Box<dyn FnOnce() + Send>>(task)
    });
    drop(pool);
    worker.run();
    outcome.expect("the task has run").unwrap_or_else(|panic| resume_unwind(panic))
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

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn a_job_on_this_thread_has_a_pool_of_one_and_leaves_the_thread_as_it_was() {
        let borrowed = [1, 2, 3];
        let job = || Ok((rayon::current_num_threads(), borrowed.par_iter().sum::<i32>()));
        assert_eq!(on_this_thread(job).unwrap(), (1, 6));
        assert_eq!(on_this_thread(|| on_this_thread(job)).unwrap(), (1, 6));
        assert!(catch_unwind(|| on_this_thread::<()>(|| panic!("in the job"))).is_err());
        assert_eq!(rayon::current_thread_index(), None);
    }
}
