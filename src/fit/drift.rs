//! How far a fit has moved from the previous model, and the limits on that.
//!
//! With V the previous components, and Σ̂ and λ the new covariance and its eigenvalues:
//! variance loss = 1 − tr(VᵀΣ̂V) / Σλ, mean shift = ‖mean − previous mean‖ / √(previous tr Σ̂), and
//! variance ratio = tr Σ̂ / previous tr Σ̂.

use ndarray::{Array2, ArrayView2, s};

use super::Passes;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::vectors::combine;
use crate::operator::{Operator, PassRequest};
use crate::options::{FitOptions, Kind, Method, RefitOptions, Split};
use crate::output::Drift;
use crate::sketch::Probe;
use crate::solve::Solution;
use crate::storage::Location;

/// Refuses, before the fit, a limit on a measure that this fit does not have.
pub fn check_limits(options: &FitOptions, operator: &impl Operator) -> Result<()> {
    let method = operator.plan().method;
    let has_rows = !method.kind.has_entries() && options.split != Some(Split::Samples);
    let limits_loss = options.refit.max_variance_loss.is_some();
    let problem = if options.refit.max_mean_shift.is_some() && !(has_rows && method.center) {
        "--max-mean-shift compares the means of two models, and this fit subtracts no mean. Leave it out"
    } else if limits_loss && !has_rows {
        "--max-variance-loss does not apply to networks, incomplete matrices or --split samples. Use --max-drift"
    } else if limits_loss && !method.gram_order && !can_read_again(&method, operator) {
        "--max-variance-loss needs the whole covariance or one more pass, and this fit has only random sketches. Give --exact, or use --max-drift"
    } else {
        return Ok(());
    };
    Err(Error::usage(problem))
}

fn can_read_again(method: &Method, operator: &impl Operator) -> bool {
    method.refinement.is_some() && operator.takes_any_probe()
}

/// Finds 1 − tr(VᵀΣ̂V) / Σλ for the orthonormal rows V of `previous`. Where Σ̂ is not in memory that takes a
/// pass, which is made only if a limit needs it.
pub fn variance_loss(
    previous: ArrayView2<f64>,
    solution: &Solution,
    operator: &mut impl Operator,
    passes: &mut Passes,
    options: &RefitOptions,
) -> Result<Option<f64>> {
    let Solution { covariance, statistics, method, .. } = solution;
    let may_read = options.max_variance_loss.is_some() && can_read_again(method, operator);
    if method.kind.has_entries() || covariance.is_none() && !may_read {
        return Ok(None);
    }
    let mut variance_along = |vectors: ArrayView2<f64>| -> Result<f64> {
        let images: Array2<f64> = match covariance {
            _ if vectors.is_empty() => return Ok(0.0),
            Some(covariance) => combine(vectors, covariance.view()),
            None => {
                let scaled = &vectors / &statistics.scale;
                let probe = Probe::Vectors(scaled.clone());
                let request = PassRequest::new(&probe, method.float, false);
                let work = operator.work_left(None);
                let sketch = passes.run(work, None, |control| operator.apply(&request, None, control))?;
                statistics.images(sketch.finish(&probe).1, scaled.view())
            }
        };
        Ok((images * vectors).sum())
    };
    let rank = previous.nrows().min(solution.eigenvalues.len());
    // Other components are not eigenvectors of Σ̂, so the variance that they hold is measured too.
    let are_exact = method.kind != Kind::Heterogeneous
        && method.refinement.is_some()
        && method.sparse_threshold.is_none();
    let best = match are_exact {
        true => solution.eigenvalues[..rank].iter().sum(),
        false => variance_along(solution.components.slice(s![..rank, ..]))?,
    };
    let held = variance_along(previous)?;
    Ok(Some(if best > 0.0 { (1.0 - held / best).clamp(0.0, 1.0) } else { 0.0 }))
}

/// Fails as `Drifted`, with the `drift` attached, if a measure is past its limit or could not be taken.
/// `moved` says how the components differ from the `previous` model's.
pub fn enforce(drift: &Drift, moved: &str, previous: &Location, options: &RefitOptions) -> Result<()> {
    let past = |flag: &str, measure: Option<f64>, limit: Option<f64>, describe: &dyn Fn(f64) -> String| {
        let limit = limit?;
        match measure {
            Some(measure) if measure <= limit => None,
            Some(measure) => Some(format!("{}, which is past {flag} {limit}", describe(measure))),
            None => Some(format!("the two models cannot be compared as {flag} asks")),
        }
    };
    let alarms = [
        past("--max-variance-loss", drift.variance_loss, options.max_variance_loss, &|loss| {
            format!(
                "the previous components explain {:.2}% less variance than the new ones (a share of {loss:.4})",
                100.0 * loss
            )
        }),
        past("--max-mean-shift", drift.mean_shift, options.max_mean_shift, &|shift| {
            format!(
                "the mean has moved by {:.2}% of the data's spread (a share of {shift:.4})",
                100.0 * shift
            )
        }),
        past("--max-drift", Some(drift.largest_angle), options.max_drift, &|_| {
            format!("the new components {moved}")
        }),
    ];
    let alarms: Vec<String> = alarms.into_iter().flatten().collect();
    if alarms.is_empty() {
        return Ok(());
    }
    let problem = format!(
        "the data has drifted from {previous}: {}. No model was written. Check the new data, or run once without the limit to accept it",
        alarms.join("; and ")
    );
    Err(Error::new(ErrorCode::Drifted, problem).with_drift(drift))
}
