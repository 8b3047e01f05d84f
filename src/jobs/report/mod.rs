//! A model, with its scores, projections and weights, as one page of pictures.

mod ellipses;
mod inputs;
mod labelling;
mod loci;
mod options;
mod pairs;
mod points;
mod room;

use std::num::NonZeroUsize;

use serde::Serialize;

use self::inputs::{Inputs, MODEL};
use self::labelling::{Examples, Labelling};
pub use self::options::ReportOptions;
pub use self::pairs::MOST as MOST_PAIRS;
use self::room::Room;
use super::k_means::{self, ClusterOptions};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{DEFAULT_TOL, Limits, column_names};
use crate::output::report::{Origin, Page, Part, Run, Source};
use crate::output::result_file::Content;
use crate::output::{Model, ModelFile};
use crate::runtime::{allocator, on_threads};
use crate::source::Coordinates;
use crate::storage::{Location, Storage, refuse_overwriting};
use crate::words::{agree, counted, grouped};

/// The most points on a page. A browser holds the whole page in memory.
const MOST_POINTS: u64 = 5_000_000;

/// The most component values on a page by default, and also the most covariance values: 64 MB of text each.
const MOST_VALUES: u64 = 12_000_000;

#[derive(Serialize)]
pub struct Reported {
    pub model_id: String,
    /// The number of points: rows of the model, projected people, and rows whose scores are not null.
    pub points: u64,
    /// What the points are, in words.
    #[serde(skip)]
    pub subject: String,
    /// The number of points that a table of labels names.
    pub labelled: u64,
    pub label_columns: Vec<String>,
    pub variants: u64,
    /// The number of pairs of relatives.
    pub pairs: u64,
    pub components: usize,
    pub warnings: Vec<Warning>,
}

/// A report that is being written.
struct Report<'a> {
    storage: &'a Storage,
    options: &'a ReportOptions,
    page: Page,
    sources: &'a [Source],
    labelling: Labelling,
    components: usize,
    /// The rows of the fit, which for genotypes are its variants.
    fitted_rows: u64,
    /// The points that have been added, for each [`Origin`].
    rows: [u64; 3],
    /// The rows whose scores are null.
    unscored: Examples,
    /// The column that names scored rows, if it had to be guessed.
    likely_id: Option<String>,
}

