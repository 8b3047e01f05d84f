//! What `prune`, `relatives` and `ancestry` share: opening genotypes, and the plan of one read of them.

use std::num::NonZeroUsize;

use crate::error::Result;
use crate::operator::variants::read_calls;
use crate::options::{CohortOptions, ColumnOptions, Float, Limits, Values};
use crate::pairwise::round_dosages;
use crate::plan::Reading;
use crate::runtime::{OnProgress, Progress, on_threads};
use crate::source::{Dataset, HeldCalls, MissingCalls};
use crate::storage::{Location, Scratch, Storage};

/// The size of a batch as floats. Hard calls take a quarter of that, and stay in the cache.
const BATCH_BYTES: usize = 8 << 20;

/// Held calls may take this share of the cap beyond [`UNSHARED`]. The steps after the read copy them once more.
const HELD_SHARE: f64 = 0.45;
const UNSHARED: u64 = 128 << 20;

/// Opens genotypes with every filter but `--mind`, which [`Dataset::read_with_mind`] applies.
pub fn open(storage: &Storage, inputs: &[Location], options: &CohortOptions) -> Result<Dataset> {
    Dataset::open(storage, inputs, &without_mind(&options.input), options.limits.memory_cap())
}

pub fn without_mind(options: &ColumnOptions) -> ColumnOptions {
    let mut options = ColumnOptions { genotypes: true, ..options.clone() };
    options.samples.mind = None;
    options
}

/// How the variants are read once, in order.
#[derive(Clone, Copy)]
pub struct Scan {
    pub reading: Reading,
    pub threads: usize,
    /// The memory that is left under the cap.
    pub spare: usize,
}

impl Scan {
    /// Plans the read for a job that holds at least `held` bytes.
    pub fn new(dataset: &Dataset, limits: &Limits, held: usize) -> Result<Self> {
        let shape = dataset.shape();
        let held = held + MissingCalls::PERSON_BYTES * shape.dimension;
        let fewer_rows = |bytes: usize| Limits {
            batch_rows: limits
                .batch_rows
                .or(NonZeroUsize::new((bytes / (8 * shape.dimension)).clamp(1, 512))),
            ..limits.clone()
        };
        // Dosages are rounded into a second buffer.
        let row_bytes = if shape.values == Values::PackedCalls { 0 } else { shape.dimension.div_ceil(4) };
        let plan = |bytes| Reading::in_order(&shape, &fewer_rows(bytes), Float::F64, held, row_bytes + 2048);
        let (mut reading, threads) = plan(BATCH_BYTES).or_else(|_| plan(BATCH_BYTES / 8))?;
        let spare = reading.page_slack - reading.page_slack / 8;
        reading.page_slack -= spare;
        Ok(Self { reading, threads, spare })
    }

    /// Takes the memory for held calls out of what is spare.
    pub fn take_room_for_calls(&mut self, limits: &Limits) -> usize {
        let share = limits.memory_cap().saturating_sub(UNSHARED) as f64 * HELD_SHARE;
        let room = (share as usize).min(self.spare / 8 * 7);
        self.spare -= room;
        room
    }
}

/// Reads all of a dataset's variants as hard calls, and holds them.
pub fn hold(dataset: &Dataset, limits: &Limits, beside: usize, progress: OnProgress) -> Result<HeldCalls> {
    let mut scan = Scan::new(dataset, limits, Scratch::BUFFER + beside)?;
    let rows = dataset.rows();
    let mut held = HeldCalls::new(dataset.dimension, rows, scan.take_room_for_calls(limits));
    on_threads(scan.threads, || {
        read_calls(dataset, scan.reading, 0, |_, calls| {
            limits.cancel.check()?;
            held.append(&round_dosages(calls, dataset.dimension).0)?;
            progress(Progress {
                pass: 1,
                rows_done: (held.variants() as u64).min(rows - 1),
                rows,
                noun: "variant",
            });
            Ok(())
        })
    })?;
    progress(Progress { pass: 1, rows_done: rows, rows, noun: "variant" });
    Ok(held)
}
