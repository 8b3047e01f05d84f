//! Places people on a genotype model's components, from its weights alone.

mod absent;
mod matching;
mod outsiders;
mod panel;
mod plausibility;

use std::time::Instant;

use arrow_array::StringArray;
use ndarray::Array2;
use serde::Serialize;

use self::absent::Assumed;
pub use self::matching::VariantCounts;
use self::matching::{Match, Matching};
use self::panel::Panel;
use self::plausibility::Plausibility;
use crate::error::{Error, Result, Warning};
use crate::infer::frequencies::FrequencyComparison;
use crate::infer::{ProjectionSums, Standardizer};
use crate::options::{Absent, ColumnOptions, Float, Missing, ProjectOptions, Shape};
use crate::output::TableWriter;
use crate::output::projection::{Projection, ProjectionHeader};
use crate::output::weights::WeightsReader;
use crate::plan::Reading;
use crate::runtime::{OnProgress, Progress, allocator, on_threads, overlap};
use crate::source::variants::VariantReader;
use crate::source::{Coordinates, Dataset, FilterCounts, PartitionReader};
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
    /// Components, K.
    pub rank: usize,
    /// What became of the weights' variants.
    pub variants: VariantCounts,
    /// For each component, the expected score of a person outside the fit over that of one in it.
    pub shrinkage: Vec<f64>,
    /// How many people `keep`, `remove` and `mind` left out.
    pub filters: FilterCounts,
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
    let start = Instant::now();
    let model_file = options.correct_shrinkage.as_ref().map(Location::parse).transpose()?;
    if !(0.0..=1.0).contains(&options.min_overlap) {
        let problem = format!("--min-overlap is {}. Give a share from 0 to 1", options.min_overlap);
        return Err(Error::usage(problem));
    }
    refuse_overwriting(model_file.iter().chain([weights_file]), output)?;
    let storage = Storage::new(&options.limits)?;
    let mut reader = WeightsReader::open(&storage, weights_file)?;
    let weights = reader.header.clone();
    if weights.rank() == 0 {
        return Err(Error::usage("these weights have no component. Fit again with -k 1 or more")
            .in_file(weights_file));
    }
    let mut dataset = Dataset::open(&storage, inputs, &input_options(options), options.limits.memory_cap())?;
    dataset.refuse_overwriting(output)?;
    storage.check_writable(output)?;

    let plan = Planner::new(&dataset, &reader, options);
    plan.reading(0)?;
    let fitted = model_file.map(|file| outsiders::in_fit(&storage, &file, &weights, &dataset.coordinates));
    let (in_fit, family_warning) = fitted.transpose()?.unzip();
    allocator::release();
    let (panel, (reading, threads)) = Panel::read(&mut reader, |more| plan.reading(more))?;
    drop(reader);

    let mut matching = Matching::new(&storage, &dataset, &panel, options)?;
    let files: Vec<Location> =
        dataset.partitions_by_file().map(|partitions| partitions[0].object.location.clone()).collect();
    let lacking = matching.counts.absent;
    let assumed = (options.absent == Some(Absent::Reference))
        .then(|| Assumed::new(&panel, &mut matching, dataset.stored_dimension(), options.min_overlap))
        .transpose()
        .map_err(|error| error.in_file(&files[0]))?;
    let Matching { matches, masks, counts, .. } = matching;
    counts.check_overlap(options.min_overlap, &panel).map_err(|error| error.in_file(&files[0]))?;
    dataset.take_rows(masks)?;
    let mut plausibility = Plausibility::new(&panel, weights.samples, dataset.dimension);
    let mut sums =
        on_threads(threads, || add_up(&dataset, reading, &panel, &matches, &mut plausibility, progress))?;
    let mut warnings = dataset.warnings.clone();
    warnings.extend(plausibility.warnings(&files, lacking, options.absent));
    warnings.extend(assumed.into_iter().flat_map(|assumed| assumed.add_to(&mut sums)));
    let (mut scores, calls) =
        sums.finish((options.missing != Missing::Mean).then_some(panel.usual_squares.view()));

    warnings.extend(counts.warnings().chain(call_warnings(&calls, counts.used, &dataset.coordinates)));
    warnings.extend(match &in_fit {
        Some(in_fit) => outsiders::correct(&mut scores, in_fit, &weights),
        None => outsiders::shrinkage_warning(&weights),
    });
    warnings.extend(family_warning.flatten().into_iter().chain(panel.warnings));

    let samples = dataset.dimension;
    let Coordinates { ids, fids } = dataset.coordinates.clone();
    let samples_in_fit = in_fit.as_ref().map(|in_fit| in_fit.iter().filter(|&&in_fit| in_fit).count());
    let header = ProjectionHeader {
        model_id: weights.model_id.clone(),
        samples: samples as u64,
        eigenvalues: weights.eigenvalues.clone(),
        shrinkage_corrected: in_fit.as_ref().map(|_| weights.shrinkage.clone()),
    };
    let ids =
        ids.unwrap_or_else(|| StringArray::from_iter_values((0..samples).map(|place| place.to_string())));
    Projection { fids, ids, scores, variants: calls, in_fit: in_fit.map(Into::into) }
        .write(&storage, output, &header)?;
    Ok(ProjectionSummary {
        model_id: header.model_id,
        samples,
        samples_in_fit,
        rank: weights.rank(),
        variants: counts,
        shrinkage: weights.shrinkage,
        filters: dataset.filter_counts().of_people(),
        files_read: dataset.files.len(),
        bytes_read: storage.bytes_read(),
        seconds: start.elapsed().as_secs_f64(),
        warnings,
    })
}

