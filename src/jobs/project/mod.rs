//! Places people on a genotype model's components, from its weights alone.

mod absent;
mod cohorts;
pub(super) mod fitted;
mod matching;
mod outsiders;
mod panel;
mod passes;
mod planning;
mod plausibility;
mod relatives;
mod rows;

use std::time::Instant;

use serde::Serialize;

use self::fitted::FittedPeople;
pub use self::matching::VariantCounts;
use self::outsiders::Correction;
use self::panel::Panel;
use self::passes::Passes;
use self::planning::Planner;
use self::relatives::{Pairs, Relatives};
use self::rows::Rows;
use crate::error::{Error, Result, Warning};
use crate::options::{ColumnOptions, ProjectOptions};
use crate::output::kinship::Kinship;
use crate::output::projection::{PeopleFile, ProjectionHeader, ProjectionWriter};
use crate::output::weights::WeightsReader;
use crate::runtime::{OnProgress, allocator};
use crate::source::{Dataset, FilterCounts};
use crate::storage::{Location, Storage, refuse_overwriting};

/// The outcome of a projection. It is also what `--json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ProjectionSummary {
    /// The model that the weights belong to.
    pub model_id: String,
    /// People who were placed: the rows of the output.
    pub samples: usize,
    /// How many of these people were in the fit, if the model was given.
    pub samples_in_fit: Option<usize>,
    /// How many people outside the fit were corrected as relatives of people in it, if pairs were given.
    pub samples_with_relatives: Option<usize>,
    /// People whose residual shows that the components do not describe them.
    pub outliers: usize,
    /// People who have almost no heterozygous call.
    pub pseudo_haploid: usize,
    /// Sets of files with different people.
    pub cohorts: usize,
    /// Components, K.
    pub rank: usize,
    /// What became of the weights' variants, in the cohort that has the fewest of them.
    pub variants: VariantCounts,
    /// For each component, the expected score of a person outside the fit over that of one in it.
    pub shrinkage: Vec<f64>,
    /// How many people `keep`, `remove` and `mind` left out.
    pub filters: FilterCounts,
    /// Passes over genotypes: one for each cohort, and more under `linkage` or a tight memory cap.
    pub passes: usize,
    /// Files that were listed as input.
    pub files_read: usize,
    /// Bytes that the storage served.
    pub bytes_read: u64,
    /// The time from opening the weights to the written output.
    pub seconds: f64,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}

pub fn project(
    weights_file: &Location,
    inputs: &[Location],
    output: &Location,
    options: &ProjectOptions,
    progress: OnProgress,
) -> Result<ProjectionSummary> {
    let storage = &Storage::new(&options.limits)?;
    let open = |columns: &ColumnOptions| cohorts::open(storage, inputs, columns, options);
    project_opened(storage, open, weights_file, output, options, None, progress)
}

