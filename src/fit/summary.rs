//! From a solution to the model and its summary.

use crate::error::{Error, ErrorCode, Result};
use crate::infer::Regions;
use crate::operator::Description;
use crate::options::RankChoice;
use crate::output::{Model, Summary};
use crate::solve::{Carriers, Solution};

/// Builds the model, its regions and its summary, which has no times, passes or bytes yet. Fails under
/// `strict` if refinement did not converge.
pub fn summarize(
    solution: Solution,
    description: &Description,
    strict: bool,
) -> Result<(Model, Option<Regions>, Summary)> {
    if let Some(short) = solution.warnings.iter().find(|warning| strict && warning.code == "not_converged") {
        return Err(Error::new(ErrorCode::NotConverged, &short.message));
    }
    let regions = solution.regions();
    let converged = solution.is_converged();
    let Solution { components, eigenvalues, statistics, accuracy, method, .. } = solution;
    let has_scores = !method.genotypes && !method.kind.has_entries();
    let model = Model {
        coordinates: description.coordinates.clone(),
        components,
        standardization: has_scores.then_some([statistics.center, statistics.scale]),
        first_side: method.first_side,
    };
    let carriers = Carriers::warning(&solution.carriers, method.genotypes, |row| model.name(row));
    let is_used = |row: &ndarray::ArrayView1<f64>| row.iter().any(|&entry| entry != 0.0);
    let residual = |index: usize| accuracy.as_ref().map(|known| known.residuals[index]);
    let summary = Summary {
        model_id: model.id(),
        kind: method.kind,
        rows: statistics.rows,
        call_rate: description.filters.call_rate(statistics.rows, method.dimension),
        dimension: method.dimension,
        rank: eigenvalues.len(),
        max_rank: (method.choice != RankChoice::Given).then_some(method.rank),
        support: method
            .sparse_threshold
            .map(|_| model.components.columns().into_iter().filter(is_used).count()),
        explained_variance_ratio: solution.shares,
        residuals: (0..eigenvalues.len()).map(residual).collect(),
        eigenvalues,
        noise_variance: solution.noise_variance,
        noise_edge: solution.noise_edge,
        integer_bits: accuracy.as_ref().and_then(|known| known.integer_bits).map(|bits| bits as u8),
        miss_estimate: accuracy.map(|known| known.miss_estimate),
        converged,
        warnings: description.warnings.iter().cloned().chain(solution.warnings).chain(carriers).collect(),
        ..description.summary()
    };
    Ok((model, regions, summary))
}

impl Description {
    /// The part of a summary that is about the input.
    pub fn summary(&self) -> Summary {
        Summary {
            status: "ok".to_owned(),
            rows_read: self.rows_read,
            files_read: self.files_read,
            filters: self.filters.clone(),
            plan: self.plan.clone(),
            warnings: self.warnings.clone(),
            ..Summary::default()
        }
    }
}
