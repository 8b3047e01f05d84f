//! From a solution to the summary and the model file, whatever the solution came from.

use std::time::Instant;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::infer::Regions;
use crate::options::{FitOptions, Method, PlanSummary, RankChoice};
use crate::output::{Model, ModelHeader, ModelInput, Summary};
use crate::solve::{Carriers, Solution};
use crate::source::{Coordinates, FilterCounts};
use crate::storage::{Location, Storage};

/// What a run read, and what that took.
pub struct Run {
    pub start: Instant,
    pub plan: PlanSummary,
    pub rows_read: u64,
    pub files_read: usize,
    pub filters: FilterCounts,
    pub pass_seconds: Vec<f64>,
    pub warnings: Vec<Warning>,
}

/// A model that is not written yet.
pub struct Fitted {
    pub model: Model,
    pub regions: Option<Regions>,
    pub summary: Summary,
}

impl Fitted {
    /// Fails under `strict` if refinement stopped short.
    pub fn new(
        solution: Solution,
        method: &Method,
        coordinates: Coordinates,
        run: Run,
        strict: bool,
    ) -> Result<Self> {
        if let Some(short) =
            solution.warnings.iter().find(|warning| strict && warning.code == "not_converged")
        {
            return Err(Error::new(ErrorCode::NotConverged, &short.message));
        }
        let (regions, converged) = (solution.regions(), solution.is_converged());
        let Solution { components, eigenvalues, statistics, accuracy, .. } = solution;
        let has_scores = !method.genotypes && !method.kind.has_entries();
        let standardization = has_scores.then_some([statistics.center, statistics.scale]);
        let model = Model { coordinates, components, standardization, first_side: method.first_side };
        let carriers = Carriers::warning(&solution.carriers, method.genotypes, |row| model.name(row));
        let is_used = |row: &ndarray::ArrayView1<f64>| row.iter().any(|&entry| entry != 0.0);
        let summary = Summary {
            status: "ok".to_owned(),
            model_id: model.id(),
            kind: method.kind,
            rows: statistics.rows,
            rows_read: run.rows_read,
            filters: run.filters,
            dimension: method.dimension,
            rank: eigenvalues.len(),
            max_rank: (method.choice != RankChoice::Given).then_some(method.rank),
            support: method
                .sparse_threshold
                .map(|_| model.components.columns().into_iter().filter(is_used).count()),
            explained_variance_ratio: solution.shares,
            residuals: (0..eigenvalues.len())
                .map(|index| accuracy.as_ref().map(|known| known.residuals[index]))
                .collect(),
            eigenvalues,
            noise_variance: solution.noise_variance,
            noise_edge: solution.noise_edge,
            miss_estimate: accuracy.map(|known| known.miss_estimate),
            converged,
            passes: run.pass_seconds.len(),
            pass_seconds: run.pass_seconds,
            files_read: run.files_read,
            bytes_read: 0,
            seconds: run.start.elapsed().as_secs_f64(),
            round: None,
            plan: run.plan,
            refit: None,
            drift: None,
            warnings: run.warnings.into_iter().chain(solution.warnings).chain(carriers).collect(),
        };
        Ok(Self { model, regions, summary })
    }

    pub fn write(
        self,
        storage: &Storage,
        output: &Location,
        input: ModelInput,
        options: &FitOptions,
    ) -> Result<Summary> {
        let Self { model, regions, summary } = self;
        let summary = Summary { bytes_read: storage.bytes_read(), ..summary };
        let mut header = ModelHeader::new(summary, input, options);
        model.write(storage, output, &mut header, regions.as_ref())?;
        Ok(header.summary)
    }
}
