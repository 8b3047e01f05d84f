//! An upper estimate of a plan's peak resident memory: every buffer that grows with the job.
//!
//! Sums are in f64, so that absurd sizes give an absurd answer and no overflow.

use super::{Reading, history, integers, sparse};
use crate::block::PackedBlock;
use crate::block::calls::SIDE;
use crate::error::{Error, ErrorCode};
use crate::linalg::parallel::TASKS_PER_THREAD;
use crate::linalg::vectors::SPAN;
use crate::options::{ByteSize, Kind, Method, RankChoice, Shape};

pub const MIB: usize = 1 << 20;

/// The most vectors of Ω in whose span one pass seeks the noise edge. The cost is their cube.
pub const MOST_SEARCHED: usize = 2048;

/// The program and its libraries, as far as they are ever paged in.
const PROCESS: usize = 27 * MIB;

/// No job is planned in less. A program that has just been installed lies in the page cache in large pieces, and more
/// of it is then resident.
pub const LEAST_PEAK: usize = 40 * MIB;

/// A thread's stack and OpenBLAS's packing buffers.
const THREAD: usize = 5 * MIB;

/// The HTTP client, and the buffers of one connection.
const NETWORK: usize = 8 * MIB;
pub const REQUEST_BYTES: usize = MIB / 2;

/// The allocator's own waste, as a factor on what is asked of it.
const WASTE: f64 = 1.06;

pub struct Peak {
    /// The largest of the stages: reading footers, a pass, a solve, and writing the model.
    pub bytes: usize,
    /// The peak if freed memory is not returned to the system between a pass and a solve.
    pub without_release: usize,
}

pub fn peak(method: &Method, shape: &Shape, threads: usize, reading: &Reading) -> Peak {
    let [d, rank, total_width, threads_f] =
        [method.dimension, method.rank, method.total_width(), threads].map(|size| size as f64);
    let vector = 8.0 * d;
    let float = reading.float.bytes() as f64;
    let (sketches, tasks) =
        if reading.apart { (threads_f, threads_f) } else { (1.0, (TASKS_PER_THREAD + 1) as f64 * threads_f) };
    let (width, history) = method.refinement.map_or((0.0, 0.0), |r| (r.width as f64, r.history as f64));
    let span = d.min(SPAN as f64);

    let first_width = total_width + method.noise_block as f64;
    let of_sparse = |width: f64| sparse::pass_bytes(method, shape, threads, reading, width);
    let pass_of = |width: f64| {
        if reading.sparse.is_some() {
            return width * vector * (2.0 + f64::from(method.scale)) + of_sparse(width);
        }
        let rows = (reading.readers * (reading.dense_rows + reading.packed_rows + 1)) as f64;
        let partial_sums = float * width * (2.0 * rows + tasks * span.max(rows.min(2048.0)));
        let tables = if reading.packed_rows > 0 { tasks * 0.5 * MIB as f64 } else { 0.0 };
        // The probe, its scaled and its rounded copy, and the accumulators.
        width * (vector * (1.0 + sketches + f64::from(method.scale)) + float * d) + partial_sums + tables
    };
    let kept_vectors = history::bytes(method, reading.float) * d;
    let pass_width = method.refinement.map_or(0.0, |goal| goal.pass_width() as f64);
    let is_lanczos = method.refinement.is_some_and(|goal| goal.block.is_some());
    let pass = if method.gram_order && reading.sparse.is_some() {
        d * vector + of_sparse(0.0)
    } else if method.gram_order {
        sketches * d * vector + tasks * span * span * float
    } else {
        pass_of(first_width).max(kept_vectors + pass_of(pass_width))
    };

    // The pair after the last component is found too, for the gap.
    let stacked = (method.sketch_count * method.vectors_for(method.rank + 1)) as f64;
    let aggregate = 8.0 * stacked.min(d).powi(2)
        + 8.0 * stacked * d.min(4.0 * stacked)
        + 3.0 * method.power_width as f64 * vector;
    let svds = threads_f.min(method.sketch_count as f64) * 5.0 * method.sketch_width as f64 * vector;
    let searched = if method.choice == RankChoice::Edge {
        total_width.min(2.0 * d).min(MOST_SEARCHED as f64)
    } else {
        0.0
    };
    let search = searched * (2.0 * vector + 6.0 * 8.0 * searched);
    let one_pass = (2.0 * first_width + stacked + 6.0 * rank) * vector + aggregate.max(svds).max(search);
    // A solver target that changes between passes needs the Ritz vectors at each step.
    let moves = method.choice != RankChoice::Given || method.kind == Kind::Heterogeneous;
    let refine = kept_vectors
        + (if is_lanczos { width + 2.0 * pass_width } else { 3.0 * width + rank }) * vector
        + if moves { 6.0 * vector } else { 0.0 }
        + 8.0 * history * (3.0 * history + threads_f * span);
    let solve = match method.refinement {
        None => one_pass,
        Some(_) if method.starts_with_sketches() => one_pass.max(refine),
        Some(_) => refine,
    } + if method.gram_order {
        (if method.is_signed() { 3.0 * d } else { d } + 100.0) * vector
    } else {
        0.0
    };

    let statistics = (8.0 + 4.0 * sketches) * vector;
    let kept = reading.keep_bytes as f64;
    // Cached batches are the same buffers that were read, so they are not counted again.
    let batches = kept.max(if reading.apart { 1.0 } else { 2.0 } * batch(shape, reading));
    let rounded = integers::bytes(method, shape, threads, reading);
    let passing = pass + rounded + readers(shape, reading) + batches;
    // Regions are formed a span at a time, from sums of up to K⁴ values, and make a wide column.
    let sums = if method.kind.has_entries() { 3.0 * rank.powi(4) + 4.0 * span * rank * rank } else { 0.0 };
    let regions = if method.inference {
        5.0 * rank * vector + 8.0 * sums + (8.0 * d * rank * rank).min(40.0 * MIB as f64)
    } else {
        0.0
    };
    let writing = (rank + 12.0) * vector * 3.0 + regions + 8.0 * MIB as f64;
    let with_rest = |running: f64| total(shape, threads, (running + statistics).max(writing));
    let shared = if method.gram_order { 0.0 } else { kept_vectors.min(solve) };
    Peak { bytes: with_rest(passing.max(solve + kept)), without_release: with_rest(passing + solve - shared) }
}

