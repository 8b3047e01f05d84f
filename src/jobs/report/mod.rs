//! A model, with its scores, projections and weights, as one page of pictures.

mod columns;
mod labels;
mod loci;
mod points;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use serde::Serialize;

use self::labels::Labels;
use super::k_means::{self, ClusterOptions};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{Limits, column_names};
use crate::output::report::{Origin, Page, Part, Run};
use crate::output::result_file::{Content, ResultFile};
use crate::output::{Model, ModelHeader, Summary};
use crate::runtime::on_threads;
use crate::source::Coordinates;
use crate::storage::{Location, Storage, refuse_overwriting};

/// The most points on a page. A browser holds the whole page in memory.
const MOST_POINTS: u64 = 5_000_000;

/// The most component values on a page by default, and also the most covariance values: 64 MB of text each.
const MOST_VALUES: u64 = 12_000_000;

/// The memory for the Parquet pages of one column, while a model's covariances are read.
const COVARIANCE_BYTES: usize = 16 << 20;

#[derive(clap::Args, Default)]
pub struct ReportOptions {
    /// Colour the points by this table of ids and labels: CSV, TSV, Parquet, or what `fadi cluster` wrote
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,

    /// Its columns of labels, by name or number; without --labels, columns of the scores [default:
    /// one called label, population, cluster or the like, or else the first after the ids]
    #[arg(long, value_name = "NAMES")]
    pub label_column: Vec<String>,

    /// Its column of ids [default: one called IID, id, sample or the like, or else the first]
    #[arg(long, value_name = "NAME", requires = "labels")]
    pub label_id_column: Option<String>,

    /// Colour the rows of the model by so many clusters, as `fadi cluster` finds them
    #[arg(long, value_name = "N")]
    pub clusters: Option<NonZeroUsize>,

    /// The leading components that can be plotted [default: all, up to 12 million values]
    #[arg(long, value_name = "N")]
    pub components: Option<NonZeroUsize>,
}

#[derive(Serialize)]
pub struct Reported {
    pub model_id: String,
    /// The number of points: rows of the model, projected people and scored rows.
    pub points: u64,
    /// The number of points that the file of labels names.
    pub labelled: u64,
    pub label_columns: Vec<String>,
    pub variants: u64,
    pub components: usize,
    pub warnings: Vec<Warning>,
}

/// A report that is being written.
struct Report<'a> {
    storage: &'a Storage,
    options: &'a ReportOptions,
    page: Page,
    labels: Option<Labels>,
    components: usize,
    /// The counts of points, one for each [`Origin`].
    tallies: [Tally; 3],
}

#[derive(Default)]
struct Tally {
    takes_labels: bool,
    points: u64,
    labelled: u64,
    first_id: Option<String>,
}

