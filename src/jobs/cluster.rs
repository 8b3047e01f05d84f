//! `fadi cluster`: the k-means labels of a model or a projection, as a file.

use super::k_means::{ClusterOptions, Clusters, k_means_bytes, labels, partition};
use crate::error::{Error, ErrorCode, Result};
use crate::options::Limits;
use crate::output::projection::PeopleFile;
use crate::output::{TableWriter, clusters};
use crate::runtime::{allocator, on_threads};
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
    let (count, rank) = file.size();
    let (search, per_thread) = k_means_bytes(count, rank);
    // Points without names are written with their numbers.
    let writer = TableWriter::bytes(file.name_bytes() + 24 * count, output);
    let held = file.reading_bytes().max(file.held_bytes() + search + writer);
    let (threads, _) = limits.spare(None, held, per_thread).map_err(|error| error.in_file(input))?;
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
    allocator::release();
    let found = on_threads(threads, || match &header {
        Some(header) => labels(&points, header, options),
        None => partition(&points, &model_id, true, options),
    });
    let (labels, report) = found.map_err(|error| error.in_file(input))?;
    clusters::write(&storage, output, &points, &labels, &report)?;
    Ok(report)
}
