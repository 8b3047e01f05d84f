//! The basis that sites multiply by in each federated round, and its width.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::Solution;
use crate::error::Result;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{combine, inner};
use crate::options::{FitOptions, Float, Method, Refinement};

/// A round costs people's time, and width little, so a basis has from 4 to 8 blocks of refinement: as
/// many as fit in this number of values.
const BASIS_VALUES: usize = 1 << 22;

/// The number of values that each half of the history may take (512 MiB). The history has 3 to 8 bases.
const HISTORY_VALUES: usize = 1 << 26;

/// The method of the rounds after the `first`. Their width follows from the options, d and K alone.
pub fn refining(first: &Method, options: &FitOptions) -> Method {
    let mut goal = Refinement::new(options, first.block_width(), first.dimension);
    let dimension = first.dimension;
    let block = goal.width;
    let single = if first.sketch_count == 1 { first.sketch_width } else { 0 };
    let usual = (block * (BASIS_VALUES / (block * dimension)).clamp(4, 8)).max(single).min(dimension / 4);
    goal.width = options.next_width.map_or(usual, |width| width.get().min(dimension)).max(block);
    goal.history = (goal.width * (HISTORY_VALUES / (goal.width * dimension)).clamp(3, 8)).min(dimension);
    goal.width_step = goal.width;
    goal.max_passes = usize::MAX;
    let float = if goal.needs_f64() { Float::F64 } else { first.float };
    Method { refinement: Some(goal), float, may_widen: float == Float::F32, ..*first }
}

/// The basis of round 1: Ω over the pooled `scale`, and then the unit vectors of the paper's noise rule.
pub fn first(method: &Method, keys: Option<&[u64]>, scale: Option<&Array1<f64>>) -> Array2<f64> {
    let mut vectors = omega(method, keys, method.total_width());
    if let Some(scale) = scale {
        vectors /= scale;
    }
    let units = Array2::from_shape_fn((method.noise_block, method.dimension), |(row, column)| {
        f64::from(row == column)
    });
    vectors.append(Axis(0), units.view()).expect("both have the dimension");
    vectors
}

/// The guess that round 2 starts from, given round 1's `solution` and the first rows of its `product`.
pub fn second(
    solution: &Solution,
    product: Array2<f64>,
    later: &Method,
    keys: Option<&[u64]>,
) -> Result<Array2<f64>> {
    let probe = omega(later, keys, product.nrows()) / &solution.statistics.scale;
    let images = solution.statistics.images(product, probe.view());
    drop(probe);
    strongest(images.view(), solution, later.refinement.map_or(0, |goal| goal.width))
}

/// The first `width` vectors of Ω. It goes by the coordinates' `keys` if they have any, and otherwise by their indices.
pub fn omega(method: &Method, keys: Option<&[u64]>, width: usize) -> Array2<f64> {
    let key = |at: usize| keys.map_or(at as u64, |keys| keys[at]);
    Stream::new(method.seed, purpose::SKETCH).keyed_matrix(0..width, method.dimension, key)
}

/// Up to `width` vectors: the images if there is room for all, and otherwise the components and the
/// directions in which the rest of the images is largest.
fn strongest(images: ArrayView2<f64>, solution: &Solution, width: usize) -> Result<Array2<f64>> {
    if images.nrows() <= width {
        return Ok(images.to_owned());
    }
    let known = solution.components.slice(s![..solution.eigenvalues.len().min(width - 1), ..]);
    let rest = &images - &combine(inner(images, known).view(), known);
    let (_, weights) = leading_eigen(&mut inner(rest.view(), rest.view()), width - known.nrows())?;
    let mut further = combine(weights.view(), rest.view());
    for mut vector in further.rows_mut() {
        vector /= vector.dot(&vector).sqrt().max(f64::MIN_POSITIVE);
    }
    Ok(ndarray::concatenate![Axis(0), known, further])
}
