use std::num::NonZeroUsize;

use ndarray::{ArrayView2, s};
use ndarray_linalg::{Eigh, SVD, UPLO};

use super::one_pass::{Sketches, aggregate};
use super::*;
use crate::kind::spiked::LiveSpace;
use crate::linalg::simd::Simd;
use crate::options::{Aggregation, FitOptions, NoiseRule, Rank, Refinement, Values};
use crate::sketch::{Multiplier, Sketch};
use crate::testing::{assert_close, batch, scatter, shape, spiked_rows};

fn method(x: &Array2<f64>, change: impl FnOnce(&mut FitOptions)) -> Method {
    let mut options = FitOptions { rank: Rank::count(3), ..FitOptions::default() };
    change(&mut options);
    Method::new(&options, (&shape(x.nrows() as u64, x.ncols(), Values::Wide)).into()).unwrap()
}

fn papers_settings(options: &mut FitOptions) {
    options.refine = false;
    (options.sketch_count, options.sketch_width) = (NonZeroUsize::new(40), NonZeroUsize::new(12));
}

/// Drives the solver as a job does, but saves and loads it before every pass.
fn solve(x: &Array2<f64>, method: Method) -> Solution {
    let mut solver = Box::new(Solver::new(method).unwrap());
    loop {
        let saved: Solver = serde_json::from_str(&serde_json::to_string(&solver).unwrap()).unwrap();
        let mut sketch = Sketch::new(saved.probe());
        sketch
            .update(&mut batch::<f64>(x.view(), 100), &Multiplier::new(saved.probe(), Simd::PORTABLE, true));
        match saved.accept(sketch).unwrap() {
            Step::Again(next) => solver = next,
            Step::Done(solution) => return *solution,
        }
    }
}

fn covariance(x: &Array2<f64>) -> Array2<f64> {
    scatter(x.view()) / (x.nrows() - 1) as f64
}

fn projector(basis: ArrayView2<f64>) -> Array2<f64> {
    basis.t().dot(&basis)
}

fn leading_three(matrix: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
    let (values, vectors) = matrix.eigh(UPLO::Upper).unwrap();
    (values.slice_move(s![-3..; -1]), projector(vectors.slice(s![.., -3..]).t()))
}

#[test]
fn each_basis_and_the_aggregate_match_a_dense_calculation_on_the_same_omega() {
    let x = spiked_rows(2000, 150);
    let method = method(&x, |options| {
        papers_settings(options);
        options.noise_rule = NoiseRule::Paper;
    });
    let omega = Solver::new(method).unwrap().omega();
    let covariance = covariance(&x);
    let noise = covariance.slice(s![..4, ..4]).to_owned().eigh(UPLO::Upper).unwrap().0[0];
    let shifted = &covariance - Array2::<f64>::eye(150) * noise;

    let images = omega.dot(&covariance);
    let live = LiveSpace::new(&covariance.diag().to_owned(), false);
    let stacked = Sketches { probe: omega.clone(), images, live, method: &method }.bases(3, noise).unwrap();
    let mut mean_projector = Array2::zeros((150, 150));
    for (block, basis) in omega.axis_chunks_iter(Axis(0), 12).zip(stacked.axis_chunks_iter(Axis(0), 3)) {
        let left = shifted.dot(&block.t()).svd(true, false).unwrap().0.unwrap();
        let dense = projector(left.slice(s![.., ..3]).t());
        assert_close(&projector(basis), &dense, 1e-11);
        mean_projector += &(dense / 40.0);
    }
    let (_, dense) = leading_three(&mean_projector);
    assert_close(&projector(aggregate(stacked.view(), 3, &method).unwrap().view()), &dense, 1e-11);
    let powered = Method { aggregation: Aggregation::Powered, ..method };
    assert_close(&projector(aggregate(stacked.view(), 3, &powered).unwrap().view()), &dense, 1e-9);

    for gram_order in [false, true] {
        let solution = solve(&x, Method { gram_order, ..method });
        assert_close(&projector(solution.components.view()), &dense, 1e-11);
        assert!((solution.noise_variance - noise).abs() < 1e-12);
    }
}

#[test]
fn constant_columns_change_nothing_in_one_pass() {
    // The third spike adds 0.8 to a noise of 1, so a shifted null direction at −1 would beat it.
    let mut x = spiked_rows(20_000, 30);
    x.column_mut(2).map_inplace(|value| *value *= 1.8f64.sqrt() / 3.0);
    x.slice_mut(s![.., 14..]).fill(4.0);
    let varying = x.slice(s![.., ..14]).to_owned();
    let [with, without] = [&x, &varying].map(|x| solve(x, method(x, papers_settings)).components);
    assert_close(&with.slice(s![.., ..14]).to_owned(), &without, 1e-11);
    assert!(with[[2, 2]] > 0.99);
}

#[test]
fn a_solver_that_is_saved_between_passes_and_restarted_reaches_the_exact_answer() {
    let x = spiked_rows(400, 120);
    let (values, exact) = leading_three(&covariance(&x));
    for sketch_count in [1, 5] {
        let mut method = method(&x, |options| {
            (options.tol, options.sketch_count) = (Some(1e-11), NonZeroUsize::new(sketch_count))
        });
        method.refinement = method.refinement.map(|goal| Refinement { history: 3 * goal.width, ..goal });
        let solution = solve(&x, method);
        assert!(solution.is_converged() && solution.warnings.is_empty());
        assert_close(&solution.eigenvalues.into(), &values, 1e-12);
        assert_close(&projector(solution.components.view()), &exact, 1e-10);
    }
}