/// Estimates the peak of a job that holds nothing but the rows that pass through it.
pub fn streaming(shape: &Shape, threads: usize, reading: &Reading) -> usize {
    total(shape, threads, readers(shape, reading) + 2.0 * batch(shape, reading))
}

/// The bytes of all rows once decoded. Floats that may be dosages are counted as packed hard calls.
pub fn all_batches(shape: &Shape, reading: &Reading) -> usize {
    let (rows, bytes) = if reading.packed_rows > 0 {
        (SIDE, PackedBlock::bytes_for(shape.dimension) as f64)
    } else {
        (reading.dense_rows, dense_block(shape, reading))
    };
    ((shape.rows as f64 / rows as f64 + reading.readers as f64) * bytes) as usize
}

/// The peak of a job that reads only fadi's own files, and holds `working` bytes. Its first thread does little
/// arithmetic, and fits in the room for a connection.
pub fn without_input(threads: usize, working: f64) -> usize {
    let peak = (PROCESS + NETWORK + (threads - 1) * THREAD) as f64 + working;
    (peak.min(2f64.powi(62)) as usize).max(LEAST_PEAK)
}

pub fn too_small(cap: u64, smallest: usize) -> Error {
    let problem = format!(
        "this job does not fit in {}. The smallest cap that would do is --memory {}MiB",
        ByteSize(cap),
        smallest.div_ceil(MIB)
    );
    Error::new(ErrorCode::MemoryTooSmall, problem)
}

pub fn total(shape: &Shape, threads: usize, working: f64) -> usize {
    let network = if shape.requests > 0 { NETWORK + shape.requests * REQUEST_BYTES } else { 0 };
    let asked = shape.catalog_bytes as f64 + working.max(shape.footer_bytes as f64);
    ((PROCESS + threads * THREAD + network) as f64 + WASTE * asked).min(2f64.powi(62)) as usize
}

fn dense_block(shape: &Shape, reading: &Reading) -> f64 {
    let values = (reading.dense_rows + 1) as f64 * reading.float.bytes() as f64;
    // The 32 bytes are for the block's moments, and the shift of the run that is being centred.
    if reading.dense_rows > 0 { shape.dimension as f64 * (values + 32.0) } else { 0.0 }
}

pub fn batch(shape: &Shape, reading: &Reading) -> f64 {
    let packed_blocks = (reading.packed_rows / SIDE) as f64 * PackedBlock::bytes_for(shape.dimension) as f64;
    let sparse_block = reading.sparse.map_or(0.0, |batch| batch.bytes(shape, reading.float));
    reading.readers as f64 * (dense_block(shape, reading) + packed_blocks + sparse_block)
}

/// The bytes that readers hold: fetched ranges, pages, and the rows of the packed block being filled.
fn readers(shape: &Shape, reading: &Reading) -> f64 {
    let staged = if reading.packed_rows > 0 { PackedBlock::bytes_for(shape.dimension) } else { 0 };
    let ahead = (reading.read_ahead + reading.read_ahead / 4).min(2 * shape.bytes as usize);
    (reading.readers * (ahead + staged + shape.decoder_bytes)) as f64
}
