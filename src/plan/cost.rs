//! The time that a plan is expected to take. Only the ranking of plans depends on it, so the
//! rates are round figures for one AVX2 core, in nanoseconds.

use super::memory::{self, MIB};
use super::{Reading, history, sparse};
use crate::options::{Float, Method, Shape, Values};

/// One floating-point operation in `sgemm` or `ssyrk`.
const FLOP: f64 = 0.03;
/// Both products for one call and one vector, by the genotype kernels.
const LOOKUP: f64 = 0.045;
/// Decoding one value of a numeric column, or expanding one packed call.
const DECODE: f64 = 1.5;
/// Tiling one packed call.
const TILE: f64 = 0.15;
/// Fetching the coordinates of one panel for one entry of a sparse matrix.
const GATHER: f64 = 6.0;
/// Reading one byte from disk, and from S3.
const DISK_BYTE: f64 = 0.7;
const S3_BYTE: f64 = 4.0;
/// Touching one byte of fresh memory.
const FAULT_BYTE: f64 = 1.0;
/// The penalty for refining in the sketch order, since the Gram order is exact whatever the gap at K.
const EXACTNESS: f64 = 5e8;

/// The number of passes over the data. Under refinement it is a typical figure: population structure stands
/// clear of the noise, while other spectra tend to decay smoothly through K.
pub fn expected_passes(method: &Method) -> usize {
    let statistics = usize::from(method.scale);
    match method.refinement {
        _ if method.gram_order => 1,
        None => 1 + statistics,
        Some(goal) => {
            (history::passes(&goal, if method.genotypes { 7 } else { 11 }) + statistics).min(goal.max_passes)
        }
    }
}

/// Estimates the seconds to fit entries that are already in CSR blocks. At large d the work between passes
/// outweighs the passes.
pub fn entry_seconds(method: &Method, entries: u64, is_kept: bool) -> f64 {
    let d = method.dimension as f64;
    let halves = 2.0 * entries as f64;
    let (width, history) = method.refinement.map_or((method.total_width(), 0), |r| (r.width, r.history));
    let panels = method.refinement.map_or(width, |goal| goal.pass_width()).div_ceil(16);
    let passes = expected_passes(&Method { gram_order: false, ..*method }) as f64;
    let pass = halves * (GATHER * panels as f64 + if is_kept { 0.0 } else { 12.0 * DISK_BYTE });
    let restarts = if history == 0 { 1.0 } else { 1.0 + width as f64 / history as f64 };
    let by_sketch = passes * restarts * (pass + history::step_time(method, method.float, passes)) + EXACTNESS;
    1e-9 * if method.gram_order { halves * GATHER + 2.0 * FLOP * 20.0 * d.powi(3) } else { by_sketch }
}

pub fn seconds(method: &Method, shape: &Shape, threads: usize, reading: &Reading) -> f64 {
    let d = shape.dimension as f64;
    let passes = expected_passes(method) as f64;
    let values = shape.stored.map_or(shape.rows as f64 * d, |stored| stored.max(1) as f64);
    let flop = if reading.float == Float::F32 { FLOP } else { 2.0 * FLOP };
    let packed = reading.packed_rows > 0 && shape.values != Values::Dosages;
    let together = if reading.apart { 1 } else { reading.readers };
    let batch_rows = (together * if packed { reading.packed_rows } else { reading.dense_rows }) as f64;

    let of_sparse = |width| sparse::pass_time(method, shape, threads, reading, width) / values;
    let by_width = |width: usize| match packed {
        _ if reading.sparse.is_some() => of_sparse(width),
        true => width.next_multiple_of(8) as f64 * LOOKUP * (1.0 + 300.0 / batch_rows),
        false => 4.0 * (width as f64 + 8.0) * flop * (1.0 + 60.0 / batch_rows),
    };
    let (width, history) = method.refinement.map_or((0, 1), |r| (r.width, r.history));
    // A short history loses some of what earlier passes found, and a long one takes time to use.
    let restarts = if history >= shape.dimension { 1.0 } else { 1.0 + width as f64 / history as f64 };
    let step = history::step_time(method, reading.float, passes);
    let pass_width = method.refinement.map_or(0, |goal| goal.pass_width());
    let arithmetic = if method.gram_order {
        let products = if width > 0 { 30.0 * width as f64 } else { method.total_width() as f64 };
        let by_value =
            if reading.sparse.is_some() { of_sparse(0) } else { d * flop * (1.0 + 200.0 / batch_rows) };
        values * by_value + 2.0 * FLOP * 2.0 * d * d * products * restarts
    } else {
        let later = (passes - 1.0) * restarts * (values * by_width(pass_width) + step);
        values * by_width(method.total_width()) + later + if width > 0 { EXACTNESS } else { 0.0 }
    };

    let reads = if reading.keep_bytes > 0 { 1.0 } else { passes };
    let decode = if packed && shape.values == Values::PackedCalls { TILE } else { DECODE };
    let decode = if reading.sparse.is_some() { sparse::DECODE } else { decode };
    let (byte, latency) = if shape.requests > 0 { (S3_BYTE, 32 * MIB) } else { (DISK_BYTE, MIB / 4) };
    let waits = 1.0 + latency as f64 / (reading.readers * reading.read_ahead) as f64;
    // The batches' memory is faulted in once, or once in each pass if it is given back in between.
    let faults =
        2.0 * memory::batch(shape, reading) * FAULT_BYTE * if reading.releases { reads } else { 1.0 };
    let input = reads * (values * decode + shape.bytes as f64 * byte * waits) + faults;
    let serial = input / reading.readers as f64;
    // Threads wait for each other: at the end of each batch, or, working apart, at the end of the pass.
    let waiting = if reading.apart {
        0.5 * (shape.largest_partition * threads) as f64 / shape.rows as f64
    } else {
        0.15
    };
    let arithmetic = arithmetic * (1.0 + waiting);
    // Fewer readers than threads cost a little even where the arithmetic hides the decoding.
    1e-9 * (((arithmetic + input) / threads as f64).max(serial) + 0.05 * serial)
}
