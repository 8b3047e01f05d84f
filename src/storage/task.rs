//! Work on the I/O threads, which a caller without a runtime can wait for.

use std::sync::atomic::AtomicU64;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

use crate::error::{Error, ErrorCode, Result};
use crate::options::Cancel;
use crate::options::machine::available_cores;

/// What every object needs to make a request.
pub struct Shared {
    /// The I/O threads, once a request has needed them. A small job in memory never does.
    pub runtime: OnceLock<std::io::Result<(Handle, Mutex<Option<Runtime>>)>>,
    pub permits: Semaphore,
    pub bytes_read: AtomicU64,
    pub cancel: Cancel,
}

impl Shared {
    pub fn handle(&self) -> Result<&Handle> {
        let started = self.runtime.get_or_init(|| {
            let workers = available_cores().get().div_ceil(4).min(8);
            let runtime = Builder::new_multi_thread()
                .worker_threads(workers)
                .max_blocking_threads(4 * workers)
                .enable_all()
                .build()?;
            Ok((runtime.handle().clone(), Mutex::new(Some(runtime))))
        });
        let failure =
            |cause| Error::new(ErrorCode::Storage, format!("cannot start the I/O threads ({cause})"));
        started.as_ref().map(|(handle, _)| handle).map_err(failure)
    }

    /// Ends the I/O threads without waiting, since waiting panics inside a caller's own runtime.
    pub fn stop(&self) {
        let started = self.runtime.get_or_init(|| Err(std::io::Error::other("the job has ended")));
        let runtime = started
            .iter()
            .find_map(|(_, runtime)| runtime.lock().unwrap_or_else(PoisonError::into_inner).take());
        runtime.into_iter().for_each(Runtime::shutdown_background);
    }

    /// Gives `work` up when the job is cancelled, even if it stalls.
    pub async fn unless_cancelled<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            self.cancel.check()?;
            if let Ok(outcome) = tokio::time::timeout(Duration::from_millis(200), &mut work).await {
                return outcome;
            }
        }
    }

    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Task<T> {
        Task(self.handle().map(|handle| handle.spawn(work)).map_err(|error| error.to_string()))
    }

    /// Starts cleaning up, which may fail, and is given up when `limit` has passed.
    pub fn attempt(&self, limit: Duration, work: impl Future + Send + 'static) -> Task<()> {
        self.spawn(async move {
            let _ = tokio::time::timeout(limit, work).await;
            Ok(())
        })
    }
}

/// Work that is under way. Dropping it cancels it.
pub struct Task<T>(Result<JoinHandle<Result<T>>, String>);

impl<T> Task<T> {
    pub fn wait(mut self) -> Result<T> {
        let work = self.0.as_mut().map_err(|problem| Error::new(ErrorCode::Storage, &*problem))?;
        // Inside a caller's runtime, tokio would otherwise ration this poll and never wake it.
        futures::executor::block_on(tokio::task::unconstrained(work)).map_err(task_failed)?
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.0.iter().for_each(JoinHandle::abort);
    }
}

pub fn task_failed(cause: tokio::task::JoinError) -> Error {
    Error::new(ErrorCode::Storage, format!("an I/O task failed ({cause})"))
}
