//! Scores for each input row, in input order, in one file or in one file for each input file.

mod folder;
mod memory;
mod others;
mod parts;
mod run;
mod scorer;
mod triples;

use sha2::{Digest, Sha256};

use self::folder::Folder;
pub use self::memory::score_in_memory;
use self::others::Scope;
use self::parts::Parts;
use self::run::Job;
pub use self::scorer::Scoring;
use self::scorer::align_samples;
use self::triples::TripleJob;
use super::Written;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, Dtype, Float, Limits, Missing, TransformOptions};
use crate::output::{
    ModelFile, ModelHeader, ModelInput, ScoreColumns, ScoresHeader, TableWriter, no_components, short_hash,
};
use crate::plan::{Reading, SparseBatch};
use crate::runtime::{OnProgress, on_threads};
use crate::source::formats::IdSurvey;
use crate::source::{Coordinates, Dataset, FilterCounts, Layout};
use crate::storage::{Location, Storage, refuse_overwriting};

pub fn transform(
    model_file: &Location,
    inputs: &[Location],
    output: &Location,
    options: &TransformOptions,
    limits: &Limits,
    progress: OnProgress,
) -> Result<Written> {
    refuse_overwriting([model_file], output)?;
    let storage = Storage::new(limits)?;
    // The components are read only when the plan has found room for them.
    let file = ModelFile::open(&storage, model_file)?;
    check_model(&file.header).map_err(|error| error.in_file(model_file))?;
    if let Some(columns) = file.header.input.triples.clone() {
        return TripleJob { storage: &storage, model_file, columns, options, limits, progress }
            .run(file, inputs, output);
    }
    let coordinates = file.coordinates()?;
    let input = file.header.input.clone();
    let mut survey =
        IdSurvey::new(if options.id_columns.is_empty() { &input.id_columns } else { &options.id_columns });
    let dataset = Dataset::open_unfiltered(
        &storage,
        inputs,
        &ColumnOptions { bgen: options.bgen.clone(), ..features(&coordinates, &input) },
        limits.memory_cap(),
        Some(&mut survey),
    );
    let mut dataset = dataset.map_err(|error| match error.code() {
        ErrorCode::UnknownColumn if !survey.has_failed => error.explained(
            ErrorCode::Mismatch,
            &format!("the input lacks a feature of the model {model_file}: the fit's"),
        ),
        _ => error,
    })?;

    align_samples(&coordinates, &input, model_file, &mut dataset)?;
    dataset.filter.rules.marks_dropped_rows = input.missing == Some(Missing::Drop);
    let float = if dataset.is_float32 && options.dtype != Some(Dtype::F64) { Float::F32 } else { Float::F64 };
    let model_rank = file.header.summary.rank;
    let columns = ScoreColumns::new(options, model_rank, float)?;
    let rank = columns.rank;
    let is_default = columns == ScoreColumns::new(&TransformOptions::default(), model_rank, float)?;
    let scores = ScoresHeader {
        model_id: file.header.model_id.clone(),
        id_columns: survey.names(),
        settings: settings(&input, &coordinates, &dataset, float, (!is_default).then_some(&columns), options),
        columns: Some(columns),
        ..ScoresHeader::default()
    };
    drop(coordinates);

    let shape = SparseBatch::shape_for_scores(dataset.shape(), model_rank);
    let model_bytes = Scoring::bytes(&file);
    // The Parquet writer keeps two levels and an index for each value of a list.
    let levels = if options.scores_column.is_some() { 16 * rank } else { 0 };
    let row_bytes = 4 * ((rank + 2) * float.bytes() + survey.row_bytes) + levels;
    let writer = TableWriter::bytes((row_bytes / 4).saturating_mul(shape.rows as usize), output);
    let held = model_bytes + writer + survey.page_bytes + shape.footer_bytes;
    let (reading, threads) =
        Reading::in_order(&shape, limits, float, held.max(file.reading_bytes()), row_bytes)?;
    let (model, header) = file.read()?;
    let scoring = Scoring { model: &model, header: &header, name: model_file, options };

    let scope = Scope {
        storage: &storage,
        inputs,
        are_live_files: storage.are_live_files(inputs),
        is_filtered: limits.r#where.is_some(),
        options,
    };
    if !output.is_folder() {
        storage.check_writable(output)?;
    }
    let folder = output.is_folder().then(|| Folder::open(scope, output)).transpose()?;
    let parts = match (&folder, survey.conflict.take()) {
        (Some(folder), _) => folder.parts(&dataset, &scores)?,
        (None, Some(conflict)) => return Err(conflict),
        (None, None) => Parts::into_file(&dataset, output, &scores)?,
    };
    let folder = folder.as_ref();
    let job =
        Job { storage: &storage, dataset: &dataset, folder, parts: &parts.due, survey, reading, progress };
    let begin = || folder.map_or(Ok(()), |folder| folder.begin(&parts));
    let rows = on_threads(threads, || match float {
        Float::F32 => {
            scoring.of_files::<f32>(&dataset).and_then(|scorer| begin().and_then(|()| job.run(&scorer)))
        }
        Float::F64 => {
            scoring.of_files::<f64>(&dataset).and_then(|scorer| begin().and_then(|()| job.run(&scorer)))
        }
    })?;
    folder.map_or(Ok(()), |folder| folder.finish(&parts))?;
    let counts = dataset.filter_counts();
    let unscored = null_scores(&counts);
    let unused = if folder.is_some() { Vec::new() } else { options.unused_on_one_file() };
    Ok(Written {
        noun: Some(dataset.row_noun()),
        rows,
        filters: input.missing.map(|_| counts),
        files_written: if folder.is_some() { parts.due.len() } else { 1 },
        files_skipped: parts.skipped,
        files_deleted: options.delete_stale.then_some(parts.stale.len()),
        model_id: Some(scores.model_id),
        warnings: dataset
            .warnings
            .iter()
            .cloned()
            .chain(parts.warnings)
            .chain(unscored)
            .chain(unused)
            .collect(),
    })
}

