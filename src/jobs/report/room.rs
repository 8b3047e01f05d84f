//! The memory that a report needs, beside its labels.

use super::ReportOptions;
use super::ellipses::MOST_PROJECTED;
use super::inputs::Inputs;
use crate::jobs::k_means::k_means_bytes;
use crate::output::ModelFile;
use crate::output::projection::CovarianceReader;
use crate::output::result_file::Content;

pub struct Room {
    pub held: usize,
    /// The memory for each thread of `--clusters`.
    pub per_thread: usize,
}

impl Room {
    /// The model is read first. The other files then stream to the page, one at a time. There is no `model` if
    /// weights stand in for it.
    pub fn new(
        model: Option<&ModelFile>,
        inputs: &Inputs,
        page_bytes: usize,
        options: &ReportOptions,
    ) -> Self {
        let (opened, reading) = inputs.bytes();
        let size = |file: &ModelFile| (file.header.summary.dimension, file.header.summary.rank);
        let with_error_bars = model.filter(|file| file.header.covariance_checksum.is_some());
        let of_model =
            with_error_bars.map(size).map(|(rows, rank)| CovarianceReader::bytes(rows as u64, rank));
        let projections = inputs.results.iter().filter(|file| file.content == Content::Projection);
        let of_projections = projections
            .filter(|file| file.rows <= MOST_PROJECTED)
            .map(|file| CovarianceReader::bytes(file.rows, file.components.len()));
        let streaming = of_projections.chain(of_model).fold(reading, usize::max);
        let clustered = model.filter(|_| options.clusters.is_some());
        let (search, per_thread) =
            clustered.map(size).map_or((0, 0), |(rows, rank)| k_means_bytes(rows, rank));
        let writing = model.map_or(0, ModelFile::held_bytes) + search + page_bytes + streaming;
        Self { held: opened + writing.max(model.map_or(0, ModelFile::reading_bytes)), per_thread }
    }
}
