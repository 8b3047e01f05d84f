//! Whether a fit multiplies in integers, and with how many bits at first. The solver goes up a width if the
//! spectrum shows that the rounding mattered.

use super::Reading;
use crate::linalg::integer::{Bits, Dot, LEAST_PRODUCTS};
use crate::linalg::simd::Simd;
use crate::options::{Float, Method, Shape};

/// The fewest operations in a pass over dense rows, n·d² or 4·n·d·width, for which integers gain a noticeable time.
const LEAST_OPERATIONS: f64 = 3e10;

/// The same for a pass over hard calls, in calls.
const LEAST_CALLS: f64 = 1e8;

/// The fewest rows for each feature at 8 bits. The error falls as the rows grow, and with fewer it is likely to be
/// too large, which costs a second read.
const LEAST_ROWS_PER_FEATURE: u64 = 30;

/// Returns the width of the first pass, or None if the fit stays in floats.
pub fn bits(method: &Method, shape: &Shape, reading: &Reading) -> Option<Bits> {
    let goal = method
        .refinement
        .filter(|_| method.may_round && reading.float == Float::F32 && shape.stored.is_none())?;
    let values = shape.rows as f64 * shape.dimension as f64;
    if reading.packed_rows > 0 {
        return (values >= LEAST_CALLS).then_some(Bits::Sixteen);
    }
    let products = if method.gram_order { shape.dimension } else { goal.width };
    let operations = values * products as f64 * if method.gram_order { 1.0 } else { 4.0 };
    // Rows are rounded as a whole for a sketch, which would lose the small columns that `scale` enlarges.
    let is_sound = method.gram_order || !method.scale;
    if !is_sound || products < LEAST_PRODUCTS || operations < LEAST_OPERATIONS {
        return None;
    }
    // The width follows the processor and not `--kernel`, so that every kernel gives the same bits.
    let dot = Dot::within(Simd::best());
    let suits_bytes = method.gram_order
        && dot.is_fast_on_bytes()
        && shape.requests == 0
        && shape.rows >= LEAST_ROWS_PER_FEATURE * shape.dimension as u64;
    (dot.simd() != Simd::PORTABLE).then_some(if suits_bytes { Bits::Eight } else { Bits::Sixteen })
}

/// Whether hard calls are looked up in registers. Like the width, this follows the processor and not `--kernel`.
pub fn has_tables_in_registers(method: &Method, shape: &Shape, reading: &Reading) -> bool {
    reading.packed_rows > 0 && bits(method, shape, reading).is_some() && Simd::avx512().is_some()
}

/// The bytes that a pass in integers holds beyond one in floats: the rounded rows or scores, and the rounded probe.
pub fn bytes(method: &Method, shape: &Shape, threads: usize, reading: &Reading) -> f64 {
    if bits(method, shape, reading).is_none() {
        return 0.0;
    }
    let folders = if reading.apart { threads } else { 1 };
    let rows = reading.readers / folders * (reading.dense_rows + reading.packed_rows);
    let width = method.refinement.map_or(0, |goal| goal.width).next_multiple_of(32);
    let values = match method.gram_order {
        true => folders * rows.min(Bits::Eight.run_rows()) * shape.dimension,
        false => width * (shape.dimension + folders * rows),
    };
    2.0 * values as f64
}
