//! Plain, slow answers that the unit tests compare with.

use ndarray::{Array, Array2, ArrayView2, Axis, Dimension};

use crate::block::{Batch, Dense};
use crate::linalg::Real;
use crate::linalg::random::Stream;
use crate::options::{Shape, Values};

/// The largest difference is at most `tolerance` times the largest expected entry.
#[track_caller]
pub fn assert_close<D: Dimension>(actual: &Array<f64, D>, expected: &Array<f64, D>, tolerance: f64) {
    assert_eq!(actual.shape(), expected.shape());
    let allowed = tolerance * expected.fold(0.0, |top: f64, value| top.max(value.abs()));
    let worst = (actual - expected).iter().map(|gap| gap.abs()).max_by(f64::total_cmp).unwrap_or(0.0);
    assert!(worst <= allowed, "off by {worst:e}, and {allowed:e} is allowed");
}

/// Rows with a mean of 3, unit noise, and the standard deviations 7, 5 and 3 in three columns.
pub fn spiked_rows(rows: usize, dimension: usize) -> Array2<f64> {
    let mut x = Stream::new(99, 99).matrix(0..rows, dimension);
    for (mut column, deviation) in x.columns_mut().into_iter().zip([7.0, 5.0, 3.0]) {
        column *= deviation;
    }
    x + 3.0
}

pub fn scatter(x: ArrayView2<f64>) -> Array2<f64> {
    let centred = &x - &x.mean_axis(Axis(0)).unwrap();
    centred.t().dot(&centred)
}

/// One batch with a block for each `block_rows` rows.
pub fn batch<T: Real>(x: ArrayView2<f64>, block_rows: usize) -> Batch<T> {
    let block =
        |rows: ArrayView2<f64>| Dense::new(rows.iter().map(|&v| T::from_f64(v)).collect(), x.ncols(), true);
    Batch { dense: x.axis_chunks_iter(Axis(0), block_rows).map(block).collect(), packed: Vec::new() }
}

/// A data set in 1,000 partitions on disk, stored at four bytes a value.
pub fn shape(rows: u64, dimension: usize, values: Values) -> Shape {
    let bytes = 4 * rows * dimension as u64;
    Shape {
        rows,
        dimension,
        values,
        stored: None,
        partitions: 1000,
        largest_partition: rows.div_ceil(1000) as usize,
        bytes,
        requests: 0,
        catalog_bytes: 1 << 20,
        footer_bytes: 0,
        decoder_bytes: 6 << 20,
    }
}
