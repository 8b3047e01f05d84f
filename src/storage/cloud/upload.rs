//! Writing to an object store: one `PUT` for a small object, and otherwise parts, each sent while
//! the next is filled.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use object_store::{MultipartUpload, PutMode};

use super::bucket::{Bucket, CurrentObject, unique_mark};
use super::refusal::failure;
use crate::error::{Error, ErrorCode, Result};
use crate::storage::task::{Shared, Task};
use crate::storage::unfinished::Unfinished;
use crate::storage::version::Condition;

/// The time allowed for an abort after a signal. A scheduler soon follows its SIGTERM with a SIGKILL.
const ABORT_TIME: Duration = Duration::from_secs(5);

/// S3 wants parts of at least 5 MiB, and at most 10,000 of them.
const PART: usize = 8 << 20;

/// The size of the part that follows `sent` others. Cloudflare R2 takes only parts of one size. They grow
/// only where that size would soon run out of parts, past 62 GiB, and then carry an object to 1 TB.
fn part_size(sent: usize) -> usize {
    PART << sent.saturating_sub(8000).div_ceil(250).min(8)
}

/// A multipart upload, while it is open. A signal reaches it from another thread.
#[derive(Clone, Default)]
struct Parts(Arc<tokio::sync::Mutex<Option<Box<dyn MultipartUpload>>>>);

impl Parts {
    /// Aborts the upload. S3 keeps, and bills for, the parts of one that is neither completed nor aborted.
    async fn abort(self) -> Result<()> {
        let mut open = self.0.lock().await;
        let Some(mut upload) = open.take() else { return Ok(()) };
        upload.abort().await.map_err(failure)
    }
}

#[derive(Clone)]
struct Target {
    bucket: Bucket,
    key: String,
    mark: String,
    parts: Parts,
}

pub struct Upload {
    target: Target,
    shared: Arc<Shared>,
    buffer: Vec<u8>,
    sent: usize,
    sending: Option<Task<()>>,
    _unfinished: Unfinished,
}

impl Upload {
    pub fn new(bucket: Bucket, key: String, shared: Arc<Shared>) -> Result<Self> {
        let (parts, _unfinished) = Unfinished::begin(|| {
            let parts = Parts::default();
            let shared = shared.clone();
            Ok::<_, Error>((parts.clone(), move || Some(shared.attempt(ABORT_TIME, parts.clone().abort()))))
        })?;
        let target = Target { bucket, key, mark: unique_mark(), parts };
        Ok(Self { target, shared, buffer: Vec::new(), sent: 0, sending: None, _unfinished })
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let part = part_size(self.sent);
            let (now, later) = bytes.split_at(bytes.len().min(part - self.buffer.len()));
            self.buffer.extend_from_slice(now);
            bytes = later;
            if self.buffer.len() == part {
                self.send_part()?;
            }
        }
        Ok(())
    }

    fn send_part(&mut self) -> Result<()> {
        self.sending.take().map_or(Ok(()), Task::wait)?;
        if self.sent == 0 {
            // Waited for, since a request that is cancelled may open an upload that nobody knows of.
            self.shared.spawn(self.target.clone().begin()).wait()?;
        }
        let part = std::mem::take(&mut self.buffer).into();
        self.sending = Some(self.shared.spawn(self.target.clone().send(part)));
        self.sent += 1;
        Ok(())
    }

    /// Sends what is buffered as the last part, which may be of any size.
    pub fn send_rest(&mut self) -> Result<()> {
        if !self.buffer.is_empty() {
            self.send_part()?;
        }
        self.sending.take().map_or(Ok(()), Task::wait)
    }

    /// Completes the upload. Returns the new version, or `None` if the condition did not hold.
    pub fn commit(mut self, condition: Condition) -> Result<Option<String>> {
        if self.sent > 0 {
            self.send_rest()?;
        }
        let whole = (self.sent == 0).then(|| std::mem::take(&mut self.buffer).into());
        self.shared.spawn(self.target.clone().finish(whole, condition)).wait()
    }
}

impl Target {
    async fn begin(self) -> Result<()> {
        let mut open = self.parts.0.lock().await;
        *open = Some(self.bucket.begin_parts(&self.key, &self.mark).await?);
        Ok(())
    }

    async fn send(self, part: Bytes) -> Result<()> {
        let sending = self.parts.0.lock().await.as_mut().ok_or_else(aborted)?.put_part(part.into());
        sending.await.map_err(failure)
    }

    async fn finish(self, whole: Option<Bytes>, condition: Condition) -> Result<Option<String>> {
        let Self { bucket, key, mark, parts } = &self;
        // Looking first also serves stores that ignore a condition, all but for a moment.
        let mode = match condition {
            Condition::Always => PutMode::Overwrite,
            Condition::Still(expected) => {
                let found = bucket.head(key).await?;
                if found.as_ref().map(|found| found.meta.e_tag.clone().unwrap_or_default()) != expected {
                    return Ok(None);
                }
                CurrentObject::unchanged(found.as_ref())
            }
        };
        if let Some(bytes) = whole {
            return bucket.put(key, bytes, mode, mark).await;
        }
        let mut open = parts.0.lock().await;
        let version =
            bucket.complete_parts(key, &mut **open.as_mut().ok_or_else(aborted)?, mode, mark).await?;
        if version.is_some() {
            *open = None;
        }
        Ok(version)
    }
}

fn aborted() -> Error {
    Error::new(ErrorCode::Interrupted, "the upload was aborted. Start the run again")
}

impl Drop for Upload {
    fn drop(&mut self) {
        self.sending = None;
        if self.sent > 0 {
            let _ = self.shared.spawn(self.target.parts.clone().abort()).wait();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_equal_for_62_gibibytes_and_reach_a_terabyte() {
        let sizes: Vec<usize> = (0..10_000).map(part_size).collect();
        assert!(sizes.iter().take_while(|&&size| size == sizes[0]).sum::<usize>() > 62 << 30);
        assert!(sizes.iter().sum::<usize>() > 1_000_000_000_000);
        assert!(sizes.iter().all(|size| (5 << 20..=5 << 30).contains(size)));
    }
}
