//! `fadi inspect`: what a data set or a model holds, and what a fit would take. For data the footers are
//! enough, except that entries must be read to find their dimension.

use std::sync::Arc;

use parquet::file::metadata::ParquetMetaData;
use serde::Serialize;

use super::assign::AssignmentSummary;
use super::k_means::Clusters;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::federated::Contents;
use crate::operator::entries::list_and_plan;
use crate::operator::{FileRows, Operator, RowOperator, Triples};
use crate::options::{FitOptions, Limits};
use crate::output::pairs::PairsHeader;
use crate::output::projection::{CovarianceReader, ProjectionHeader, ProjectionReader};
use crate::output::result_file::ResultFile;
use crate::output::sketch::{Basis, SiteSketch, SketchFile};
use crate::output::weights::{WeightsHeader, WeightsReader};
use crate::output::{Model, ModelHeader, ModelInput, ScoresHeader, assignments, clusters};
use crate::plan::PlanSummary;
use crate::source::entries::EntryFiles;
use crate::source::parquet::footer::{self, Stamp};
use crate::source::{Dataset, FilterCounts, Form, Layout};
use crate::storage::{Location, Object, Storage};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Inspection {
    Data {
        files: usize,
        /// The number of partitions. The JSON calls them `sites`.
        sites: usize,
        rows: u64,
        dimension: usize,
        /// What was removed by the filters that need no pass over the data.
        filters: FilterCounts,
        layout: Layout,
        vector_column: Option<String>,
        features: Vec<String>,
        genotypes: bool,
        /// Stored bytes of the features.
        bytes: u64,
        rank: usize,
        plan: PlanSummary,
        /// Scores are data too, since a fit can take them.
        #[serde(skip_serializing_if = "Option::is_none")]
        scores: Option<Box<Scored>>,
        warnings: Vec<Warning>,
    },
    /// Scores whose columns a fit would have to be told.
    Scores {
        scores: Scored,
    },
    Model {
        format_version: u32,
        #[serde(flatten)]
        header: Box<ModelHeader>,
    },
    Sketch {
        format_version: u32,
        #[serde(flatten)]
        contents: Box<Contents>,
    },
    Basis {
        format_version: u32,
        #[serde(flatten)]
        contents: Box<Contents>,
    },
    Weights(WeightsHeader),
    Projection(ProjectionHeader),
    Pairs(PairsHeader),
    Assignments(AssignmentSummary),
    Clusters(Clusters),
}

/// What a file from `fadi transform` holds.
#[derive(Serialize)]
pub struct Scored {
    pub model_id: String,
    pub rows: u64,
    pub rank: usize,
    pub id_columns: Vec<String>,
}

impl Scored {
    /// Reads only the footer. Returns `None` unless the input is one file of scores.
    fn of(storage: &Storage, inputs: &[Location]) -> Result<Option<Self>> {
        let [path] = inputs else { return Ok(None) };
        let Some(object) = storage.find(path)? else { return Ok(None) };
        let Ok(metadata) = footer::read(storage, &object) else { return Ok(None) };
        let in_file = |error: Error| error.in_file(path);
        let Some(header) = ScoresHeader::of(&metadata).map_err(in_file)? else { return Ok(None) };
        let ResultFile { model_id, rows, components, .. } =
            ResultFile::of(&object, &metadata).map_err(in_file)?;
        Ok(Some(Self { model_id, rows, rank: components.len(), id_columns: header.id_columns }))
    }
}

pub fn inspect(inputs: &[Location], options: &FitOptions) -> Result<Inspection> {
    let storage = Storage::new(&options.limits)?;
    if let [path] = inputs
        && let Some(result) = own_result(&storage, path, &options.limits)?
    {
        return Ok(result);
    }
    let found = Scored::of(&storage, inputs)?;
    let mut outcome = data(&storage, inputs, options);
    if let Ok(Inspection::Data { scores, .. }) = &mut outcome {
        *scores = found.map(Box::new);
        return outcome;
    }
    // Whoever gives a fit's options asks about that fit, and must hear why it would be refused.
    let asks_about_fit = !options.unused_on_result().is_empty();
    match (outcome, found) {
        (Err(error), Some(scores)) if error.code() == ErrorCode::AmbiguousColumns && !asks_about_fit => {
            Ok(Inspection::Scores { scores })
        }
        (outcome, _) => outcome,
    }
}

