//! Work on the I/O threads, which a caller without a runtime can wait for.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

use crate::error::{Error, ErrorCode, Result};
use crate::options::Cancel;

/// What every object needs to make a request.
pub struct Shared {
    pub handle: Handle,
    pub permits: Semaphore,
    pub bytes_read: AtomicU64,
    pub cancel: Cancel,
}

impl Shared {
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
        Task(self.handle.spawn(work))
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
pub struct Task<T>(JoinHandle<Result<T>>);

impl<T> Task<T> {
    pub fn wait(mut self) -> Result<T> {
        // Inside a caller's runtime, tokio would otherwise ration this poll and never wake it.
        futures::executor::block_on(tokio::task::unconstrained(&mut self.0)).map_err(task_failed)?
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

pub fn task_failed(cause: tokio::task::JoinError) -> Error {
    Error::new(ErrorCode::Storage, format!("an I/O task failed ({cause})"))
}