pub fn report(
    (model_file, files): (&Location, &[Location]),
    output: &Location,
    options: &ReportOptions,
    limits: &Limits,
) -> Result<Reported> {
    let storage = Storage::new(limits)?;
    let label_file = options.labels.as_ref().map(Location::parse).transpose()?;
    let inputs = open(&storage, files)?;
    let read = inputs.iter().map(|input| &input.object.location).chain([model_file]).chain(&label_file);
    refuse_overwriting(read, output)?;
    let rows_of =
        |content| inputs.iter().filter(|input| input.content == content).map(|input| input.rows).sum();
    let [projected, scored, variants]: [u64; 3] =
        [Content::Projection, Content::Scores, Content::Weights].map(rows_of);
    if label_file.is_none() && !options.label_column.is_empty() && scored == 0 {
        return Err(Error::usage("--label-column needs a table. Give --labels, or scores with that column"));
    }

    let reading = inputs.iter().map(|input| input.reading_bytes).fold(COVARIANCE_BYTES, usize::max);
    let held = Page::BYTES + reading + inputs.iter().map(|input| input.object.bytes()).sum::<usize>();
    let read_labels = |people: Option<&Coordinates>, summary: &Summary| {
        let room = (limits, held.saturating_add(Model::bytes(summary)));
        let read =
            |file| Labels::read(&storage, file, people, options, room).map_err(|error| error.in_file(file));
        label_file.as_ref().map(read).transpose()
    };
    let count = |summary: &Summary| (summary.dimension as u64).saturating_add(projected + scored);
    let (model, header) = Model::read_if(&storage, model_file, |summary| {
        if count(summary) > MOST_POINTS {
            let problem = format!(
                "a page holds {MOST_POINTS} points at most, and these are {}. Plot a part of the rows",
                count(summary)
            );
            return Err(Error::new(ErrorCode::Unsupported, problem));
        }
        // The cap that a refusal names must have room for the labels too.
        let fits = limits.require(held.saturating_add(Model::bytes(summary)));
        fits.or_else(|refusal| read_labels(None, summary).and(Err(refusal)))
    })?;
    check(&inputs, model_file, &header)?;
    let labels = read_labels(Some(&model.coordinates), &header.summary)?;
    let (rank, dimension) = model.components.dim();
    let points = if rank == 0 { 0 } else { count(&header.summary) };

    let room = (MOST_VALUES / (points + variants.min(loci::MOST)).max(1)).max(2) as usize;
    let components = rank.min(options.components.map_or(room, NonZeroUsize::get));
    let has_room = |kept: &usize| (dimension * kept * (kept + 1) / 2) as u64 <= MOST_VALUES.max(3 * points);
    let ellipse_components = (2..=components).take_while(has_room).last();
    let ellipse_components = ellipse_components.filter(|_| header.covariance_checksum.is_some()).unwrap_or(0);

    // Where a model's rows have no names, their numbers are not the ids of scored rows.
    let are_clusters = labels.as_ref().is_some_and(|labels| labels.are_clusters);
    let takes_labels = [are_clusters || scored == 0 || model.coordinates.ids.is_some(), true, !are_clusters];
    let tallies = takes_labels.map(|takes_labels| Tally { takes_labels, ..Tally::default() });
    let page = Page::create(&storage, output)?;
    let mut report = Report { storage: &storage, options, page, labels, components, tallies };
    let mut warnings = Vec::new();
    if rank > 0 {
        let clusters = options.clusters.map(|count| {
            let options = ClusterOptions { clusters: Some(count), ..ClusterOptions::default() };
            on_threads(limits.thread_count(), || k_means::labels(&model, &header, &options))
        });
        let (clusters, found) = clusters.transpose().map_err(|error| error.in_file(model_file))?.unzip();
        warnings.extend(found.into_iter().flat_map(|found| found.warnings));
        report.add_model(&model, clusters.as_deref())?;
    }
    if ellipse_components > 0 {
        report.add_covariances(model_file, &header, ellipse_components)?;
    }
    for input in &inputs {
        match input.content {
            Content::Weights => report.add_weights(input)?,
            Content::Projection => report.add_rows(input, Origin::Projection)?,
            _ => report.add_rows(input, Origin::Scores)?,
        }
    }
    warnings.extend(report.check_labels()?);
    if components < rank && options.components.is_none() {
        let message = format!(
            "to stay small, the page plots the first {components} of {rank} components. Raise --components for more"
        );
        warnings.push(Warning::new("components_left_out", message));
    }

    report.page.add(&Part::Run(Run {
        release: env!("CARGO_PKG_VERSION"),
        name: model_file.path().file_name().unwrap_or_default().to_string_lossy().into_owned(),
        model: &header,
        components,
        ellipse_components,
        variants,
        warnings: &warnings,
    }))?;
    report.page.commit()?;
    let labelled = report.tallies.iter().map(|tally| tally.labelled).sum();
    let is_column = |name: &str| inputs.iter().any(|input| input.fields.find(name).is_some());
    let own_columns = || column_names(&options.label_column, is_column);
    let label_columns = report.labels.map_or_else(own_columns, |labels| labels.names);
    Ok(Reported {
        model_id: header.model_id,
        points,
        labelled,
        label_columns,
        variants,
        components,
        warnings,
    })
}

fn open(storage: &Storage, files: &[Location]) -> Result<Vec<ResultFile>> {
    let objects = if files.is_empty() { Vec::new() } else { storage.list(files)? };
    objects.iter().map(|object| ResultFile::open(storage, object)).collect()
}

fn check(inputs: &[ResultFile], model_file: &Location, header: &ModelHeader) -> Result<()> {
    let mut has_weights = false;
    for input in inputs {
        let problem = if matches!(input.content, Content::Model { .. }) {
            "this is a second model. A report is of one, with its scores, projections and weights".to_owned()
        } else if (&input.model_id, input.components.len()) != (&header.model_id, header.summary.rank) {
            format!("this file comes from another model than {model_file}. Make it again from that one")
        } else if input.content == Content::Weights && std::mem::replace(&mut has_weights, true) {
            "the weights are named twice. Name them once".to_owned()
        } else {
            continue;
        };
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&input.object.location));
    }
    Ok(())
}

impl Report<'_> {
    /// Refuses labels that name no point, and warns of points without one. Projected people need no label,
    /// since they are often projected to find one.
    fn check_labels(&self) -> Result<Option<Warning>> {
        let example = self.tallies.iter().rev().find_map(|tally| tally.first_id.as_ref());
        let Some((labels, example)) = self.labels.as_ref().zip(example) else { return Ok(None) };
        if self.tallies.iter().all(|tally| tally.labelled == 0) {
            let problem = format!(
                "it names none of the points: its ids, in {:?}, start with {:?} and theirs with {example:?}. Name the ids with --label-id-column, and check any FIDs",
                labels.id_name,
                labels.first_id()
            );
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&labels.file));
        }
        let tallies = [Origin::Model, Origin::Scores].map(|origin| &self.tallies[origin as usize]);
        let lacking: u64 = tallies
            .iter()
            .filter(|tally| tally.labelled > 0)
            .map(|tally| tally.points - tally.labelled)
            .sum();
        let message = format!("{lacking} of the points are not in the file of labels, and are drawn in grey");
        Ok((lacking > 0).then(|| Warning::new("unlabelled", message)))
    }
}
