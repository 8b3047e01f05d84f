//! The planner: of the ways to run a job within the memory cap, the one expected to be fastest.

use std::iter::successors;

use serde::{Deserialize, Serialize};

use super::memory::{self, MIB, Peak};
use super::{ByteSize, FitOptions, Float, Kernel, Limits, Method, Order, Precision, cost};
use crate::block::calls::SIDE;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::simd::Simd;

/// What the values of an input are, as far as its footers tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// Floats of up to 32 bits or integers of up to 16, which f32 holds exactly.
    Narrow,
    Wide,
    /// Genotypes stored at two bits each.
    PackedCalls,
    /// Genotypes stored as integers.
    Calls,
    /// Genotypes stored as floats. Rows that turn out to be hard calls are packed.
    Dosages,
}

impl Values {
    pub fn are_genotypes(self) -> bool {
        !matches!(self, Self::Narrow | Self::Wide)
    }
}

/// What the planner needs to know of an input.
#[derive(Clone, Debug)]
pub struct Shape {
    pub rows: u64,
    pub dimension: usize,
    pub values: Values,
    pub sites: usize,
    /// Rows in the largest of them.
    pub largest_site: usize,
    /// Stored bytes in one pass.
    pub bytes: u64,
    /// Requests to S3 that may be under way at once; 0 on disk.
    pub requests: usize,
    /// Memory for the footers and ids, held throughout.
    pub catalog_bytes: usize,
    /// The most that reading the footers took at once.
    pub footer_bytes: usize,
    /// Memory for the pages and scratch space of one decoder.
    pub decoder_bytes: usize,
}

/// How one pass reads.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub float: Float,
    /// Sites that are decoded side by side.
    pub lanes: usize,
    /// Whether each lane folds into a sketch of its own, on one thread, to be merged at the end.
    /// Otherwise all threads fold each batch into the one sketch.
    pub apart: bool,
    /// The most rows that a lane adds to a batch as floats.
    pub dense_rows: usize,
    /// The most that it adds as packed calls; 0 where calls are not packed.
    pub packed_rows: usize,
    /// Bytes that a lane requests ahead of its decoder.
    pub read_ahead: usize,
    /// Bytes that decoded batches may take between passes; 0 to read again each time.
    pub keep_bytes: usize,
    /// Bytes by which a lane's pages may exceed their planned size.
    pub page_slack: usize,
    /// Whether freed memory must go back to the system between a pass and a solve. It then has to
    /// be faulted in again, so with room to spare it is kept.
    pub releases: bool,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub method: Method,
    pub threads: usize,
    /// The instructions of the genotype kernels, or none to multiply genotypes by BLAS.
    pub simd: Option<Simd>,
    pub reading: Reading,
    /// How to read if the fit goes over to f64.
    pub wide_reading: Reading,
    pub(super) memory_cap: u64,
    pub(super) memory_bytes: usize,
}

/// What a fit is expected to take, and the choices behind that.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanSummary {
    pub order: Order,
    pub sketch_count: usize,
    pub sketch_width: usize,
    /// The type of the first pass.
    pub precision: Precision,
    pub kernel: Kernel,
    pub threads: usize,
    pub memory_cap: u64,
    /// An upper estimate of peak resident memory.
    pub memory_bytes: u64,
    /// Whether decoded rows stay in memory between passes.
    pub keeps_blocks: bool,
    /// Exact in the Gram order and without refinement; otherwise typical.
    pub passes: usize,
    pub bytes_to_read: u64,
}

impl Plan {
    pub fn new(options: &FitOptions, shape: &Shape) -> Result<Self> {
        Self::with_history(options, shape, 0)
    }

    /// With room for a saved solver that keeps so many vectors between passes.
    pub fn with_history(options: &FitOptions, shape: &Shape, history: usize) -> Result<Self> {
        let (method, simd) = (Method::new(options, shape.into())?, simd(options.kernel)?);
        let cap = options.limits.memory_cap();
        let (mut best, mut smallest) = (None::<(f64, Self)>, usize::MAX);
        let has_room = |method: &Method| method.refinement.is_none_or(|goal| goal.history >= history);
        for method in variants(&method, options.order).into_iter().filter(has_room) {
            for threads in halvings(options.limits.thread_count(), 1) {
                let search = Search { method: &method, shape, limits: &options.limits, threads, cap };
                let narrow = search.readings(method.float, simd.is_some() && !method.gram_order);
                let wide = if method.may_widen { search.readings(Float::F64, false) } else { narrow.clone() };
                let least = |readings: &[Reading]| {
                    readings.iter().map(|r| search.peak(r).bytes).min().unwrap_or(usize::MAX)
                };
                smallest = smallest.min(least(&narrow).max(least(&wide)));
                let (Some((seconds, reading, memory_bytes)), Some((_, wide_reading, _))) =
                    (search.fastest(&narrow), search.fastest(&wide))
                else {
                    continue;
                };
                if best.as_ref().is_none_or(|(fastest, _)| seconds < *fastest) {
                    let simd = simd.filter(|_| reading.packed_rows > 0);
                    let mut method = method;
                    // Where each pass has to fetch or decode again, fewer passes beat narrower ones.
                    let is_cheap = shape.values == Values::PackedCalls && shape.requests == 0;
                    if let Some(goal) = &mut method.refinement
                        && !(method.gram_order || reading.keep_bytes > 0 || is_cheap)
                    {
                        goal.width_step = goal.width;
                    }
                    let plan =
                        Self { method, threads, simd, reading, wide_reading, memory_cap: cap, memory_bytes };
                    best = Some((seconds, plan));
                }
            }
        }
        let (_, plan) = best.ok_or_else(|| too_small(cap, smallest))?;
        log::debug!("plan: {}", serde_json::json!(plan.summary(shape)));
        Ok(plan)
    }

