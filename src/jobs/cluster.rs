//! `fadi cluster`: a model's k-means labels, as a file.

use super::k_means::{ClusterOptions, Clusters, labels};
use crate::error::Result;
use crate::options::Limits;
use crate::output::{Model, TableWriter, clusters};
use crate::runtime::on_threads;
use crate::storage::{Location, Storage, refuse_overwriting};

pub fn cluster(
    model_file: &Location,
    output: &Location,
    options: &ClusterOptions,
    limits: &Limits,
) -> Result<Clusters> {
    refuse_overwriting([model_file], output)?;
    let storage = Storage::new(limits)?;
    let (model, header) = Model::read_within(&storage, model_file, limits, TableWriter::BYTES)?;
    storage.check_writable(output)?;
    let found = on_threads(limits.thread_count(), || labels(&model, &header, options));
    let (labels, report) = found.map_err(|error| error.in_file(model_file))?;
    clusters::write(&storage, output, &model, &labels, &report)?;
    Ok(report)
}
