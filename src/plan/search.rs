//! The ways to read that are worth trying, and the best of them that fits in the cap.

use std::iter::successors;

use super::memory::{self, MIB, Peak, too_small};
use super::{Reading, SparseBatch, cost, integers, sparse};
use crate::block::calls::SIDE;
use crate::error::Result;
use crate::linalg::integer::Bits;
use crate::options::{Float, Limits, Method, Shape, Values};

/// The ways to read for one method and thread count.
pub struct Search<'a> {
    pub method: &'a Method,
    pub shape: &'a Shape,
    pub limits: &'a Limits,
    pub threads: usize,
    pub cap: u64,
}

impl Search<'_> {
    pub fn readings(&self, float: Float, may_pack: bool) -> Vec<Reading> {
        let shape = self.shape;
        if let Some(stored) = shape.stored {
            return self.sparse_readings(float, stored);
        }
        let packs = may_pack && float == Float::F32 && shape.values.are_genotypes();
        let dense = dense_batch(shape, self.threads);
        let (most, least) = if packs { (packed_batch(shape, self.threads), SIDE) } else { (dense, 1) };
        // The integer kernels round a block while it is still in the cache, a run of rows at a time.
        let run = Bits::Eight.run_rows();
        let rounds =
            self.method.gram_order && integers::bits(self.method, shape, &Reading::bare(float)).is_some();
        let most = if rounds { most.max(run) } else { most };
        let most_apart = if rounds { run } else { 2 * most };
        let together = halvings(self.threads.min(shape.partitions), 1).map(|readers| (readers, false));
        let apart =
            (!packs && (2..=shape.partitions).contains(&self.threads)).then_some((self.threads, true));
        let mut readings = Vec::new();
        for (readers, apart) in together.chain(apart) {
            // Readers that work together keep two batches in memory. Working apart they keep one, which may
            // then be twice as large.
            for rows in batch_sizes(self.limits, shape, if apart { most_apart } else { most }, least) {
                let share = rows.div_ceil(readers);
                let (dense_rows, packed_rows) = match shape.values {
                    _ if !packs => (share, 0),
                    Values::Dosages => ((share * dense / most).clamp(1, share), share.next_multiple_of(SIDE)),
                    _ => (0, share.next_multiple_of(SIDE)),
                };
                for read_ahead in halvings((most_read_ahead(shape, self.threads) / readers).max(MIB), MIB) {
                    let reading = Reading {
                        readers,
                        apart,
                        dense_rows,
                        packed_rows,
                        read_ahead,
                        ..Reading::bare(float)
                    };
                    readings.push(reading);
                    if !apart && cost::expected_passes(self.method) > 1 {
                        readings
                            .push(Reading { keep_bytes: memory::all_batches(shape, &reading), ..reading });
                    }
                }
            }
        }
        readings
    }

    fn sparse_readings(&self, float: Float, stored: u64) -> Vec<Reading> {
        let mut readings = Vec::new();
        for readers in halvings(self.threads.min(self.shape.partitions), 1) {
            let given_rows = self.limits.batch_rows.map(|rows| rows.get().div_ceil(readers));
            for batch in SparseBatch::all(stored, given_rows) {
                for read_ahead in
                    halvings((most_read_ahead(self.shape, self.threads) / readers).max(MIB), MIB)
                {
                    let reading =
                        Reading { readers, sparse: Some(batch), read_ahead, ..Reading::bare(float) };
                    readings.push(reading);
                    if cost::expected_passes(self.method) > 1 {
                        readings.push(Reading {
                            keep_bytes: sparse::all_blocks(self.shape, stored, float),
                            ..reading
                        });
                    }
                }
            }
        }
        readings
    }

    pub fn peak(&self, reading: &Reading) -> Peak {
        memory::peak(self.method, self.shape, self.threads, reading)
    }

    /// Picks the fastest reading that fits. Returns its seconds, the reading with the spare memory shared
    /// out, and its peak before that sharing.
    pub fn fastest(&self, readings: &[Reading]) -> Option<(f64, Reading, usize)> {
        let rate = |reading: &Reading| {
            let Peak { bytes, without_release } = self.peak(reading);
            let reading = Reading { releases: without_release as u64 > self.cap, ..*reading };
            let peak = if reading.releases { bytes } else { without_release };
            (bytes as u64 <= self.cap)
                .then(|| (cost::seconds(self.method, self.shape, self.threads, &reading), reading, peak))
        };
        let (seconds, mut reading, peak) =
            readings.iter().filter_map(rate).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let spare = (self.cap as usize).saturating_sub(peak) / 2;
        reading.page_slack = spare / reading.readers;
        if reading.keep_bytes > 0 {
            reading.keep_bytes += spare;
        }
        Some((seconds, reading, peak))
    }
}

