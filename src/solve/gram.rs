//! Exact eigenpairs of a covariance matrix that is held in memory.

use ndarray::{Array2, Axis};

use super::accuracy::Eigenpairs;
use super::krylov::{Advance, Krylov};
use crate::error::Result;
use crate::linalg::blas::leading_eigen;
use crate::linalg::vectors::{combine, norms};
use crate::options::{Float, Method, Refinement};

/// Products in memory are cheap, so they go on until the vectors are as good as LAPACK's for any use.
const TOL: f64 = 1e-9;

/// Tries Krylov, which costs d² a vector and runs on all threads. If that has not settled by the
/// time that LAPACK's d³ on one thread would have, LAPACK takes over.
pub fn eigenpairs(
    matrix: &mut Array2<f64>,
    method: &Method,
    asked: Refinement,
    float: Float,
) -> Result<Eigenpairs> {
    let goal = Refinement { tol: asked.tol.min(TOL), bound_miss: true, ..asked };
    let affordable = method.dimension / (2 * goal.width);
    if affordable >= 20 {
        let mut krylov = Krylov::new(method, goal, Float::F64);
        let mut block = Krylov::first_block(Array2::zeros((0, method.dimension)), goal.width, method.seed)?;
        for round in 1.. {
            let images = combine(block.view(), matrix.view());
            match krylov.advance(block, images, round == affordable)? {
                Advance::Next(next) => block = next,
                Advance::Stop(pairs) if pairs.meets_tol(goal.tol) => {
                    return Ok(Eigenpairs { float, ..pairs });
                }
                Advance::Stop(_) => break,
            }
        }
    }
    let (values, vectors) = leading_eigen(matrix, method.dimension.min(method.rank + 1))?;
    let residuals = combine(vectors.view(), matrix.view()) - &vectors * &values.view().insert_axis(Axis(1));

    Ok(Eigenpairs {
        values,
        errors: norms(residuals.view()),
        vectors,
        rank: method.rank,
        gap_is_probed: true,
        float,
    })
}
