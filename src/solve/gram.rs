//! Exact eigenpairs of a matrix that is held in memory.

use ndarray::{Array2, Axis};

use super::accuracy::Eigenpairs;
use super::course::Advance;
use super::krylov::Krylov;
use super::lanczos::Lanczos;
use super::ritz;
use super::target::Target;
use crate::error::Result;
use crate::kind::Statistics;
use crate::linalg::vectors::{combine, norms};
use crate::options::{Float, Method, Refinement};

/// The residual tolerance. Products in memory are cheap, so they go on until the vectors are as good as
/// LAPACK's for any use.
const TOL: f64 = 1e-9;

/// The same for a matrix from products in integers, whose own error is larger still.
const ROUNDED_TOL: f64 = 1e-6;

/// The fewest products that an iteration is likely to need.
const FEWEST_ROUNDS: usize = 20;

/// Tries Krylov, which costs d² a vector and runs on all threads. If that has not settled by the
/// time that LAPACK's d³ on one thread would have, LAPACK takes over.
pub fn eigenpairs(
    matrix: &mut Array2<f64>,
    statistics: &Statistics,
    target: Target,
    method: &Method,
    asked: Refinement,
    float: Float,
    is_rounded: bool,
) -> Result<Eigenpairs> {
    let tol = asked.tol.min(if is_rounded { ROUNDED_TOL } else { TOL });
    let goal = Refinement { tol, bound_miss: true, ..asked };
    let affordable = method.dimension / (2 * goal.pass_width());
    let none = Array2::zeros((0, method.dimension));
    let (pairs, rounds) = if goal.block.is_some() && affordable >= FEWEST_ROUNDS {
        let (mut lanczos, block) = Lanczos::start(method, goal, Float::F64, Some(target), none)?;
        if goal.is_narrow() {
            lanczos.check_first_at(3 * goal.width + 6 * goal.pass_width());
        }
        iterate(matrix, block, affordable, |_, images, last| lanczos.advance(images, statistics, last))?
    } else if goal.block.is_none() && affordable >= FEWEST_ROUNDS {
        let mut krylov = Krylov::new(method, goal, Float::F64, Some(target));
        let block = Krylov::first_block(none, goal.width, method.seed)?;
        iterate(matrix, block, affordable, |block, images, last| {
            krylov.advance(block, images, statistics, last)
        })?
    } else {
        return by_lapack(matrix, statistics, target, method, goal, float);
    };
    if rounds < affordable && pairs.meets_tol(goal.tol) {
        return Ok(Eigenpairs { float, ..pairs });
    }
    by_lapack(matrix, statistics, pairs.target, method, goal, float)
}

/// Multiplies blocks until `advance` stops, which it is told to in round `most`. Returns the rounds too.
fn iterate(
    matrix: &Array2<f64>,
    mut block: Array2<f64>,
    most: usize,
    mut advance: impl FnMut(Array2<f64>, Array2<f64>, bool) -> Result<Advance>,
) -> Result<(Eigenpairs, usize)> {
    for round in 1.. {
        let images = combine(block.view(), matrix.view());
        match advance(block, images, round >= most)? {
            Advance::Next(next) => block = next,
            Advance::Stop(pairs) => return Ok((*pairs, round)),
        }
    }
    unreachable!("the last round stops")
}

fn by_lapack(
    matrix: &mut Array2<f64>,
    statistics: &Statistics,
    mut target: Target,
    method: &Method,
    goal: Refinement,
    float: Float,
) -> Result<Eigenpairs> {
    let diagonal = matrix.diag().to_owned();
    for round in 1.. {
        if let Some(shift) = target.shift(statistics) {
            matrix.diag_mut().assign(&(&diagonal - &shift));
        }
        let (values, vectors) = ritz(matrix, method.block_width(), method)?;
        if !target.update(statistics, values.view(), vectors.view(), goal.tol / 100.0)
            || round == method.diagonal_rounds()
        {
            let residuals =
                combine(vectors.view(), matrix.view()) - &vectors * &values.view().insert_axis(Axis(1));
            let errors = norms(residuals.view()) + target.drift;
            return Ok(Eigenpairs {
                values,
                errors,
                vectors,
                target,
                gap_is_probed: true,
                is_signed: method.is_signed(),
                float,
                further: None,
            });
        }
    }
    unreachable!("the last round returns")
}
