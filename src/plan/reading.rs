//! How the rows of one pass are read.

use super::SparseBatch;
use crate::options::Float;

/// How one pass reads.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub float: Float,
    /// The number of readers, which decode partitions in parallel.
    pub readers: usize,
    /// Whether each reader folds into a sketch of its own, on one thread, to be merged at the end.
    /// Otherwise all threads fold each batch into the one sketch.
    pub apart: bool,
    /// The most rows that a reader adds to a batch as floats.
    pub dense_rows: usize,
    /// The most rows that a reader adds as packed calls; 0 where calls are not packed.
    pub packed_rows: usize,
    /// The size of a reader's block, if the rows stay sparse. There are then no dense or packed rows.
    pub sparse: Option<SparseBatch>,
    /// Bytes that a reader requests ahead of its decoder.
    pub read_ahead: usize,
    /// Bytes that decoded batches may take between passes; 0 to read again each time.
    pub keep_bytes: usize,
    /// Bytes by which a reader's pages may exceed their planned size.
    pub page_slack: usize,
    /// Whether freed memory must go back to the system between a pass and a solve. It then has to
    /// be faulted in again, so with room to spare it is kept.
    pub releases: bool,
}

impl Reading {
    /// Returns a reading with one reader and no buffers, for the caller to fill in.
    pub(super) fn bare(float: Float) -> Self {
        Self {
            float,
            readers: 1,
            apart: false,
            dense_rows: 0,
            packed_rows: 0,
            sparse: None,
            read_ahead: 0,
            keep_bytes: 0,
            page_slack: 0,
            releases: false,
        }
    }
}
