//! Fits in integers beside LAPACK: the reported errors must cover the true ones.

use ndarray::{Array1, Array2, Axis, s};
use ndarray_linalg::{Eigh, UPLO};

use crate::linalg::integer::Bits;
use crate::linalg::random::Stream;
use crate::linalg::simd::Simd;
use crate::options::{FitOptions, Method, Rank, Values};
use crate::sketch::{Multiplier, Sketch};
use crate::solve::{Solver, Step};
use crate::testing::{batch, scatter, shape};

const ROWS: usize = 6000;

/// Rows whose variances along random directions are `variance(0)`, `variance(1)` and so on.
fn rows(dimension: usize, variance: impl Fn(usize) -> f64) -> Array2<f64> {
    let random = Stream::new(1, 1).matrix(0..dimension, dimension);
    let directions = (&random + &random.t()).eigh(UPLO::Upper).unwrap().1;
    let deviations = Array1::from_shape_fn(dimension, |index| variance(index).sqrt());
    (Stream::new(2, 1).matrix(0..ROWS, dimension) * deviations)
        .dot(&directions)
        .mapv(|value| f64::from((value + 1.0) as f32))
}

/// Fits in integers, checks the result and its reported errors, and returns the width that it ended in.
#[track_caller]
fn check(x: &Array2<f64>, rank: usize, gram_order: bool, bits: Bits) -> Option<Bits> {
    let options = FitOptions { rank: Rank::count(rank), ..FitOptions::default() };
    let method = Method::new(&options, (&shape(ROWS as u64, x.ncols(), Values::Narrow)).into()).unwrap();
    let mut solver = Solver::new(Method { gram_order, ..method }).unwrap().in_integers(Some(bits));
    let solution = loop {
        let mut sketch = Sketch::new(solver.probe());
        match solver.float().bytes() {
            4 => {
                let multiplier =
                    Multiplier::new(solver.probe(), Simd::best(), true).in_integers(solver.bits());
                sketch.update(&mut batch::<f32>(x.view(), 1500), &multiplier);
            }
            _ => sketch.update(
                &mut batch::<f64>(x.view(), 1500),
                &Multiplier::new(solver.probe(), Simd::best(), true),
            ),
        }
        match solver.accept(sketch).unwrap() {
            Step::Again(next) => solver = *next,
            Step::Done(solution) => break solution,
        }
    };
    let covariance = scatter(x.view()) / (ROWS - 1) as f64;
    let (values, vectors) = covariance.eigh(UPLO::Upper).unwrap();
    let accuracy = solution.accuracy.unwrap();
    let miss = solution.components.dot(&vectors.slice(s![.., ..x.ncols() - rank])).pow2().sum() / rank as f64;
    assert!(accuracy.converged && accuracy.miss_estimate <= 1e-4, "{}", accuracy.miss_estimate);
    assert!(miss <= accuracy.miss_estimate.max(1e-9), "{miss:e} against {:e}", accuracy.miss_estimate);
    for (index, (vector, exact)) in
        solution.components.rows().into_iter().zip(values.iter().rev()).enumerate()
    {
        let value = solution.eigenvalues[index];
        assert!((value / exact - 1.0).abs() < 1e-3, "{value} against {exact}");
        let residual = (covariance.dot(&vector) / value - vector).pow2().sum().sqrt();
        assert!(
            residual < 1.5 * accuracy.residuals[index].max(1e-6),
            "{residual:e} against {:e}",
            accuracy.residuals[index]
        );
    }
    accuracy.integer_bits
}

#[test]
fn a_clear_gap_keeps_eight_bits() {
    let x = rows(48, |index| if index < 5 { 8.0 - index as f64 } else { 1.0 });
    assert_eq!(check(&x, 5, true, Bits::Eight), Some(Bits::Eight));
}

#[test]
fn repeated_rows_on_a_grid_with_a_drifting_mean_are_rounded_without_bias() {
    let few = rows(48, |index| if index < 5 { 80.0 - 10.0 * index as f64 } else { 4.0 }).mapv(f64::round);
    let mut x = few.select(Axis(0), &(0..ROWS).map(|row| row % 300).collect::<Vec<_>>());
    x.slice_mut(s![4500.., 0]).mapv_inplace(|value| value + 15.0);
    assert_eq!(check(&x, 4, true, Bits::Eight), Some(Bits::Eight));
}

#[test]
fn a_steep_spectrum_goes_up_a_width() {
    assert_eq!(
        check(&rows(48, |index| 0.5f64.powi(index.min(12) as i32)), 8, true, Bits::Eight),
        Some(Bits::Sixteen)
    );
    assert_eq!(check(&rows(48, |index| 0.1f64.powi(index.min(8) as i32)), 7, true, Bits::Eight), None);
}

#[test]
fn data_without_noise_leaves_integers() {
    assert_eq!(
        check(&rows(48, |index| if index < 3 { 3.0 - index as f64 } else { 0.0 }), 3, true, Bits::Eight),
        None
    );
}

#[test]
fn a_wide_sketch_stays_within_its_estimate() {
    let x = rows(400, |index| if index < 92 { 30.0 - 0.25 * index as f64 } else { 1.0 });
    assert_eq!(check(&x, 92, false, Bits::Sixteen), Some(Bits::Sixteen));
}
