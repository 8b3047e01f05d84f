//! From a solution to the summary and the model file, whatever the solution came from.

use std::time::Instant;

use super::previous::Previous;
use super::weights::WeightsJob;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::infer::Regions;
use crate::options::{FitOptions, Method, PlanSummary, RankChoice};
use crate::output::{Model, ModelHeader, ModelInput, Summary};
use crate::solve::{Carriers, Solution};
use crate::source::{Coordinates, FilterCounts};
use crate::storage::{AtomicFile, Location, Storage};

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
            features: Vec::new(),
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
        let features = input.features(summary.kind, &model.coordinates);
        let summary = Summary { features, bytes_read: storage.bytes_read(), ..summary };
        let mut header = ModelHeader::new(summary, input, options);
        model.write(storage, output, &mut header, regions.as_ref())?;
        Ok(header.summary)
    }
}

/// The last stage of a fit. It is set up before the work, since the model that it follows takes memory
/// throughout, and may be refused.
pub struct Publisher<'a> {
    pub storage: &'a Storage,
    pub options: &'a FitOptions,
    pub previous: Option<Previous>,
}

impl<'a> Publisher<'a> {
    /// Follows the model of `--align-to`, if that was given.
    pub fn new(storage: &'a Storage, options: &'a FitOptions) -> Result<Self> {
        Ok(Self { storage, options, previous: Previous::named(storage, &options.refit)? })
    }

    /// Follows no model so far.
    pub fn unaligned(storage: &'a Storage, options: &'a FitOptions) -> Self {
        Self { storage, options, previous: None }
    }

    pub fn bytes(&self) -> usize {
        self.previous.as_ref().map_or(0, Previous::bytes)
    }

    /// Refuses a named model that is about other coordinates.
    pub fn check(&self, coordinates: &Coordinates, method: &Method) -> Result<()> {
        self.previous.as_ref().map_or(Ok(()), |previous| previous.check(coordinates, method))
    }

    /// Follows the previous model, or fails as `Drifted`.
    pub fn align(&self, Fitted { model, regions, summary }: &mut Fitted) -> Result<()> {
        let Some(previous) = &self.previous else { return Ok(()) };
        previous.align(model, regions.as_mut(), summary, &self.options.refit)
    }

    /// All that comes before the model is written. The `weights` take their signs from it, and their
    /// file is to be committed after it.
    pub fn prepare(&self, fitted: &mut Fitted, weights: Option<WeightsJob>) -> Result<Option<AtomicFile>> {
        self.align(fitted)?;
        weights.map(|job| job.write(&fitted.model, &mut fitted.summary)).transpose()
    }

    pub fn publish(
        &self,
        mut fitted: Fitted,
        input: ModelInput,
        weights: Option<WeightsJob>,
        output: &Location,
    ) -> Result<Summary> {
        let weights = self.prepare(&mut fitted, weights)?;
        let summary = fitted.write(self.storage, output, input, self.options)?;
        weights.map_or(Ok(()), AtomicFile::commit)?;
        Ok(summary)
    }
}
