//! Scores for each input row, in input order, in one file or in one file for each input file.

mod folder;
mod memory;
mod parts;
mod scorer;

use sha2::{Digest, Sha256};

use self::folder::Folder;
pub use self::memory::score_in_memory;
use self::parts::{Part, Parts};
pub use self::scorer::Scorer;
use self::scorer::align_samples;
use super::Written;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, Float, Limits, Missing, unused_in_transform};
use crate::output::{
    ModelFile, ModelHeader, ModelInput, ScoreWriter, ScoresHeader, Summary, TableWriter, no_components,
    short_hash,
};
use crate::plan::Reading;
use crate::runtime::{OnProgress, Progress, on_threads, overlap};
use crate::source::formats::{IdSurvey, Ids};
use crate::source::{Coordinates, Dataset, FilterCounts, Layout, Number, PartitionReader};
use crate::storage::{Location, Storage, refuse_overwriting};

/// How scores are written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TransformOptions {
    /// The columns to copy beside the scores. If this is empty, the fit's id columns are copied.
    pub id_columns: Vec<String>,
    /// Fail, before any file is written, where a folder holds the scores of another input under the
    /// same name, or those of another model. Otherwise these give the warnings `replaced_scores` and
    /// `mixed_models`.
    pub strict: bool,
}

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
    let coordinates = file.coordinates()?;
    let input = file.header.input.clone();
    let mut survey =
        IdSurvey::new(if options.id_columns.is_empty() { &input.id_columns } else { &options.id_columns });
    let dataset = Dataset::open_unfiltered(
        &storage,
        inputs,
        &features(&coordinates, &input),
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
    let float = if dataset.is_float32 { Float::F32 } else { Float::F64 };
    let scores = ScoresHeader {
        model_id: file.header.model_id.clone(),
        id_columns: survey.names(),
        settings: settings(&input, &coordinates, &dataset, float),
        ..ScoresHeader::default()
    };
    drop(coordinates);

    let Summary { rank, dimension, .. } = file.header.summary;
    let shape = dataset.shape();
    let model_bytes = 3 * (rank + 2) * dimension * size_of::<f64>() + 2 * file.name_bytes();
    let held = model_bytes + TableWriter::BYTES + survey.page_bytes + shape.footer_bytes;
    let row_bytes = 4 * (rank * float.bytes() + survey.row_bytes);
    let (reading, threads) =
        Reading::in_order(&shape, limits, float, held.max(file.reading_bytes()), row_bytes)?;
    let (model, _) = file.read()?;

    let folder = output.is_folder().then(|| Folder::open(&storage, output, inputs)).transpose()?;
    let parts = match (&folder, survey.conflict.take()) {
        (Some(folder), _) => folder.parts(&dataset, &scores, options.strict)?,
        (None, Some(conflict)) => return Err(conflict),
        (None, None) => Parts::into_file(&dataset, output, &scores)?,
    };
    let folder = folder.as_ref();
    let job =
        Job { storage: &storage, dataset: &dataset, folder, parts: &parts.due, survey, reading, progress };
    let rows = on_threads(threads, || match float {
        Float::F32 => job.run(&Scorer::<f32>::new(&model, &input, model_file, &dataset)?),
        Float::F64 => job.run(&Scorer::<f64>::new(&model, &input, model_file, &dataset)?),
    })?;
    folder.map_or(Ok(()), Folder::mark_complete)?;
    let counts = dataset.filter_counts();
    let unscored = null_scores(&counts);
    let unused = unused_in_transform(options.strict, folder.is_some());
    Ok(Written {
        rows,
        filters: input.missing.map(|_| counts),
        files_written: if folder.is_some() { parts.due.len() } else { 1 },
        files_skipped: parts.skipped,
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
        ..ColumnOptions::default()
    }
}

/// Hashes what scores depend on beside the model's numbers and their own input file. The other input files
/// affect the `float`, and the order of the coordinates if the model names none.
fn settings(input: &ModelInput, coordinates: &Coordinates, dataset: &Dataset, float: Float) -> String {
    let ModelInput { genotypes, vector_column, missing, fill, .. } = input;
    let rules = serde_json::json!([genotypes, vector_column, missing, fill, float.bytes()]);
    let mut hash = Sha256::new_with_prefix(rules.to_string());
    if coordinates.ids.is_none() {
        for place in 0..dataset.coordinates.count().unwrap_or(0) {
            hash.update(dataset.coordinates.name(place) + "\n");
        }
    }
    short_hash(hash)
}

struct Job<'a> {
    storage: &'a Storage,
    dataset: &'a Dataset,
    folder: Option<&'a Folder<'a>>,
    parts: &'a [Part<'a>],
    survey: IdSurvey<'a>,
    reading: Reading,
    progress: OnProgress<'a>,
}

impl Job<'_> {
    /// Returns the number of rows that were scored.
    fn run<T: Number>(&self, scorer: &Scorer<T>) -> Result<u64> {
        self.folder.filter(|_| !self.parts.is_empty()).map_or(Ok(()), Folder::mark_incomplete)?;
        let step = self.reading.dense_rows;
        let partitions = self.parts.iter().flat_map(|part| part.partitions);
        let total = partitions.clone().map(|partition| partition.rows as u64).sum();
        let mut reader = PartitionReader::<T>::new(self.dataset, partitions, self.reading);
        // No batch spans two files. Each is its part's index, its row count, and whether it ends the file.
        let mut batches = self.parts.iter().enumerate().flat_map(|(index, part)| {
            let rows: usize = part.partitions.iter().map(|partition| partition.rows).sum();
            (0..rows).step_by(step).map(move |first| (index, step.min(rows - first), first + step >= rows))
        });
        let decode = |used: Option<(_, Vec<T>)>| {
            if let Some((_, mut buffer)) = used {
                buffer.clear();
                reader.recycle(buffer);
            }
            batches.next().map(|batch| Ok((batch, reader.next_rows(batch.1)?))).transpose()
        };

        let mut open_ids = None::<Ids>;
        let mut open_writer = None::<ScoreWriter>;
        let mut done = 0;
        overlap(decode, |(batch, mut values)| {
            let (index, rows, ends_file) = batch;
            let scores = scorer.score(&mut values);
            let Part { partitions, output, header } = &self.parts[index];
            let mut write = || {
                let mut ids = open_ids.take().map_or_else(
                    || self.dataset.decoder.ids(self.storage, &partitions[0], &header.id_columns, step),
                    Ok,
                )?;
                let mut writer = open_writer.take().map_or_else(
                    || {
                        let is_shared = self.folder.is_none();
                        let fields =
                            if is_shared { self.survey.all_fields(&ids) } else { ids.fields.clone() };
                        let has_gaps = self.dataset.filter.rules.marks_dropped_rows;
                        ScoreWriter::create::<T>(
                            self.storage,
                            output,
                            &fields,
                            (scores.nrows(), has_gaps),
                            header,
                        )
                    },
                    Ok,
                )?;
                writer.write(ids.next(rows)?.as_ref(), scores.view())?;
                open_ids = (!ends_file).then_some(ids);
                if ends_file && self.parts.get(index + 1).is_none_or(|next| next.output != *output) {
                    let file = writer.finish()?;
                    self.folder.map_or(Ok(()), Folder::confirm)?;
                    return file.commit();
                }
                open_writer = Some(writer);
                Ok(())
            };
            write().map_err(|error| error.in_file(&partitions[0].object.location))?;
            done += rows as u64;
            (self.progress)(Progress { pass: 1, rows_done: done, rows: total });
            Ok(Some((batch, values)))
        })?;
        Ok(total)
    }
}
