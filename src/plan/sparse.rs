//! The readings of sparse rows, and their memory and time. Rates are nanoseconds on one core.

use super::Reading;
use super::memory::MIB;
use super::search::halvings;
use crate::options::{FitOptions, Float, Method, Precision, Shape};

/// The most stored values and the most rows in one reader's block. The rows bound the length of a sum in f32.
const BLOCK_VALUES: usize = 1 << 18;
const BLOCK_ROWS: usize = 4096;

/// The fewest stored values that a block is cut down to under a tight cap.
const LEAST_VALUES: usize = 1 << 14;

/// Decoding one stored value with its index, and adding it to its column's sums.
pub const DECODE: f64 = 8.0;
/// Both products for one stored value and one byte of a panel's coordinate.
const PANEL_BYTE: f64 = 0.06;
/// Adding the product of two stored values to the Gram matrix, with an allowance for rows of uneven length.
const PAIR: f64 = 1.2;
/// Adding one value of a thread's own result to the sketch.
const WIDEN: f64 = 1.5;
/// Handing a block to the threads.
const BLOCK: f64 = 1e5;

/// Refinement to this tolerance or a wider one leaves an error far above that of rounding the values to f32.
const COARSE_TOL: f64 = 1e-3;

/// The size of the block of sparse rows that one reader adds to a batch.
#[derive(Clone, Copy, Debug)]
pub struct SparseBatch {
    pub rows: usize,
    /// A block ends with the row in which its stored values reach this number.
    pub values: usize,
}

impl SparseBatch {
    /// The size for a job that reads its rows once, and keeps none.
    pub const SMALL: Self = Self { rows: BLOCK_ROWS, values: 4 * LEAST_VALUES };

    /// The shape by which to plan the scores of these rows. Sparse rows are scored as they are decoded, so a batch
    /// holds only their scores, and the scorer holds its weights a second time.
    pub fn shape_for_scores(shape: Shape, rank: usize) -> Shape {
        if shape.stored.is_none() {
            return shape;
        }
        let held = Self::SMALL.decoded_bytes(&shape) + size_of::<f64>() * rank * shape.dimension;
        Shape { dimension: 1, decoder_bytes: shape.decoder_bytes + held, ..shape }
    }

    /// The sizes that are worth trying. `given_rows` is a reader's share of `--batch-rows`.
    pub(super) fn all(stored: u64, given_rows: Option<usize>) -> impl Iterator<Item = Self> {
        let rows = given_rows.unwrap_or(BLOCK_ROWS);
        halvings(BLOCK_VALUES.min(stored as usize).max(1), LEAST_VALUES)
            .map(move |values| Self { rows, values })
    }

    /// The memory of the rows as they are decoded. Their buffers grow by doubling.
    fn decoded_bytes(self, shape: &Shape) -> usize {
        2 * (12 * self.values + 8 * self.rows.min(shape.rows as usize))
    }

    /// The memory of one block.
    pub(super) fn bytes(self, shape: &Shape, float: Float) -> f64 {
        let row = shape.stored.unwrap_or(0) / shape.rows.max(1);
        ((self.values + row as usize) * (4 + float.bytes()) + 4 * self.rows.min(shape.rows as usize)) as f64
    }
}

/// Starts a default refinement of sparse rows in f32, whatever their type. They are shifted in f64 before they
/// are rounded, and the solver goes over to f64 where the spectrum needs it.
pub fn starting_in_f32(method: Method, options: &FitOptions, shape: &Shape) -> Method {
    let narrows = shape.stored.is_some()
        && options.precision == Precision::Auto
        && !method.gram_order
        && method.refinement.is_some_and(|goal| goal.tol >= COARSE_TOL);
    if narrows { Method { float: Float::F32, may_widen: true, ..method } } else { method }
}

/// The memory of all blocks.
pub fn all_blocks(shape: &Shape, stored: u64, float: Float) -> usize {
    stored as usize * (4 + float.bytes()) + stored as usize / 64 + 5 * shape.rows as usize + MIB
}

/// The memory of a pass by `width` vectors, beside the probe, the sketch and the blocks.
pub fn pass_bytes(method: &Method, shape: &Shape, threads: usize, reading: &Reading, width: f64) -> f64 {
    let Some(batch) = reading.sparse else { return 0.0 };
    let d = method.dimension as f64;
    let decoding = reading.readers as f64 * (batch.decoded_bytes(shape) as f64 + 2.0 * d);
    // Each thread sums the columns. The first block's moments, and those of all rows, take a few vectors.
    let moments = (16.0 * threads as f64 + 64.0) * d;
    let kernel = match method.gram_order {
        true => reading.readers as f64 * (8.0 * batch.values as f64 + 4.0 * d),
        false => (threads + 1) as f64 * padded(width as usize, reading.float) * d,
    };
    decoding + moments + kernel
}

/// The time that all threads together spend on the products of one pass by `width` vectors.
pub fn pass_time(method: &Method, shape: &Shape, threads: usize, reading: &Reading, width: usize) -> f64 {
    let stored = shape.stored.unwrap_or(0) as f64;
    let blocks = stored / reading.sparse.map_or(1, |batch| batch.values) as f64;
    let products = match method.gram_order {
        true => PAIR * stored * stored / (2.0 * shape.rows as f64),
        false => {
            let results = threads as f64 * method.dimension as f64 * width as f64;
            PANEL_BYTE * stored * padded(width, reading.float) + WIDEN * results
        }
    };
    products + BLOCK * blocks
}

/// The bytes of one coordinate in all panels of `width` vectors. The last panel is padded to a power of two.
fn padded(width: usize, float: Float) -> f64 {
    let widest = 128 / float.bytes();
    let last = if width.is_multiple_of(widest) { 0 } else { (width % widest).next_power_of_two().max(8) };
    ((width / widest * widest + last) * float.bytes()) as f64
}
