//! The sample of variants that all readers of an input feed.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::variant_sample::{CallRow, Threshold, VariantSample};
use crate::linalg::Real;

pub struct Sampler {
    /// A copy of the sample's threshold, so that a variant which is not sampled takes no lock.
    threshold: Threshold,
    /// The most memory that the sample takes.
    pub bytes: usize,
    sample: Mutex<VariantSample>,
}

impl Sampler {
    /// Wraps `sample` for an input with this number of `variants`.
    pub fn new(sample: VariantSample, variants: u64) -> Self {
        Self { threshold: sample.threshold(), bytes: sample.bytes(variants), sample: Mutex::new(sample) }
    }

    pub fn offer<T: Real>(&self, id: u64, row: CallRow<T>) {
        if self.threshold.admits(id) {
            self.sample().offer(id, row);
        }
    }

    pub fn sample(&self) -> MutexGuard<'_, VariantSample> {
        self.sample.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