fn data(storage: &Storage, inputs: &[Location], options: &FitOptions) -> Result<Inspection> {
    if options.entries.triples {
        let files = EntryFiles::open(storage, storage.list(inputs)?, options)?;
        let triples = Triples::for_fit(&files, options, &|_| {})?;
        let operator = triples.operator(options)?;
        let description = operator.describe();
        return Ok(Inspection::Data {
            files: files.listed.len(),
            sites: files.shape.partitions,
            rows: description.rows_read,
            dimension: triples.memory.dimension(),
            layout: Layout::Scalars,
            vector_column: None,
            features: files.names.clone(),
            genotypes: false,
            bytes: files.shape.bytes,
            rank: operator.plan().method.rank,
            plan: description.plan,
            filters: description.filters,
            scores: None,
            warnings: description.warnings,
        });
    }
    if options.kind.has_entries() {
        let files = EntryFiles::open(storage, storage.list(inputs)?, options)?;
        let (listed, plan) = list_and_plan(&files, options, &|_| {})?;
        let shape = listed.shape();
        return Ok(Inspection::Data {
            files: files.listed.len(),
            sites: shape.partitions,
            rows: shape.rows,
            dimension: shape.dimension,
            layout: Layout::Scalars,
            vector_column: None,
            features: Vec::new(),
            genotypes: false,
            bytes: shape.bytes,
            rank: plan.method.rank,
            plan: plan.summary(&shape),
            filters: listed.counts(),
            scores: None,
            warnings: files.warnings.clone(),
        });
    }
    let dataset = Dataset::open(storage, inputs, &options.input, options.limits.memory_cap())?;
    let shape = dataset.shape();
    let mut operator =
        RowOperator::planned(FileRows { storage, dataset: &dataset, options: &options.input }, options, 0)?;
    if options.weights.is_some() && dataset.form == Form::Genotypes {
        operator.plan_weights(options)?;
    }
    Ok(Inspection::Data {
        files: dataset.files.len(),
        sites: shape.partitions,
        rows: shape.rows,
        dimension: shape.dimension,
        filters: dataset.filter_counts(),
        layout: dataset.layout,
        vector_column: dataset.vector_column().map(str::to_owned),
        features: ModelInput::of_rows(&dataset, &options.input).features(options.kind, &dataset.coordinates),
        genotypes: dataset.form == Form::Genotypes,
        bytes: shape.bytes,
        rank: operator.plan().method.rank,
        plan: operator.describe().plan,
        scores: None,
        warnings: dataset.warnings.clone(),
    })
}

/// Reads a file of labels to its end, and returns its `header`.
fn labels<T>(
    storage: &Storage,
    object: &Arc<Object>,
    header: fn(&ParquetMetaData) -> Result<Option<T>>,
) -> Result<T> {
    ResultFile::open(storage, object)?.read(storage, |_| Ok(()))?;
    let found = header(&footer::read(storage, object)?).map_err(|error| error.in_file(&object.location))?;
    Ok(found.expect("the stamp has named the format"))
}

/// Inspects a file that fadi wrote, other than scores or converted data, and reads it whole to detect damage. Returns
/// `None` for any other file, whose faults are reported when it is opened as data.
fn own_result(storage: &Storage, path: &Location, limits: &Limits) -> Result<Option<Inspection>> {
    let Some(object) = storage.find(path)? else { return Ok(None) };
    let metadata = footer::read(storage, &object).ok();
    let stored = || {
        limits.require(object.size as usize + SketchFile::overhead(object.size as usize))?;
        SketchFile::open(storage, &object)
    };
    let Some(Stamp { format, format_version }) = metadata.as_ref().and_then(Stamp::of) else {
        return Ok(None);
    };
    Ok(Some(match format.as_str() {
        ModelHeader::FORMAT => {
            let mut header = Box::new(Model::read(storage, path)?.1);
            header.summary.from_triples = header.input.triples.is_some();
            Inspection::Model { format_version, header }
        }
        SiteSketch::FORMAT => {
            let contents = Contents::of_sketch(&SiteSketch::read(&stored()?)?);
            Inspection::Sketch { format_version, contents: Box::new(contents) }
        }
        Basis::FORMAT => {
            let (basis, round) = Basis::read(&stored()?)?;
            Inspection::Basis { format_version, contents: Box::new(Contents::of_basis(&basis, round)) }
        }
        WeightsHeader::FORMAT => Inspection::Weights(WeightsReader::open(storage, path)?.verify()?),
        ProjectionHeader::FORMAT => {
            let mut reader = ProjectionReader::open(storage, path)?;
            while reader.next_batch()?.is_some() {}
            if let Some(mut covariances) =
                CovarianceReader::open(storage, path, reader.header.eigenvalues.len())
                    .map_err(|error| error.in_file(path))?
            {
                while covariances.next_batch().map_err(|error| error.in_file(path))?.is_some() {}
            }
            Inspection::Projection(reader.header)
        }
        PairsHeader::FORMAT => {
            crate::output::kinship::read(storage, path, |_| {})?;
            let header =
                metadata.as_ref().map(PairsHeader::of).transpose().map_err(|error| error.in_file(path))?;
            return Ok(header.flatten().map(Inspection::Pairs));
        }
        assignments::FORMAT => Inspection::Assignments(labels(storage, &object, assignments::header)?),
        clusters::FORMAT => Inspection::Clusters(labels(storage, &object, clusters::header)?),
        _ => return Ok(None),
    }))
}