impl Reading {
    /// Plans the reading and thread count of a job that takes the rows once and in order, as floats. The job
    /// itself holds `held` bytes, and `row_bytes` for each row of a batch.
    pub fn in_order(
        shape: &Shape,
        limits: &Limits,
        float: Float,
        held: usize,
        row_bytes: usize,
    ) -> Result<(Self, usize)> {
        let cap = limits.memory_cap();
        let mut smallest = usize::MAX;
        for threads in halvings(limits.thread_count(), 1) {
            for dense_rows in batch_sizes(limits, shape, dense_batch(shape, threads), 1) {
                for read_ahead in halvings(most_read_ahead(shape, 1), MIB) {
                    let reading = Self { dense_rows, read_ahead, ..Self::bare(float) };
                    let peak = memory::streaming(shape, threads, &reading) + held + dense_rows * row_bytes;
                    let peak = peak.max(memory::LEAST_PEAK);
                    if let Some(page_slack) = (cap as usize).checked_sub(peak) {
                        return Ok((Self { page_slack, ..reading }, threads));
                    }
                    smallest = smallest.min(peak);
                }
            }
        }
        Err(too_small(cap, smallest))
    }

    /// Plans a read that only counts. Each reader runs on a thread of its own, takes small batches, and
    /// holds `coordinate_bytes` for each coordinate.
    pub fn in_any_order(
        shape: &Shape,
        limits: &Limits,
        float: Float,
        coordinate_bytes: usize,
    ) -> Result<Self> {
        let cap = limits.memory_cap();
        let dense_rows = ((1 << 17) / shape.dimension).max(1);
        let mut smallest = usize::MAX;
        for readers in halvings(limits.thread_count().min(shape.partitions), 1) {
            for read_ahead in halvings(most_read_ahead(shape, 1), MIB) {
                let reading = Self { readers, dense_rows, read_ahead, ..Self::bare(float) };
                let counts = (readers + 1) * coordinate_bytes * shape.dimension;
                let peak = memory::streaming(shape, readers, &reading) + counts;
                if let Some(slack) = (cap as usize).checked_sub(peak) {
                    return Ok(Self { page_slack: slack / readers, ..reading });
                }
                smallest = smallest.min(peak);
            }
        }
        Err(too_small(cap, smallest))
    }
}

/// Rows in a batch of floats: some millions of values for each thread, and enough rows for BLAS.
/// The limit on rows also bounds the length of a sum in f32.
fn dense_batch(shape: &Shape, threads: usize) -> usize {
    let rows = |values: usize| values / shape.dimension;
    rows(threads << 21).clamp(rows(1 << 25).clamp(8, 512), 2048 * threads)
}

/// Rows in a batch of packed calls: enough to pay for filling the kernels' tables.
fn packed_batch(shape: &Shape, threads: usize) -> usize {
    ((threads << 25) / shape.dimension).clamp(16384, 16384 * threads)
}

fn batch_sizes(limits: &Limits, shape: &Shape, most: usize, least: usize) -> Vec<usize> {
    let rows = shape.rows as usize;
    limits
        .batch_rows
        .map_or_else(|| halvings(most.min(rows), least).collect(), |given| vec![given.get().min(rows)])
}

/// The most bytes of read-ahead for all readers together. S3 answers slowly, so many bytes must be in flight
/// to keep them busy.
fn most_read_ahead(shape: &Shape, threads: usize) -> usize {
    if shape.requests > 0 { (64 * threads).min(1024) * MIB } else { 2 * threads * MIB }
}

/// Yields `most`, then its half, and so on while that is at least `least`.
pub fn halvings(most: usize, least: usize) -> impl Iterator<Item = usize> {
    successors(Some(most), move |size| (size / 2 >= least).then_some(size / 2))
}
