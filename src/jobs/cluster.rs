//! `fadi cluster`: the k-means labels of a model or a projection, as a file.

use super::k_means::{ClusterOptions, Clusters, labels, partition};
use crate::error::{Error, ErrorCode, Result};
use crate::options::Limits;
use crate::output::projection::PeopleFile;
use crate::output::{TableWriter, clusters};
use crate::runtime::on_threads;
use crate::storage::{Location, Storage, refuse_overwriting};

pub fn cluster(
    input: &Location,
    output: &Location,
    options: &ClusterOptions,
    limits: &Limits,
) -> Result<Clusters> {
    refuse_overwriting([input], output)?;
    let storage = Storage::new(limits)?;
    let file = PeopleFile::open(&storage, input)?;
    // A label and its names take less room than a point does in memory.
    let held = file.bytes().saturating_add(TableWriter::bytes(file.bytes() / 4, output));
    limits.require(held).map_err(|error| error.in_file(input))?;
    storage.check_writable(output)?;
    let model_id = file.model_id().to_owned();
    let (points, header) = match file {
        PeopleFile::Model(file) => file.read().map(|(model, header)| (model, Some(header)))?,
        PeopleFile::Projection(_) if options.score => {
            return Err(Error::usage(
                "--score is for the nodes of a network, and this is a projection. Leave it out",
            ));
        }
        PeopleFile::Projection(reader) => (reader.into_model(|_, _| true)?, None),
        PeopleFile::Weights(_) => {
            let problem = "weights have no people. Project people by them, and cluster that projection";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(input));
        }
    };
    let found = on_threads(limits.threads_beside(held), || match &header {
        Some(header) => labels(&points, header, options),
        None => partition(&points, &model_id, true, options),
    });
    let (labels, report) = found.map_err(|error| error.in_file(input))?;
    clusters::write(&storage, output, &points, &labels, &report)?;
    Ok(report)
}