/// Warns of the rows that the fit's rule for missing values left without scores.
pub fn null_scores(counts: &FilterCounts) -> Option<Warning> {
    let message = match counts.rows_dropped {
        0 => return None,
        1 => "1 row has a missing value. The fit dropped such rows, so its scores are null".to_owned(),
        rows => {
            format!("{rows} rows have a missing value. The fit dropped such rows, so their scores are null")
        }
    };
    Some(Warning::new("null_scores", message))
}

/// Refuses a model that can score nothing.
pub fn check_model(header: &ModelHeader) -> Result<()> {
    if header.summary.kind.has_entries() {
        let problem = "a model of a network or an incomplete matrix has no rows to score. Its own rows are the nodes' places";
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    if header.summary.rank == 0 { Err(no_components()) } else { Ok(()) }
}

/// The options that find the fit's features again.
pub fn features(coordinates: &Coordinates, input: &ModelInput) -> ColumnOptions {
    let names = coordinates.ids.iter().filter(|_| input.layout == Layout::Scalars).flatten().flatten();
    ColumnOptions {
        vector_column: input.vector_column.clone(),
        columns: names.map(str::to_owned).collect(),
        genotypes: input.genotypes,
        missing: input.missing,
        center_rows: input.center_rows,
        ..ColumnOptions::default()
    }
}

/// Hashes what scores depend on beside the model's numbers and their own input file. The other input files
/// affect the `float`, and the order of the coordinates if the model names none. The default `columns` are
/// not given, so that the scores of earlier releases stay up to date.
fn settings(
    input: &ModelInput,
    coordinates: &Coordinates,
    dataset: &Dataset,
    float: Float,
    columns: Option<&ScoreColumns>,
    options: &TransformOptions,
) -> String {
    let ModelInput { genotypes, vector_column, missing, fill, .. } = input;
    let rules = serde_json::json!([genotypes, vector_column, missing, fill, float.bytes()]);
    let mut hash = Sha256::new_with_prefix(rules.to_string());
    if let Some(columns) = columns {
        hash.update(serde_json::json!(columns).to_string());
    }
    if dataset.layout == Layout::Bgen {
        hash.update(serde_json::json!(options.bgen).to_string());
    }
    if coordinates.ids.is_none() {
        for place in 0..dataset.coordinates.count().unwrap_or(0) {
            hash.update(dataset.coordinates.name(place) + "\n");
        }
    }
    short_hash(hash)
}
