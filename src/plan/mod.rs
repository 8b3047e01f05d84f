//! The planner: of the ways to run a job within the memory cap, the one expected to be fastest.

mod cost;
mod entries;
mod history;
mod integers;
mod limits;
mod memory;
mod order;
mod reading;
mod rounds;
mod search;
mod sparse;

use serde::{Deserialize, Serialize};

pub use self::entries::EntryBudget;
pub use self::memory::MOST_SEARCHED;
#[cfg(feature = "cli")]
pub use self::memory::REQUEST_BYTES;
use self::memory::too_small;
pub use self::reading::Reading;
pub use self::rounds::JUDGED_VECTORS;
use self::search::{Search, halvings};
pub use self::sparse::SparseBatch;
use crate::error::{Error, Result};
use crate::linalg::integer::{Bits, calls};
use crate::linalg::simd::Simd;
use crate::options::{FitOptions, Float, Kernel, Method, Order, Precision, Refinement, Shape, Values};

#[derive(Clone, Debug)]
pub struct Plan {
    pub method: Method,
    pub threads: usize,
    /// The instruction set of the genotype and integer kernels, or None to multiply by BLAS.
    pub simd: Option<Simd>,
    pub reading: Reading,
    /// How to read if the fit switches to f64.
    pub wide_reading: Reading,
    memory_cap: u64,
    memory_bytes: usize,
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
    /// The number of passes: exact in the Gram order and without refinement, and otherwise typical.
    pub passes: usize,
    pub bytes_to_read: u64,
}

impl Plan {
    pub fn new(options: &FitOptions, shape: &Shape) -> Result<Self> {
        Self::with_history(options, shape, 0)
    }

    /// Plans with room for a saved solver that keeps `history` vectors between passes.
    fn with_history(options: &FitOptions, shape: &Shape, history: usize) -> Result<Self> {
        let method = Method::new(options, shape.into())?;
        let simd = simd(options.kernel)?;
        let cap = options.limits.memory_cap();
        let mut best = None::<(f64, Self)>;
        let mut smallest = usize::MAX;
        let has_room = |method: &Method| method.refinement.is_none_or(|goal| goal.history >= history);
        for method in local_variants(&method, options).into_iter().filter(has_room) {
            let method = sparse::starting_in_f32(method, options, shape);
            for threads in halvings(options.limits.thread_count(), 1) {
                let search = Search { method: &method, shape, limits: &options.limits, threads, cap };
                let narrow = search.readings(method.float, simd.is_some() && !method.gram_order);
                let wide = method.may_widen.then(|| search.readings(Float::F64, false));
                let fastest = search.fastest(&narrow);
                let fastest_wide = wide.as_ref().map_or(fastest, |wide| search.fastest(wide));
                let (Some((seconds, reading, memory_bytes)), Some((_, wide_reading, _))) =
                    (fastest, fastest_wide)
                else {
                    let least = |readings: &[Reading]| {
                        readings.iter().map(|reading| search.peak(reading).bytes).min().unwrap_or(usize::MAX)
                    };
                    smallest = smallest.min(least(&narrow).max(wide.as_deref().map_or(0, least)));
                    continue;
                };
                if best.as_ref().is_none_or(|(fastest, _)| seconds < *fastest) {
                    let simd = simd.filter(|_| {
                        reading.packed_rows > 0 || integers::bits(&method, shape, &reading).is_some()
                    });
                    let method = with_width_step(method, shape, &reading);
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

    /// The width of the integers that the first pass multiplies in, or None if it stays in floats.
    pub fn integer_bits(&self, shape: &Shape) -> Option<Bits> {
        self.simd.and(integers::bits(&self.method, shape, &self.reading))
    }

    /// How a pass in this type reads.
    pub fn reading_in(&self, float: Float) -> Reading {
        if float == self.reading.float { self.reading } else { self.wide_reading }
    }

    pub fn summary(&self, shape: &Shape) -> PlanSummary {
        let passes = cost::expected_passes(&self.method);
        let keeps_blocks = self.reading.keep_bytes > 0;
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

/// Sets the steps in which passes narrow as components settle.
fn with_width_step(method: Method, shape: &Shape, reading: &Reading) -> Method {
    let Some(goal) = method.refinement.filter(|_| !method.gram_order) else { return method };
    // Where each pass has to fetch or decode again, fewer passes beat narrower ones.
    let is_cheap = reading.keep_bytes > 0 || shape.values == Values::PackedCalls && shape.requests == 0;
    let width_step = if !is_cheap {
        goal.width
    } else if integers::has_tables_in_registers(&method, shape, reading) {
        calls::GROUP
    } else {
        goal.width_step
    };
    Method { refinement: Some(Refinement { width_step, ..goal }), ..method }
}

/// `--exact` asks for the whole covariance, which only the Gram order has.
fn order_of(options: &FitOptions) -> Order {
    if options.exact { Order::Gram } else { options.order }
}

/// Lists the method in each allowed order, and with each length of history.
fn variants(method: &Method, order: Order) -> Vec<Method> {
    let orders =
        [(false, Order::Gram), (true, Order::Sketch)].into_iter().filter(|(_, other)| order != *other);
    let mut all: Vec<_> =
        orders.flat_map(|(gram_order, _)| history::lengths(Method { gram_order, ..*method })).collect();
    all.dedup_by_key(|method| (method.gram_order, method.refinement.map(|goal| goal.history)));
    all
}

/// Adds the variants with narrow passes, for passes that this process makes itself.
fn local_variants(method: &Method, options: &FitOptions) -> Vec<Method> {
    let wide = variants(method, order_of(options));
    let narrow = wide.iter().filter_map(|method| history::in_narrower_passes(method, options));
    wide.iter().copied().chain(narrow).collect()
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

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;

    use super::*;
    use crate::error::ErrorCode;
    use crate::options::ByteSize;
    use crate::testing::shape;

    fn plan(shape: &Shape, refine: bool, mebibytes: u64, threads: usize) -> Result<Plan> {
        let mut options = FitOptions { refine, ..FitOptions::default() };
        options.limits.memory = Some(ByteSize(mebibytes << 20));
        options.limits.threads = NonZeroUsize::new(threads);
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
