//! Scores of sparse rows that come as triples: one file, with a row for each row id, in the order of the ids.

use ndarray::Array2;

use super::{Scoring, null_scores, score_in_memory};
use crate::error::{Error, Result};
use crate::jobs::Written;
use crate::operator::Triples;
use crate::options::{Float, Limits, Missing, TransformOptions};
use crate::output::{ModelFile, ScoreColumns, ScoreWriter, ScoresHeader, TableWriter};
use crate::plan::EntryBudget;
use crate::runtime::OnProgress;
use crate::source::FilterCounts;
use crate::source::entries::{EntryFiles, TripleColumns};
use crate::storage::{Location, Storage, refuse_overwriting};

/// The number of scores that are held in memory at once.
const VALUES: usize = 1 << 18;

pub struct TripleJob<'a> {
    pub storage: &'a Storage,
    pub model_file: &'a Location,
    pub columns: TripleColumns,
    pub options: &'a TransformOptions,
    pub limits: &'a Limits,
    pub progress: OnProgress<'a>,
}

impl TripleJob<'_> {
    pub fn run(&self, file: ModelFile, inputs: &[Location], output: &Location) -> Result<Written> {
        let Self { storage, options, limits, .. } = *self;
        if output.is_folder() {
            let problem = "a folder of scores has a file for each input file, but the triples of one row may lie in several. Name one file";
            return Err(Error::usage(problem).in_file(output));
        }
        let missing = file.header.input.missing;
        let reading = self.columns.options(missing, limits);
        let mut files = EntryFiles::open(storage, storage.list(inputs)?, &reading)
            .map_err(|error| self.columns.explain(error))?;
        refuse_overwriting(files.listed.iter().map(|file| &file.location), output)?;
        storage.check_writable(output)?;
        let summary = &file.header.summary;
        let columns = ScoreColumns::new(options, summary.rank, Float::F64)?;
        // There are at most as many rows as triples.
        let rows = files.shape.rows as usize;
        let width = summary.rank + 2;
        let writer = TableWriter::bytes(rows.saturating_mul(8 * width + 16), output);
        let batches = 3 * size_of::<f64>() * VALUES.min(rows.saturating_mul(width));
        let held = (Scoring::bytes(&file) + writer + batches).max(file.reading_bytes());
        // Only the model's names are held while the triples are sorted.
        files.shape.catalog_bytes +=
            held.saturating_sub(EntryBudget::freed_bytes(&files.shape)).max(4 * file.name_bytes());
        let limits = &limits.with_threads(EntryBudget::new(limits, &files.shape)?.threads);
        let coordinates = file.coordinates()?;
        let mut memory = Triples::for_scores(&files, &reading, &coordinates, self.progress)?.memory;
        memory.rules.marks_dropped_rows = missing == Some(Missing::Drop);

        let (model, header) = file.read()?;
        let scoring = Scoring { model: &model, header: &header, name: self.model_file, options };
        let scorer = scoring.over::<f64>(memory.dimension(), &coordinates, &memory.rules)?;
        let ids = |rows| memory.ids(rows, &options.id_columns);
        let fields = ids(0..1)?.map(|ids| ids.schema_ref().fields().clone()).unwrap_or_default();
        let scores_header = ScoresHeader {
            model_id: header.model_id.clone(),
            id_columns: options.id_columns.clone(),
            columns: Some(columns),
            ..ScoresHeader::default()
        };
        let mut writer =
            ScoreWriter::create(storage, output, &fields, &scores_header, memory.rules.marks_dropped_rows)?;
        let mut counts = FilterCounts { rows_in_input: memory.rows() as u64, ..FilterCounts::default() };
        for rows in memory.runs_within_parts(VALUES.div_ceil(scorer.width())) {
            let mut scores = Array2::zeros((rows.len(), scorer.width()));
            score_in_memory(&memory, rows.start, &scorer, scores.view_mut(), limits)?;
            counts.rows_dropped += scores.column(0).iter().filter(|score| score.is_nan()).count() as u64;
            writer.write(ids(rows)?.as_ref(), scores.view())?;
        }
        writer.finish()?.commit()?;
        let warnings = memory.warnings.iter().cloned().chain(null_scores(&counts));
        Ok(Written {
            noun: None,
            rows: counts.rows_in_input,
            files_written: 1,
            files_skipped: 0,
            files_deleted: None,
            model_id: Some(scores_header.model_id),
            warnings: warnings.chain(options.unused_on_one_file()).collect(),
            filters: missing.map(|_| counts),
        })
    }
}
