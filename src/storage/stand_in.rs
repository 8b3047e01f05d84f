//! Stand-ins: objects with the name and the version of an input, whose bytes are its converted form.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, PoisonError};

use bytes::Bytes;

use super::{Object, Storage, local};
use crate::error::{Result, Warning};

/// A stand-in, with the warnings of its conversion.
pub type StandIn = (Arc<Object>, Vec<Warning>);

/// The bytes of a stand-in, which lie in a temporary file from `start` on.
#[derive(Clone)]
pub struct Content {
    pub file: Arc<File>,
    pub start: u64,
}

impl Content {
    pub fn read(&self, range: Range<u64>) -> Result<Bytes> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.file.read_exact_at(&mut bytes, self.start + range.start).map_err(local::failure)?;
        Ok(bytes.into())
    }
}

impl Storage {
    /// The stand-in for this version of the `original`. It is made by `convert` the first time.
    pub(crate) fn stand_in_for(
        &self,
        original: &Object,
        convert: impl FnOnce() -> Result<StandIn>,
    ) -> Result<StandIn> {
        let known = || self.stand_ins.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (original.location.clone(), original.version.clone());
        if let Some(stand_in) = known().get(&key) {
            return Ok(stand_in.clone());
        }
        convert().inspect(|stand_in| drop(known().insert(key, stand_in.clone())))
    }
}
