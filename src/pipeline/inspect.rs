//! What a data set or a model holds, and what a fit would take, from footers alone.

use serde::Serialize;

use crate::error::{Error, Result, Warning};
use crate::options::{FitOptions, Plan, PlanSummary};
use crate::output::{Model, ModelHeader};
use crate::source::parquet::footer::{self, Stamp};
use crate::source::{Dataset, Form, Layout};
use crate::storage::{Location, Storage};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Inspection {
    Data {
        files: usize,
        sites: usize,
        rows: u64,
        dimension: usize,
        layout: Layout,
        vector_column: Option<String>,
        genotypes: bool,
        /// Stored bytes of the features.
        bytes: u64,
        rank: usize,
        plan: PlanSummary,
        warnings: Vec<Warning>,
    },
    Model {
        format_version: u32,
        #[serde(flatten)]
        header: Box<ModelHeader>,
    },
}

pub fn inspect(inputs: &[Location], options: &FitOptions) -> Result<Inspection> {
    let cap = options.limits.memory_cap();
    let storage = Storage::new(&options.limits)?;
    if let [path] = inputs
        && let Some(format_version) = model_version(&storage, path)?
    {
        // Read whole, so that a damaged model is found out.
        let (_, header) = Model::read(&storage, path)?;
        return Ok(Inspection::Model { format_version, header: Box::new(header) });
    }
    let dataset = Dataset::open(&storage, inputs, &options.input, cap)?;
    let shape = dataset.shape();
    let plan = Plan::new(options, &shape)?;
    Ok(Inspection::Data {
        files: dataset.files.len(),
        sites: shape.sites,
        rows: shape.rows,
        dimension: shape.dimension,
        layout: dataset.layout,
        vector_column: dataset.vector_column().map(str::to_owned),
        genotypes: dataset.form == Form::Genotypes,
        bytes: shape.bytes,
        rank: plan.method.rank,
        plan: plan.summary(&shape),
        warnings: dataset.warnings,
    })
}

/// None for anything but a model. Other files' faults are reported when they are opened as data.
fn model_version(storage: &Storage, path: &Location) -> Result<Option<u32>> {
    let Some(metadata) = storage.find(path)?.and_then(|object| footer::read(storage, &object).ok()) else {
        return Ok(None);
    };
    let header = ModelHeader::of(&metadata).map_err(|error: Error| error.in_file(path))?;
    Ok(header.and(Stamp::of(&metadata)).map(|stamp| stamp.format_version))
}
