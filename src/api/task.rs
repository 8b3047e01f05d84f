//! Blocking jobs as futures. Each runs on a thread of its own, so any executor can await it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use futures::channel::oneshot;

use crate::error::{Error, Result};
use crate::options::Cancel;

/// Runs `job` on a new thread. Dropping the future cancels `token`, which the job must check.
pub(super) async fn unblock<T: Send + 'static>(
    token: Cancel,
    job: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    struct CancelOnDrop(Cancel);
    impl Drop for CancelOnDrop {
        fn drop(&mut self) {
            self.0.cancel();
        }
    }
    let _guard = CancelOnDrop(token);
    let (sender, outcome) = oneshot::channel();
    std::thread::Builder::new()
        .spawn(move || sender.send(catch_unwind(AssertUnwindSafe(job))).ok())
        .map_err(|cause| Error::usage(format!("cannot start a thread ({cause})")))?;
    // A panic in the caller's own callback or reader goes back to the caller.
    outcome.await.map_err(|_| Cancel::error())?.unwrap_or_else(|panic| resume_unwind(panic))
}
