//! Checkpoints of unfinished work. A checkpoint holds the solver's own fields, so it is disposable: if this
//! release cannot read it, or the input has changed, its work is simply done again.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::listing::{Changes, Listing};
use crate::error::{ErrorCode, Result};
use crate::options::FitOptions;
use crate::output::state::{Manifest, RecordReader, RecordWriter, StateStore};

const NAME: &str = "checkpoint";

/// The default time between two saves within a pass, where saving is quick.
const SHORTEST: Duration = Duration::from_secs(2);

/// By default, the work between two saves takes this many times as long as one of them.
const WORK_PER_SAVE: u32 = 20;

#[derive(Serialize, Deserialize)]
struct Header<M> {
    release: String,
    manifest: M,
}

pub struct Checkpoints<'a> {
    store: &'a StateStore,
    every: Option<Duration>,
    /// When the last save ended, and how long it took.
    last: Mutex<(Instant, Duration)>,
}

impl<'a> Checkpoints<'a> {
    pub fn new(store: &'a StateStore, options: &FitOptions) -> Self {
        let every = options.refit.checkpoint_every.map(|seconds| Duration::from_secs(seconds.into()));
        Self { store, every, last: Mutex::new((Instant::now(), Duration::from_millis(10))) }
    }

    /// Whether it is time to save. By default, a save between passes needs only to be worth its cost.
    pub fn is_due(&self, between_passes: bool) -> bool {
        let (ended, took) = *self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let least = if between_passes { Duration::ZERO } else { SHORTEST };
        ended.elapsed() >= self.every.unwrap_or(least.max(took * WORK_PER_SAVE))
    }

    /// Saves a checkpoint. A later run decides from `about` whether to use it, and `work` writes the rest.
    pub fn save(
        &self,
        listing: &Listing,
        about: &impl Serialize,
        work: impl FnOnce(&mut RecordWriter) -> Result<()>,
    ) -> Result<()> {
        let start = Instant::now();
        self.store.write(NAME, |writer| {
            writer.value(&Header {
                release: env!("CARGO_PKG_VERSION").to_owned(),
                manifest: &listing.manifest,
            })?;
            writer.value(about)?;
            work(writer)
        })?;
        *self.last.lock().unwrap_or_else(PoisonError::into_inner) = (Instant::now(), start.elapsed());
        Ok(())
    }

    /// Calls `read` with the changes since the checkpoint and the `about` that was saved with it. Returns
    /// None if there is no readable checkpoint from this release.
    pub fn load<A: DeserializeOwned, T>(
        &self,
        listing: &Listing,
        read: impl FnOnce(Changes, A, &mut RecordReader) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let found = self.store.read(NAME, |reader| {
            let header: Header<Manifest> = reader.value()?;
            if header.release != env!("CARGO_PKG_VERSION") {
                return Ok(None);
            }
            read(listing.changes_since(&header.manifest), reader.value()?, reader)
        });
        match found {
            Err(error) if matches!(error.code(), ErrorCode::CorruptFile | ErrorCode::Unsupported) => Ok(None),
            found => found.map(Option::flatten),
        }
    }

    pub fn discard(&self) -> Result<()> {
        self.store.remove(NAME)
    }
}