    pub fn summary(&self, shape: &Shape) -> PlanSummary {
        let (passes, keeps_blocks) = (cost::expected_passes(&self.method), self.reading.keep_bytes > 0);
        PlanSummary {
            order: if self.method.gram_order { Order::Gram } else { Order::Sketch },
            sketch_count: self.method.sketch_count,
            sketch_width: self.method.sketch_width,
            precision: if self.method.float == Float::F32 { Precision::F32 } else { Precision::F64 },
            kernel: match self.simd {
                None => Kernel::Blas,
                simd if simd == Simd::avx512() => Kernel::Avx512,
                simd if simd == Simd::avx2() => Kernel::Avx2,
                _ => Kernel::Portable,
            },
            threads: self.threads,
            memory_cap: self.memory_cap,
            memory_bytes: self.memory_bytes as u64,
            keeps_blocks,
            passes,
            bytes_to_read: shape.bytes
                * if keeps_blocks || self.method.kind.has_entries() { 1 } else { passes as u64 },
        }
    }
}

impl Reading {
    /// One lane that holds nothing, to be filled in.
    pub(super) fn bare(float: Float) -> Self {
        Self {
            float,
            lanes: 1,
            apart: false,
            dense_rows: 0,
            packed_rows: 0,
            read_ahead: 0,
            keep_bytes: 0,
            page_slack: 0,
            releases: false,
        }
    }

    /// For a job that takes the rows once and in order, as floats, and itself holds `held` bytes
    /// and `row_bytes` for each row of a batch. Gives the threads too.
    pub fn in_order(
        shape: &Shape,
        limits: &Limits,
        float: Float,
        held: usize,
        row_bytes: usize,
    ) -> Result<(Self, usize)> {
        let (cap, mut smallest) = (limits.memory_cap(), usize::MAX);
        for threads in halvings(limits.thread_count(), 1) {
            for dense_rows in batch_sizes(limits, shape, dense_batch(shape, threads), 1) {
                for read_ahead in halvings(most_read_ahead(shape, 1), MIB) {
                    let reading = Self { dense_rows, read_ahead, ..Self::bare(float) };
                    let peak = memory::streaming(shape, threads, &reading) + held + dense_rows * row_bytes;
                    if let Some(page_slack) = (cap as usize).checked_sub(peak) {
                        return Ok((Self { page_slack, ..reading }, threads));
                    }
                    smallest = smallest.min(peak);
                }
            }
        }
        Err(too_small(cap, smallest))
    }
}

/// The ways to read for one method and thread count.
struct Search<'a> {
    method: &'a Method,
    shape: &'a Shape,
    limits: &'a Limits,
    threads: usize,
    cap: u64,
}

