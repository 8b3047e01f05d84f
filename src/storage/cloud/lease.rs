//! A lock in an object store: one small object, which its holder keeps rewriting.
//!
//! Every write is on the condition that the object is as it was just seen. No clocks are compared:
//! a contender takes the lease over when it has watched it stand still for long enough.

use std::time::{Duration, Instant};

use bytes::Bytes;

use super::bucket::{Bucket, CurrentObject, unique_mark};
use crate::error::{Error, ErrorCode, Result};

const HEARTBEAT: Duration = Duration::from_secs(2);

/// Four heartbeats, so that one or two that fail do not lose the lease.
const PATIENCE: Duration = Duration::from_secs(8);

const GLANCE: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct Lease {
    bucket: Bucket,
    key: String,
    /// The start of the mark of each of our writes.
    holder: String,
}

impl Lease {
    /// Takes the lease. Returns `None` if a live run holds it.
    pub async fn acquire(bucket: Bucket, key: String) -> Result<Option<Self>> {
        let lease = Self { bucket, key, holder: unique_mark() };
        let first = lease.look().await?;
        let since = Instant::now();
        let mut latest = None;
        let is_held = |found: &&CurrentObject| found.meta.size > 0;
        while let Some(held) = latest.as_ref().unwrap_or(&first).as_ref().filter(is_held) {
            if first.as_ref().is_some_and(|first| first.meta.e_tag != held.meta.e_tag) {
                return Ok(None);
            }
            if since.elapsed() >= PATIENCE {
                break;
            }
            tokio::time::sleep(GLANCE).await;
            latest = Some(lease.look().await?);
        }
        let taken = lease.write(latest.unwrap_or(first).as_ref(), true).await?;
        Ok(taken.then_some(lease))
    }

    /// Renews the lease at each heartbeat, and returns only when it is lost.
    pub async fn keep_alive(self) -> Result<()> {
        let mut beats = tokio::time::interval_at(tokio::time::Instant::now() + HEARTBEAT, HEARTBEAT);
        beats.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            beats.tick().await;
            // A beat that stalls is given up while there is time for another.
            if let Ok(Ok(false)) = tokio::time::timeout(PATIENCE * 3 / 8, self.renew()).await {
                return Ok(());
            }
        }
    }

    /// Whether the lease is still ours. If so, nobody takes it for the next few seconds.
    pub async fn renew(&self) -> Result<bool> {
        self.rewrite(true).await
    }

    /// Empties the object. A deletion has no condition, and so could hit a successor's lease.
    pub async fn release(self) -> Result<bool> {
        self.rewrite(false).await
    }

    async fn rewrite(&self, held: bool) -> Result<bool> {
        // A write can also lose to another of our own.
        for _ in 0..PATIENCE.div_duration_f32(GLANCE) as u32 {
            let Some(own) = self.look().await?.filter(|found| self.is_ours(found)) else { return Ok(false) };
            if self.write(Some(&own), held).await? {
                return Ok(true);
            }
            tokio::time::sleep(GLANCE).await;
        }
        let problem =
            "the store refuses every conditional write, which a lock needs. Use another store, or a disk";
        Err(Error::new(ErrorCode::Storage, problem))
    }

    fn is_ours(&self, found: &CurrentObject) -> bool {
        found.meta.size > 0 && found.mark.starts_with(&self.holder)
    }

    async fn look(&self) -> Result<Option<CurrentObject>> {
        self.bucket.head(&self.key).await
    }

    async fn write(&self, seen: Option<&CurrentObject>, held: bool) -> Result<bool> {
        let mark = format!("{}-{}", self.holder, unique_mark());
        // An ETag follows from the content, so that must differ each time.
        let content = if held { Bytes::from(mark.clone()) } else { Bytes::new() };
        Ok(self.bucket.put(&self.key, content, CurrentObject::unchanged(seen), &mark).await?.is_some())
    }
}