/// The options for opening the input. The weights alone say which variants count, and missing calls are
/// handled in the sums.
fn input_options(options: &ProjectOptions) -> ColumnOptions {
    ColumnOptions {
        vector_column: options.vector_column.clone(),
        columns: options.columns.clone(),
        genotypes: true,
        missing: Some(if options.missing == Missing::Error { Missing::Error } else { Missing::Mean }),
        samples: options.samples.clone(),
        ..ColumnOptions::unfiltered()
    }
}

/// Fits the pass into the memory cap.
struct Planner<'a> {
    shape: Shape,
    options: &'a ProjectOptions,
    held: usize,
    rank: usize,
}

impl<'a> Planner<'a> {
    fn new(dataset: &Dataset, reader: &WeightsReader, options: &'a ProjectOptions) -> Self {
        let shape = dataset.shape();
        let weights = &reader.header;
        let rank = weights.rank();
        let output = TableWriter::BYTES.min(4 * (8 * rank + 64) * shape.dimension);
        let names = 2 * VariantReader::BYTES + shape.footer_bytes + shape.rows as usize / 8;
        let pass = Panel::bytes(reader)
            + ProjectionSums::bytes(shape.dimension, rank)
            + FrequencyComparison::BYTES
            + output;
        // The model is read and dropped before the weights are read.
        let model = options
            .correct_shrinkage
            .as_ref()
            .map_or(0, |_| (weights.samples as usize).saturating_mul(24 * rank + 128));
        Self { held: pass.max(model).min(1 << 60) + names, shape, options, rank }
    }

    /// Plans the reading and the number of threads, with room for `more` extra bytes.
    fn reading(&self, more: usize) -> Result<(Reading, usize)> {
        // A batch has up to 16 packed rows for each row of floats, and each has its weights.
        Reading::in_order(
            &self.shape,
            &self.options.limits,
            Float::F64,
            self.held + more,
            16 * 8 * (self.rank + 4),
        )
    }
}

/// Adds up everyone's projection in one pass over the rows that were matched.
fn add_up(
    dataset: &Dataset,
    reading: Reading,
    panel: &Panel,
    matches: &[Match],
    plausibility: &mut Plausibility,
    progress: OnProgress,
) -> Result<ProjectionSums> {
    let mut reader = PartitionReader::<f64>::new(dataset, &dataset.partitions, reading);
    let rank = panel.weights.ncols();
    let mut sums = ProjectionSums::new(dataset.dimension, rank);
    let mut done = 0;
    let standardizer =
        |found: &Match| Standardizer::new(panel.alt_frequency[found.variant as usize], found.swapped);
    overlap(
        |_| reader.next_variants(),
        |(rows, calls)| {
            let own = &matches[done..][..rows.len()];
            let weights = Array2::from_shape_fn((own.len(), rank), |(row, component)| {
                panel.weights[[own[row].variant as usize, component]]
            });
            sums.add(&calls, &Vec::from_iter(own.iter().map(standardizer)), weights.view());
            for (found, alleles) in own.iter().zip(calls.alleles(dataset.dimension)) {
                plausibility.add(found, alleles);
            }
            done += rows.len();
            progress(Progress { pass: 1, rows_done: done as u64, rows: matches.len() as u64 });
            Ok(None)
        },
    )?;
    Ok(sums)
}

fn call_warnings(calls: &[i64], used: u64, people: &Coordinates) -> impl Iterator<Item = Warning> {
    let kinds = [
        ("uncalled_samples", 0..1, "no call at any variant of the weights, and lie at the origin"),
        (
            "few_calls",
            1..used as i64 / 10,
            "calls at under a tenth of the variants, so their scores are noisy",
        ),
    ];
    kinds.into_iter().filter_map(move |(code, range, fault)| {
        let first = calls.iter().position(|count| range.contains(count))?;
        let count = calls.iter().filter(|count| range.contains(count)).count();
        let name = if people.ids.is_some() { people.name(first) } else { first.to_string() };
        let message =
            format!("{count} people, such as {name:?}, have {fault}. The column `variants` shows who");
        Some(Warning::new(code, message))
    })
}