impl Search<'_> {
    fn readings(&self, float: Float, may_pack: bool) -> Vec<Reading> {
        let shape = self.shape;
        let packs = may_pack && float == Float::F32 && shape.values.are_genotypes();
        let dense = dense_batch(shape, self.threads);
        let (most, least) = if packs { (packed_batch(shape, self.threads), SIDE) } else { (dense, 1) };
        let together = halvings(self.threads.min(shape.sites), 1).map(|lanes| (lanes, false));
        let apart = (!packs && (2..=shape.sites).contains(&self.threads)).then_some((self.threads, true));
        let mut readings = Vec::new();
        for (lanes, apart) in together.chain(apart) {
            // Together two batches are in memory, and apart one, which may then be twice as large.
            for rows in batch_sizes(self.limits, shape, if apart { 2 * most } else { most }, least) {
                let share = rows.div_ceil(lanes);
                let (dense_rows, packed_rows) = match shape.values {
                    _ if !packs => (share, 0),
                    Values::Dosages => ((share * dense / most).clamp(1, share), share.next_multiple_of(SIDE)),
                    _ => (0, share.next_multiple_of(SIDE)),
                };
                for read_ahead in halvings((most_read_ahead(shape, self.threads) / lanes).max(MIB), MIB) {
                    let reading =
                        Reading { lanes, apart, dense_rows, packed_rows, read_ahead, ..Reading::bare(float) };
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

    fn peak(&self, reading: &Reading) -> Peak {
        memory::peak(self.method, self.shape, self.threads, reading)
    }

    /// The seconds, the reading with what is left of the cap shared out, and the peak before that.
    fn fastest(&self, readings: &[Reading]) -> Option<(f64, Reading, usize)> {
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
        reading.page_slack = spare / reading.lanes;
        if reading.keep_bytes > 0 {
            reading.keep_bytes += spare;
        }
        Some((seconds, reading, peak))
    }
}

/// The method in each order that is allowed, and with each length of history.
pub(super) fn variants(method: &Method, order: Order) -> Vec<Method> {
    let orders =
        [(false, Order::Gram), (true, Order::Sketch)].into_iter().filter(|(_, other)| order != *other);
    let with_history = |gram_order, blocks: usize| {
        let mut method = Method { gram_order, ..*method };
        if let Some(refinement) = &mut method.refinement {
            refinement.history = (blocks * refinement.width).min(method.dimension);
        }
        method
    };
    orders.flat_map(|(gram_order, _)| [10, 6, 4, 3].map(|blocks| with_history(gram_order, blocks))).collect()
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

/// For all lanes together. S3 answers slowly, so it takes many bytes under way to keep them busy.
fn most_read_ahead(shape: &Shape, threads: usize) -> usize {
    if shape.requests > 0 { (64 * threads).min(1024) * MIB } else { 2 * threads * MIB }
}

/// `most`, then its half, and so on while that is at least `least`.
fn halvings(most: usize, least: usize) -> impl Iterator<Item = usize> {
    successors(Some(most), move |size| (size / 2 >= least).then_some(size / 2))
}

fn simd(kernel: Kernel) -> Result<Option<Simd>> {
    let present = |simd: Option<Simd>, name| {
        simd.map(Some).ok_or_else(|| Error::usage(format!("this processor has no {name}. Use --kernel auto")))
    };
    match kernel {
        Kernel::Auto => Ok(Some(Simd::best())),
        Kernel::Blas => Ok(None),
        Kernel::Portable => Ok(Some(Simd::PORTABLE)),
        Kernel::Avx2 => present(Simd::avx2(), "AVX2"),
        Kernel::Avx512 => present(Simd::avx512(), "AVX-512"),
    }
}

pub(super) fn too_small(cap: u64, smallest: usize) -> Error {
    let problem = format!(
        "this job does not fit in {}. The smallest cap that would do is --memory {}MiB",
        ByteSize(cap),
        smallest.div_ceil(MIB)
    );
    Error::new(ErrorCode::MemoryTooSmall, problem)
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;

    use super::*;
    use crate::testing::shape;

    fn plan(shape: &Shape, refine: bool, mebibytes: u64, threads: usize) -> Result<Plan> {
        let mut options = FitOptions { refine, ..FitOptions::default() };
        (options.limits.memory, options.limits.threads) =
            (Some(ByteSize(mebibytes << 20)), NonZeroUsize::new(threads));
        Plan::new(&options, shape)
    }

    #[test]
    fn the_order_follows_the_dimension_and_the_cap() {
        let is_gram = |dimension, mebibytes| {
            plan(&shape(1_000_000, dimension, Values::Narrow), true, mebibytes, 2).unwrap().method.gram_order
        };
        assert!(is_gram(768, 4096) && is_gram(2000, 4096));
        assert!(!is_gram(2000, 64) && !is_gram(30_000, 100_000));
    }

    #[test]
    fn a_one_pass_sketch_does_not_depend_on_the_rows_or_the_machine() {
        for (rows, mebibytes, threads) in [(100, 1024, 1), (10_000_000, 64_000, 64)] {
            let method =
                plan(&shape(rows, 50_000, Values::Narrow), false, mebibytes, threads).unwrap().method;
            assert_eq!((method.sketch_count, method.sketch_width), (16, 20));
        }
        let refusal = plan(&shape(100, 50_000, Values::Narrow), false, 256, 1).unwrap_err();
        assert_eq!(refusal.code(), ErrorCode::MemoryTooSmall);
    }

    #[test]
    fn the_cap_that_a_refusal_names_is_the_smallest_that_does() {
        for (dimension, values) in [
            (2, Values::Wide),
            (768, Values::Narrow),
            (500_000, Values::PackedCalls),
            (9000, Values::Dosages),
        ] {
            let shape = shape(150_000, dimension, values);
            let message = plan(&shape, true, 1, 64).unwrap_err().to_string();
            let named: u64 = message.rsplit(' ').next().unwrap().trim_end_matches("MiB").parse().unwrap();
            assert!(plan(&shape, true, named, 64).unwrap().memory_bytes as u64 <= named << 20);
            assert!(plan(&shape, true, named - 1, 64).is_err());
        }
    }
}
