//! What a user should be told about a finished fit.

use ndarray::Zip;

use super::Solution;
use super::accuracy::{MISS_TARGET, f32_suffices};
use crate::error::Warning;
use crate::kind::LOST;
use crate::kind::spiked::noise_from_trace;
use crate::options::{Float, Kind, Method, RankChoice};
use crate::words::{agree, counted};

pub fn about(solution: &Solution, method: &Method, float: Float, passes: usize) -> Vec<Warning> {
    let precision = precision(solution, method, float).map(|message| Warning::new("low_precision", message));
    let constant =
        constant_columns(solution, method).map(|message| Warning::new("constant_columns", message));
    [rank(solution, method), search(method), accuracy(solution, method, passes), precision, constant]
        .into_iter()
        .flatten()
        .collect()
}

fn rank(solution: &Solution, method: &Method) -> Option<Warning> {
    let rank = solution.eigenvalues.len();
    let largest = method.rank;
    let is_cut_short = match method.choice {
        _ if rank == 0 => {
            let message = "no component stands out of the noise, so the rank is 0 and the model has none. Give -k N to fit some anyway";
            return Some(Warning::new("no_components", message));
        }
        RankChoice::Given => false,
        RankChoice::Share(share) => {
            solution.shares.iter().sum::<f64>() < share && rank == largest && rank < method.dimension
        }
        RankChoice::Edge | RankChoice::Sketches(_) => {
            rank == largest && method.vectors_for(rank + 1) < method.dimension
        }
    };
    let message = format!(
        "the search for the rank ended at its limit of {largest}, so more components are likely needed. Raise --max-rank"
    );
    is_cut_short.then(|| Warning::new("rank_limit", message))
}

/// The `rank_limit` message for genotypes whose rank search has gone past the ancestry components.
pub fn linkage_or_relatives(limit: usize) -> String {
    format!(
        "the search for the rank ended at its limit of {limit}. Linkage between variants and relatives also give components above the noise edge, so a longer search is unlikely to find more ancestry. Prune the variants and remove relatives, or choose -k from the eigenvalues"
    )
}

fn search(method: &Method) -> Option<Warning> {
    let is_by_sketches = match method.choice {
        RankChoice::Given => false,
        RankChoice::Sketches(_) => true,
        RankChoice::Edge | RankChoice::Share(_) => method.refinement.is_none(),
    };
    let message = "the rank was chosen from sketches that have fewer vectors than the data has features, which is unreliable for components near the noise. Refine with the default --rank-rule, or raise --sketch-count";
    (is_by_sketches && method.total_width() < method.dimension)
        .then(|| Warning::new("rank_uncertain", message))
}

fn accuracy(solution: &Solution, method: &Method, passes: usize) -> Option<Warning> {
    let rank = solution.eigenvalues.len();
    let Some(goal) = method.refinement else {
        let weak = method.sketch_width < method.dimension
            && !method.kind.has_entries()
            && solution.eigenvalues.last().is_some_and(|&last| last < 2.0 * solution.noise_variance);
        let message = format!(
            "component {rank} is less than twice the noise, so one pass may be far from exact PCA. Lower -k, or leave out --no-refine"
        );
        return weak.then(|| Warning::new("weak_component", message));
    };
    let out_of_passes = passes >= goal.max_passes && !method.gram_order;
    if !solution.is_converged() {
        let largest =
            solution.accuracy.as_ref().map(|known| known.residuals.iter().copied().fold(0.0, f64::max));
        let reached = largest.map_or("unknown".to_owned(), |largest| format!("{largest:.1e}"));
        let remedy = match method.kind {
            _ if out_of_passes => "Raise --max-passes",
            Kind::Heterogeneous => {
                "The data may not tell this many components from the noise of single features: lower -k, or use --scale"
            }
            _ => "Rounding keeps the residual from falling further, so raise --tol",
        };
        let message = format!(
            "refinement stopped at pass {passes} with a largest residual of {reached}, above the tolerance of {:.1e}. {remedy}",
            goal.tol
        );
        return Some(Warning::new("not_converged", message));
    }
    let miss =
        solution.accuracy.as_ref().map(|known| known.miss_estimate).filter(|&miss| miss > MISS_TARGET)?;
    let remedy = match (out_of_passes, goal.bound_miss || method.gram_order) {
        (true, _) => "Choose -k at a clear gap between eigenvalues, or raise --max-passes",
        (false, true) => "Choose -k at a clear gap between eigenvalues",
        (false, false) => "Lower --tol, or leave it out",
    };
    let message = format!(
        "eigenvalue {rank} is so close to the next that the last components may be mixed with later ones: the subspace error could be {miss:.1e}, and the target is {MISS_TARGET:.0e}. {remedy}"
    );
    Some(Warning::new("small_gap", message))
}

fn precision(solution: &Solution, method: &Method, float: Float) -> Option<String> {
    let Solution { eigenvalues, statistics, .. } = solution;
    let rank = eigenvalues.len();
    let largest = eigenvalues.first()?.abs();
    let last = eigenvalues.last()?.abs();
    let has_rows = !method.kind.has_entries();
    // One pass can put a weak eigenvalue at 0, but none is below the mean of those after it.
    let weakest = if has_rows {
        last.max(noise_from_trace(statistics.trace(), eigenvalues, method.dimension))
    } else {
        last
    };
    let keeps_spread =
        |&mean: &f64, &variance: &f64, &scale: &f64| f32_suffices(mean.abs(), variance.sqrt() * scale, None);
    if has_rows && last <= LOST * largest && statistics.has_column_lost_beside(largest) {
        Some(format!(
            "some features are a million times smaller than others, so rounding may hide component {rank}. Use --scale, or leave out the large features"
        ))
    } else if float == Float::F32 && !f32_suffices(largest, weakest, method.refinement.map(|goal| goal.tol)) {
        Some(format!(
            "the eigenvalues span too wide a range for f32, so rounding may show in component {rank}. Use --precision f64"
        ))
    } else if method.rounds_input
        && !Zip::from(&statistics.center).and(&statistics.diagonal).and(&statistics.scale).all(keeps_spread)
    {
        Some("a feature's mean is so large that f32 loses its spread. Leave out --precision f32".to_owned())
    } else {
        None
    }
}

fn constant_columns(solution: &Solution, method: &Method) -> Option<String> {
    match solution.statistics.constant_columns {
        count @ 1.. if method.genotypes => Some(format!(
            "{} {} no call at any variant that varies. Such samples lie at the origin",
            counted(count, "sample"),
            agree(count, "has", "have")
        )),
        count @ 1.. if method.scale => Some(format!(
            "{} {} constant. Such features cannot be scaled, and keep a scale of 1",
            counted(count, "feature"),
            agree(count, "is", "are")
        )),
        _ => None,
    }
}
