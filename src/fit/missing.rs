//! `--missing model`. A fit with the mean in each gap is the start. Steps of EM then take it to the fit of the
//! calls alone, and the solver runs once more, on the genotypes as that fit fills them in.

use ndarray::{Array1, s};

use super::{Passes, Publisher, Start};
use crate::error::{Result, Warning};
use crate::infer::Regions;
use crate::infer::missing::{Factors, Regression};
use crate::infer::projection::ProjectionSums;
use crate::operator::filled::BLOCKS_KEPT;
use crate::operator::{FilledOperator, Operator};
use crate::options::{Method, Refinement};
use crate::output::Summary;
use crate::solve::{Solution, Solver};

/// The steps end when one changes the components by less than this subspace error, unless `--tol` is given.
const SETTLED: f64 = 3e-5;

/// Goes on from the fit with the mean in each gap, on the current rayon pool, and writes the result.
pub fn refit<O: Operator>(
    operator: &mut O,
    start: Solution,
    mut passes: Passes,
    publisher: &Publisher,
) -> Result<Summary> {
    let options = publisher.options;
    let method = start.method;
    let goal = method.refinement.expect("--no-refine has been refused");
    let rank = start.eigenvalues.iter().take_while(|&&value| value > 0.0).count();
    let mut factors = Factors {
        components: start.components.slice(s![..rank, ..]).to_owned(),
        eigenvalues: start.eigenvalues[..rank].iter().copied().collect(),
        noise_variance: start.noise_variance,
    };
    let variants = start.statistics.rows;
    drop(start);

    let people = method.dimension;
    let packs = options.packs_calls();
    let settled = options.tol.map_or(SETTLED, |tol| (tol * tol).max(1e-12));
    let mut call_rates = Array1::ones(people);
    let mut change = if rank > 0 { f64::INFINITY } else { 0.0 };
    for _ in 0..goal.max_passes {
        if change < settled {
            break;
        }
        let regression = Regression::for_step(&factors, packs);
        let mut sums = ProjectionSums::new(0..people, people, factors.components.nrows());
        passes.run(operator.work_left(None), None, |control| {
            operator.read_genotypes(control, &mut |_, calls| {
                regression.add_to_step(&calls, &mut sums);
                Ok(())
            })
        })?;
        drop(regression);
        let (next, rates) = factors.next(&sums, variants)?;
        change = factors.distance(&next);
        factors = next;
        call_rates = rates;
    }

    let history = (BLOCKS_KEPT * goal.width).min(people);
    let method = Method { gram_order: false, refinement: Some(Refinement { history, ..goal }), ..method };
    let solver = Solver::from_guess(method, factors.components.clone())?;
    let mut filled =
        FilledOperator { inner: operator, regression: Regression::for_fill(&factors, packs), call_rates };
    let solution = passes.solve(&mut filled, Start { solver, partial: None }, None)?;
    let mut solution = solution.expect("only a checkpointer ends a fit early");
    if change >= settled {
        let message = format!(
            "--missing model stopped at --max-passes {}, while a step still moved the components by a subspace error of {change:.1e}. Raise --max-passes, or fit fewer components",
            goal.max_passes
        );
        solution.warnings.push(Warning::new("not_converged", message));
        solution.accuracy.iter_mut().for_each(|accuracy| accuracy.converged = false);
    }
    publisher.publish(publisher.prepare(filled.describe(), solution, &mut filled, &mut passes)?)
}

/// A filled call has no noise and tells nothing, so a person with the call rate c has 1/c times the usual
/// variance. The regions of the filled genotypes have c times it if they come from that person's `own_residuals`,
/// and otherwise the mean call rate times it.
pub fn widen(regions: &mut Regions, call_rates: &Array1<f64>, own_residuals: bool) {
    const LOWEST_RATE: f64 = 1e-3;
    let rates = call_rates.mapv(|rate| rate.max(LOWEST_RATE));
    let usual = rates.mean().unwrap_or(1.0);
    regions.widen(&rates.mapv(|rate| (rate * if own_residuals { rate } else { usual }).recip()));
}
