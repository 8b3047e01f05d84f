//! Exact eigenpairs of a matrix that is held in memory.

use ndarray::{Array2, Axis};

use super::accuracy::Eigenpairs;
use super::krylov::{Advance, Krylov};
use super::ritz;
use super::target::Target;
use crate::error::Result;
use crate::kind::Statistics;
use crate::linalg::vectors::{combine, norms};
use crate::options::{Float, Method, Refinement};

/// The residual tolerance. Products in memory are cheap, so they go on until the vectors are as good as
/// LAPACK's for any use.
const TOL: f64 = 1e-9;

/// Tries Krylov, which costs d² a vector and runs on all threads. If that has not settled by the
/// time that LAPACK's d³ on one thread would have, LAPACK takes over.
pub fn eigenpairs(
    matrix: &mut Array2<f64>,
    statistics: &Statistics,
    target: Target,
    method: &Method,
    asked: Refinement,
    float: Float,
) -> Result<Eigenpairs> {
    let goal = Refinement { tol: asked.tol.min(TOL), bound_miss: true, ..asked };
    let affordable = method.dimension / (2 * goal.width);
    if affordable >= 20 {
        let mut krylov = Krylov::new(method, goal, Float::F64, Some(target));
        let mut block = Krylov::first_block(Array2::zeros((0, method.dimension)), goal.width, method.seed)?;
        for round in 1.. {
            let images = combine(block.view(), matrix.view());
            match krylov.advance(block, images, statistics, round == affordable)? {
                Advance::Next(next) => block = next,
                Advance::Stop(pairs) if round < affordable && pairs.meets_tol(goal.tol) => {
                    return Ok(Eigenpairs { float, ..*pairs });
                }
                Advance::Stop(pairs) => {
                    return by_lapack(matrix, statistics, pairs.target, method, goal, float);
                }
            }
        }
        unreachable!("the last round stops");
    }
    by_lapack(matrix, statistics, target, method, goal, float)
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
            });
        }
    }
    unreachable!("the last round returns")
}