pub fn report(
    (model_file, files): (&Location, &[Location]),
    output: &Location,
    options: &ReportOptions,
    limits: &Limits,
) -> Result<Reported> {
    let storage = Storage::new(&limits.for_other_inputs())?;
    let mut inputs = Inputs::open(&storage, model_file, files)?;
    // A fit under `--split samples` writes weights and no model.
    let weights = inputs.take_weights_as_model(&storage)?;
    if weights.is_some() && options.clusters.is_some() {
        let problem = "--clusters groups the people of a model, and weights have none. Run `fadi cluster` on a projection, and give its output to --labels";
        return Err(Error::usage(problem));
    }
    let label_files: Vec<_> =
        options.labels.iter().map(|value| inputs.label_file(value)).collect::<Result<_>>()?;
    refuse_overwriting(inputs.locations().chain(label_files.iter().map(|(file, _)| file)), output)?;
    let [projected, scored, variants] =
        [Content::Projection, Content::Scores, Content::Weights].map(|content| inputs.rows_of(content));
    if label_files.is_empty() && !options.label_column.is_empty() && scored == 0 {
        return Err(Error::usage("--label-column needs a table. Give --labels, or scores with that column"));
    }

    let file = weights.is_none().then(|| ModelFile::open(&storage, model_file)).transpose()?;
    let fitted = file.as_ref().map_or(0, |file| file.header.summary.dimension as u64);
    let count = fitted.saturating_add(projected + scored);
    if count > MOST_POINTS {
        let problem = format!(
            "a page holds {} points at most, and these are {}. Name fewer files",
            grouped(MOST_POINTS),
            grouped(count)
        );
        return Err(Error::new(ErrorCode::Unsupported, problem).in_file(model_file));
    }
    let Room { held, per_thread } =
        Room::new(file.as_ref(), &inputs, Page::bytes(count + variants, output), options);
    let read_labels = |people: Option<&Coordinates>| {
        Labelling::read(&storage, (&label_files, &inputs), people, options, (limits, held + per_thread))
    };
    // The cap that a refusal names must have room for the labels too.
    let fits = limits.require(held + per_thread).or_else(|refusal| read_labels(None).and(Err(refusal)));
    fits.map_err(|error| error.in_file(model_file))?;
    let (model, header) = match file {
        Some(file) => file.read()?,
        None => Model::without_people(weights.as_ref().expect("there are weights if there is no model")),
    };
    allocator::release();
    inputs.check(&header)?;
    let labelling = read_labels(weights.is_none().then_some(&model.coordinates))?;
    let rank = model.components.nrows();
    let points = if rank == 0 { 0 } else { count };

    let room = (MOST_VALUES / (points + variants.min(loci::MOST)).max(1)).max(2) as usize;
    // `transform -k` may have scored fewer components than the model has.
    let rank = inputs.results.iter().map(|input| input.components.len()).fold(rank, usize::min);
    let components = rank.min(options.components.map_or(room, NonZeroUsize::get));

    let mut report = Report {
        storage: &storage,
        options,
        page: Page::create(&storage, output)?,
        sources: &inputs.sources,
        labelling,
        components,
        fitted_rows: header.summary.rows,
        rows: [0; 3],
        unscored: Examples::default(),
        likely_id: None,
    };
    let mut warnings = Vec::new();
    if rank > 0 {
        let clusters = options.clusters.map(|count| {
            let options = ClusterOptions { clusters: Some(count), ..ClusterOptions::default() };
            let (threads, _) = limits.spare(None, held + report.labelling.bytes(), per_thread)?;
            on_threads(threads, || k_means::labels(&model, &header, &options))
        });
        let (clusters, found) = clusters.transpose().map_err(|error| error.in_file(model_file))?.unzip();
        warnings.extend(found.into_iter().flat_map(|found| found.warnings));
        report.add_model(&model, clusters.as_deref())?;
    }
    let ellipse_components = report.add_covariances(model_file, &header, &inputs)?;
    for (file, input) in (MODEL + 1..).zip(&inputs.results) {
        match input.content {
            Content::Weights => report.add_weights(input)?,
            Content::Projection => report.add_rows(input, file, Origin::Projection)?,
            _ => report.add_rows(input, file, Origin::Scores)?,
        }
    }
    if let Some(pairs) = &inputs.pairs {
        report.add_pairs(pairs).map_err(|error| error.in_file(&pairs.object.location))?;
    }
    let summary = &header.summary;
    warnings.extend(report.labelling.check(summary.kind.coordinate_noun(header.input.genotypes))?);
    if let count @ 1.. = report.unscored.count {
        let message = format!(
            "{} {} null scores, and cannot be drawn: {}",
            counted(count, "row"),
            agree(count, "has", "have"),
            report.unscored.names()
        );
        warnings.push(Warning::new("null_scores", message));
    }
    if components < rank && options.components.is_none() {
        let message = format!(
            "to stay small, the page plots the first {components} of {rank} components. Raise --components for more"
        );
        warnings.push(Warning::new("components_left_out", message));
    }

    report.page.add(&Part::Run(Run {
        release: env!("CARGO_PKG_VERSION"),
        model: &header,
        only_weights: weights.is_some(),
        files: &inputs.sources,
        method: summary.plan.method(summary.kind, summary.miss_estimate.is_some()),
        filters: summary.filters.steps(),
        tolerance: header.options["tol"].as_f64().unwrap_or(DEFAULT_TOL),
        components,
        ellipse_components,
        variants,
        warnings: &warnings,
    }))?;
    let subject = report.subject(summary.kind.coordinate_noun(header.input.genotypes));
    report.page.commit()?;
    let mut label_columns = report.labelling.names();
    if label_files.is_empty() {
        let is_column = |name: &str| inputs.results.iter().any(|input| input.fields.find(name).is_some());
        label_columns.extend(column_names(&options.label_column, is_column));
    }
    Ok(Reported {
        model_id: header.model_id,
        points: points - report.unscored.count,
        subject,
        labelled: report.labelling.labelled(),
        label_columns,
        variants,
        pairs: inputs.pairs.map_or(0, |pairs| pairs.rows),
        components,
        warnings,
    })
}