/// [`project`] for a caller that opens the cohorts itself, with the options that `open` is given. It may hand
/// over `pairs` of relatives in place of the file of `--relatives`.
pub(super) fn project_opened(
    storage: &Storage,
    open: impl FnOnce(&ColumnOptions) -> Result<Vec<Dataset>>,
    weights_file: &Location,
    output: &Location,
    options: &ProjectOptions,
    pairs: Option<&[Kinship]>,
    progress: OnProgress,
) -> Result<ProjectionSummary> {
    let start = Instant::now();
    options.check_job(pairs.is_some())?;
    let model_file = options.correct_shrinkage.as_ref().map(Location::parse).transpose()?;
    let pairs_file = options.relatives.as_ref().map(Location::parse).transpose()?;
    let pairs = pairs.map(Pairs::Memory).or(pairs_file.as_ref().map(Pairs::File));
    refuse_overwriting(model_file.iter().chain(&pairs_file).chain([weights_file]), output)?;
    let mut reader = WeightsReader::open(storage, weights_file)?;
    let weights = reader.header.clone();
    if weights.rank() == 0 {
        return Err(Error::usage("these weights have no component. Fit again with -k 1 or more")
            .in_file(weights_file));
    }
    let mut cohorts = open(&cohorts::input_options(options))?;
    cohorts.iter().try_for_each(|cohort| cohort.refuse_overwriting(output))?;
    storage.check_writable(output)?;

    let model = model_file.as_ref().map(|file| PeopleFile::open(storage, file)).transpose()?;
    let model_bytes = model.as_ref().map_or(0, PeopleFile::bytes);
    let planner = Planner::new(&cohorts, &reader, options, model_bytes, pairs.is_some(), output);
    planner.plans(0)?;
    let everyone = cohorts::everyone(&cohorts);
    let correction = model.zip(model_file).map(|(model, location)| {
        let fitted = FittedPeople::read(model, location, &weights)?;
        let people: Vec<_> = cohorts.iter().map(|cohort| (&cohort.coordinates, cohort.dimension)).collect();
        Correction::new(storage, fitted, pairs, &weights, &everyone, &people)
    });
    let writer = ProjectionWriter::new(storage, output);
    let mut rows = Rows::new(writer, &everyone, correction.transpose()?, options.covariance);
    allocator::release();
    let (panel, plans) = Panel::read(&mut reader, |more| planner.plans(more))?;
    drop(reader);

    let mut passes =
        Passes { storage, options, panel: &panel, fitted_people: weights.samples, progress, count: 0 };
    let mut warnings = Vec::new();
    let mut counts = Vec::new();
    let are_several = cohorts.len() > 1;
    for (cohort, plan) in cohorts.iter_mut().zip(plans) {
        let (own_counts, mut own_warnings) = passes.place(cohort, plan, &mut rows)?;
        for warning in own_warnings.iter_mut().filter(|_| are_several) {
            warning.message = format!("{}: {}", cohort.files[0].location, warning.message);
        }
        warnings.extend(own_warnings);
        counts.push(own_counts);
    }
    warnings.extend(rows.warnings());
    let correction = rows.correction.as_ref();
    match correction {
        Some(correction) => warnings.extend(correction.warnings(&weights)),
        None => warnings.extend(outsiders::shrinkage_warning(&weights)),
    }
    warnings
        .extend(panel.warnings.iter().cloned().chain(panel.scale_note().filter(|_| !options.fills_mean())));

    let samples = rows.count();
    let variants = counts.into_iter().min_by_key(|counts| counts.used).expect("there is a cohort");
    rows.writer.commit(&ProjectionHeader {
        model_id: weights.model_id.clone(),
        samples: samples as u64,
        eigenvalues: weights.variances(),
        shrinkage_corrected: correction.map(|_| weights.shrinkage.clone()),
        shrinkage: weights.shrinkage.clone(),
        rotation: weights.rotation.clone(),
        variants_in_weights: Some(variants.in_weights),
        variants_used: Some(variants.used),
        warnings: warnings.clone(),
    })?;
    Ok(ProjectionSummary {
        rank: weights.rank(),
        model_id: weights.model_id,
        samples,
        samples_in_fit: correction.map(Correction::fitted_count),
        samples_with_relatives: correction.and_then(|own| own.relatives.as_ref()).map(Relatives::count),
        outliers: rows.outliers.count,
        pseudo_haploid: rows.pseudo_haploid.count,
        cohorts: cohorts.len(),
        variants,
        shrinkage: weights.shrinkage,
        filters: sample_counts(&cohorts),
        passes: passes.count,
        files_read: cohorts.iter().map(|cohort| cohort.files.len()).sum(),
        bytes_read: storage.bytes_read(),
        seconds: start.elapsed().as_secs_f64(),
        warnings,
    })
}

/// The counts of the filters on people. Those of variants would only repeat the matching.
fn sample_counts(cohorts: &[Dataset]) -> FilterCounts {
    let each: Vec<FilterCounts> = cohorts.iter().map(Dataset::filter_counts).collect();
    FilterCounts::of_sites(each.iter(), true).of_people()
}
