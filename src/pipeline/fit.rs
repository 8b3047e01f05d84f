//! The main job: list, plan, pass and solve until the solver is done, and write the model.

use std::path::Path;
use std::time::Instant;

use super::means::{find_means, with_side_passes};
use super::pass::Rows;
use super::weights::WeightsJob;
use super::{OnProgress, Progress, allocator, on_threads};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Float, Plan};
use crate::output::{Model, ModelHeader, ModelInput, Summary};
use crate::solve::{Solution, Solver, Step};
use crate::source::{Dataset, Form, Number};
use crate::storage::{Location, Storage};

/// Fits principal components to `inputs` and writes the model to `output`, as `fadi fit` does.
///
/// An input is a file, a folder, a glob or an `s3://` URL of any of these. The call blocks, on
/// threads of its own, and sets OpenBLAS to one thread for each call. On failure an existing
/// `output` is left as it was.
pub fn fit_files(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &FitOptions,
) -> Result<Summary> {
    let inputs = inputs.iter().map(Location::parse).collect::<Result<Vec<_>>>()?;
    fit(&inputs, &Location::parse(output)?, options, &|_| {})
}

pub fn fit(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    let (start, cap) = (Instant::now(), options.limits.memory_cap());
    let storage = Storage::new(&options.limits)?;
    let dataset = Dataset::open(&storage, inputs, &options.input, cap)?;
    let shape = WeightsJob::shape(&dataset, options)?;
    let plan = Plan::new(options, &shape)?;
    dataset.refuse_overwriting(output)?;
    storage.check_writable(output)?;
    let weights = WeightsJob::plan(&storage, &dataset, options, plan.method.rank, output)?;

    let pass_seconds = Vec::from_iter(find_means(&dataset, &plan, progress)?);
    let mut job = Job { dataset: &dataset, plan: &plan, progress, pass_seconds };
    let solution = on_threads(plan.threads, || job.solve())?;
    if let Some(short) =
        solution.warnings.iter().find(|warning| options.strict && warning.code == "not_converged")
    {
        return Err(Error::new(ErrorCode::NotConverged, &short.message));
    }

    let Solution { components, eigenvalues, covariance, .. } = solution;
    let (genotypes, trace) = (dataset.form == Form::Genotypes, covariance.trace());
    let standardization = (!genotypes).then_some([covariance.center, covariance.scale]);
    let model = Model { coordinates: dataset.coordinates.clone(), components, standardization };
    let mut summary = Summary {
        status: "ok".to_owned(),
        model_id: model.id(),
        rows: covariance.rows,
        rows_read: shape.rows,
        filters: dataset.filter_counts(),
        dimension: shape.dimension,
        rank: eigenvalues.len(),
        explained_variance_ratio: eigenvalues
            .iter()
            .map(|value| if trace > 0.0 { value / trace } else { 0.0 })
            .collect(),
        residuals: (0..eigenvalues.len())
            .map(|index| solution.residuals.as_ref().map(|residuals| residuals[index]))
            .collect(),
        eigenvalues,
        noise_variance: solution.noise_variance,
        miss_estimate: solution.miss_estimate,
        converged: solution.converged,
        passes: job.pass_seconds.len(),
        pass_seconds: job.pass_seconds,
        files_read: dataset.files.len(),
        bytes_read: storage.bytes_read(),
        seconds: start.elapsed().as_secs_f64(),
        plan: with_side_passes(plan.summary(&shape), &dataset, options),
        warnings: [dataset.all_warnings(), solution.warnings].concat(),
    };
    let weights = weights.map(|job| job.write(&model, &mut summary, progress)).transpose()?;
    let input = ModelInput::new(&dataset, &options.input, &model);
    let header = ModelHeader {
        model_id: summary.model_id.clone(),
        input,
        options: serde_json::json!(options),
        summary,
    };
    model.write(&storage, output, &header)?;
    weights.map(|file| file.commit()).transpose()?;
    Ok(header.summary)
}

struct Job<'a> {
    dataset: &'a Dataset,
    plan: &'a Plan,
    progress: OnProgress<'a>,
    pass_seconds: Vec<f64>,
}

impl Job<'_> {
    fn solve(&mut self) -> Result<Solution> {
        let mut step = Step::Again(Box::new(Solver::new(self.plan.method)?));
        loop {
            step = match step {
                Step::Done(solution) => return Ok(*solution),
                Step::Again(solver) if solver.float() == Float::F32 => self.passes::<f32>(*solver)?,
                Step::Again(solver) => self.passes::<f64>(*solver)?,
            };
            allocator::release();
        }
    }

    /// Passes in one type, until the solver is done or asks for another.
    fn passes<T: Number>(&mut self, mut solver: Solver) -> Result<Step> {
        let (float, total) = (solver.float(), self.dataset.rows());
        let reading =
            if float == self.plan.reading.float { self.plan.reading } else { self.plan.wide_reading };
        let release = || {
            if reading.releases {
                allocator::release()
            }
        };
        let mut rows = Rows::<T>::new(self.dataset, reading, self.plan.simd);
        loop {
            let (start, pass) = (Instant::now(), self.pass_seconds.len() + 1);
            let sketch =
                rows.sketch(&solver, |rows_done| (self.progress)(Progress { pass, rows_done, rows: total }))?;
            self.pass_seconds.push(start.elapsed().as_secs_f64());
            release();
            match solver.accept(sketch)? {
                Step::Again(next) if next.float() == float => solver = *next,
                step => return Ok(step),
            }
            release();
        }
    }
}
