//! What a user should be told about a finished fit.

use ndarray::Zip;

use super::Solution;
use super::accuracy::{MISS_TARGET, f32_suffices};
use super::covariance::LOST;
use crate::error::Warning;
use crate::kind::spiked::noise_from_trace;
use crate::options::{Float, Method};

pub fn about(solution: &Solution, method: &Method, float: Float, passes: usize) -> Vec<Warning> {
    let precision = precision(solution, method, float).map(|message| Warning::new("low_precision", message));
    let constant =
        constant_columns(solution, method).map(|message| Warning::new("constant_columns", message));
    [accuracy(solution, method, passes), precision, constant].into_iter().flatten().collect()
}

fn accuracy(solution: &Solution, method: &Method, passes: usize) -> Option<Warning> {
    let rank = method.rank;
    let Some(goal) = method.refinement else {
        let weak = method.sketch_width < method.dimension
            && solution.eigenvalues[rank - 1] < 2.0 * solution.noise_variance;
        let message = format!(
            "component {rank} is less than twice the noise, so one pass may be far from exact PCA. Lower -k, or leave out --no-refine"
        );
        return weak.then(|| Warning::new("weak_component", message));
    };
    let out_of_passes = passes >= goal.max_passes && !method.gram_order;
    if !solution.converged {
        let largest =
            solution.residuals.as_ref().map(|residuals| residuals.iter().copied().fold(0.0, f64::max));
        let reached = largest.map_or("unknown".to_owned(), |largest| format!("{largest:.1e}"));
        let remedy =
            if out_of_passes { "Raise --max-passes" } else { "Rounding allows no less: raise --tol" };
        let message = format!(
            "refinement stopped at pass {passes} with a largest residual of {reached}, short of {:.1e}. {remedy}",
            goal.tol
        );
        return Some(Warning::new("not_converged", message));
    }
    let miss = solution.miss_estimate.filter(|&miss| miss > MISS_TARGET)?;
    let remedy = match (out_of_passes, goal.bound_miss || method.gram_order) {
        (true, _) => "Choose -k at a clear gap, or raise --max-passes",
        (false, true) => "Choose -k at a clear gap",
        (false, false) => "Lower --tol, or leave it out",
    };
    let message = format!(
        "the gap after component {rank} is too small for these residuals to bound Miss by {MISS_TARGET:.0e} (they allow {miss:.1e}), so the last components may be mixed with later ones. {remedy}"
    );
    Some(Warning::new("small_gap", message))
}

fn precision(solution: &Solution, method: &Method, float: Float) -> Option<String> {
    let Solution { eigenvalues, covariance, .. } = solution;
    let (rank, largest) = (method.rank, eigenvalues[0]);
    // One pass can put a weak eigenvalue at 0, but none is below the mean of those after it.
    let weakest =
        eigenvalues[rank - 1].max(noise_from_trace(covariance.trace(), eigenvalues, method.dimension));
    let keeps_spread =
        |&mean: &f64, &variance: &f64, &scale: &f64| f32_suffices(mean.abs(), variance.sqrt() * scale, None);
    if eigenvalues[rank - 1] <= LOST * largest && covariance.has_column_lost_beside(largest) {
        Some(format!(
            "some columns are a million times smaller than others, so rounding may hide component {rank}. Use --scale, or leave out the large columns"
        ))
    } else if float == Float::F32 && !f32_suffices(largest, weakest, method.refinement.map(|goal| goal.tol)) {
        Some(format!(
            "the eigenvalues span too wide a range for f32, so rounding may show in component {rank}. Use --precision f64"
        ))
    } else if method.rounds_input
        && !Zip::from(&covariance.center).and(&covariance.diagonal).and(&covariance.scale).all(keeps_spread)
    {
        Some("a column's mean is so large that f32 loses its spread. Leave out --precision f32".to_owned())
    } else {
        None
    }
}

fn constant_columns(solution: &Solution, method: &Method) -> Option<String> {
    match solution.covariance.constant_columns {
        count @ 1.. if method.genotypes => {
            Some(format!("{count} samples have no call at any variant that varies, and lie at the origin"))
        }
        count @ 1.. if method.scale => Some(format!("{count} columns are constant, and keep a scale of 1")),
        _ => None,
    }
}
