//! Scores for each input row, in input order, in one file or in one file for each input file.

mod ids;
mod parts;
mod scorer;

use self::ids::{Ids, Survey};
use self::parts::{Part, Parts};
pub use self::scorer::Scorer;
use self::scorer::align_samples;
use super::{OnProgress, Progress, Written, on_threads, overlap};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, Float, Limits, Missing, Reading};
use crate::output::{Model, ModelHeader, ScoreWriter, ScoresHeader, TableWriter};
use crate::source::{Dataset, Lane, Layout, Number};
use crate::storage::{Location, Storage, refuse_overwriting};

pub fn transform(
    model_file: &Location,
    inputs: &[Location],
    output: &Location,
    id_columns: &[String],
    limits: &Limits,
    progress: OnProgress,
) -> Result<Written> {
    refuse_overwriting([model_file], output)?;
    let storage = Storage::new(limits)?;
    let (model, header) = Model::read(&storage, model_file)?;
    check_model(&model, &header).map_err(|error| error.in_file(model_file))?;
    let mut survey = Survey::new(if id_columns.is_empty() { &header.input.id_columns } else { id_columns });
    let mut ids_are_at_fault = false;
    let dataset = Dataset::open_with(
        &storage,
        inputs,
        &features(&model, &header),
        limits.memory_cap(),
        &mut |object, metadata, features| {
            survey.add(object, metadata, features).inspect_err(|_| ids_are_at_fault = true)
        },
    );
    let mut dataset = dataset.map_err(|error| match error.code() {
        ErrorCode::UnknownColumn if !ids_are_at_fault => error.explained(
            ErrorCode::Mismatch,
            &format!("the input lacks a feature of the model {model_file}: the fit's"),
        ),
        _ => error,
    })?;

    align_samples(&model, model_file, &mut dataset)?;
    dataset.filter.rules.marks_dropped_rows = header.input.missing == Some(Missing::Drop);

    let (rank, dimension) = model.components.dim();
    let (shape, float) = (dataset.shape(), if dataset.is_float32() { Float::F32 } else { Float::F64 });
    let model_bytes = 3 * (rank + 2) * dimension * size_of::<f64>() + 2 * model.coordinates.bytes();
    let held = model_bytes + TableWriter::BYTES + survey.page_bytes + shape.footer_bytes;
    let (reading, threads) =
        Reading::in_order(&shape, limits, float, held, 4 * (rank * float.bytes() + survey.row_bytes))?;

    let scores = ScoresHeader {
        model_id: header.model_id.clone(),
        id_columns: survey.named.to_vec(),
        input_version: None,
    };
    let (in_folder, success) = (output.is_folder(), output.join("_SUCCESS"));
    let parts = match survey.conflict.take() {
        _ if in_folder => Parts::into_folder(&storage, &dataset, inputs, output, &scores)?,
        Some(conflict) => return Err(conflict),
        None => Parts::into_file(&dataset, output, &scores)?,
    };
    let job = Job { storage: &storage, dataset: &dataset, parts: &parts.due, survey, reading, progress };
    let start = || if in_folder && !parts.due.is_empty() { storage.remove(&success) } else { Ok(()) };
    let rows = on_threads(threads, || match float {
        Float::F32 => job.run(&Scorer::<f32>::new(&model, &header.input, model_file, &dataset)?, start),
        Float::F64 => job.run(&Scorer::<f64>::new(&model, &header.input, model_file, &dataset)?, start),
    })?;
    if in_folder {
        storage.create(&success)?.commit()?;
    }
    let counts = dataset.filter_counts();
    let unscored = (counts.rows_dropped > 0).then(|| {
        let message = format!(
            "{} rows have a missing value. The fit dropped such rows, so their scores are null",
            counts.rows_dropped
        );
        Warning::new("null_scores", message)
    });
    Ok(Written {
        rows,
        filters: header.input.missing.map(|_| counts),
        files_written: if in_folder { parts.due.len() } else { 1 },
        files_skipped: parts.skipped,
        model_id: Some(scores.model_id),
        warnings: dataset.warnings.iter().cloned().chain(parts.warning).chain(unscored).collect(),
    })
}

/// Refuses a model that can score nothing.
pub fn check_model(model: &Model, header: &ModelHeader) -> Result<()> {
    if header.summary.kind.has_entries() {
        let problem = "a model of a network or an incomplete matrix has no rows to score. Its own rows are the nodes' places";
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    model.require_components()
}

/// The options that find the fit's features again.
pub fn features(model: &Model, header: &ModelHeader) -> ColumnOptions {
    let names =
        model.coordinates.ids.iter().filter(|_| header.input.layout == Layout::Scalars).flatten().flatten();
    ColumnOptions {
        vector_column: header.input.vector_column.clone(),
        columns: names.map(str::to_owned).collect(),
        genotypes: header.input.genotypes,
        missing: header.input.missing,
        ..ColumnOptions::default()
    }
}

struct Job<'a> {
    storage: &'a Storage,
    dataset: &'a Dataset,
    parts: &'a [Part<'a>],
    survey: Survey<'a>,
    reading: Reading,
    progress: OnProgress<'a>,
}

impl Job<'_> {
    /// Calls `start` now that nothing has been refused. Returns the rows that were scored.
    fn run<T: Number>(&self, scorer: &Scorer<T>, start: impl FnOnce() -> Result<()>) -> Result<u64> {
        start()?;
        let (step, sites) = (self.reading.dense_rows, self.parts.iter().flat_map(|part| part.sites));
        let total = sites.clone().map(|site| site.rows as u64).sum();
        let mut lane = Lane::<T>::new(self.dataset, sites, self.reading);
        // Each batch lies in one file: its part, its rows, and whether it is that file's last.
        let mut batches = self.parts.iter().enumerate().flat_map(|(index, part)| {
            let rows: usize = part.sites.iter().map(|site| site.rows).sum();
            (0..rows).step_by(step).map(move |first| (index, step.min(rows - first), first + step >= rows))
        });
        let decode = |used: Option<(_, Vec<T>)>| {
            if let Some((_, mut buffer)) = used {
                buffer.clear();
                lane.recycle(buffer);
            }
            batches.next().map(|batch| Ok((batch, lane.next_rows(batch.1)?))).transpose()
        };

        let (mut open_ids, mut open_writer, mut done) = (None::<Ids>, None::<ScoreWriter>, 0);
        overlap(decode, |(batch, mut values)| {
            let ((index, rows, ends_file), scores) = (batch, scorer.score(&mut values));
            let Part { sites, output, header } = &self.parts[index];
            let mut write = || {
                let mut ids = open_ids.take().map_or_else(
                    || Ids::open(self.storage, self.dataset.layout, &sites[0], &header.id_columns, step),
                    Ok,
                )?;
                let mut writer = open_writer.take().map_or_else(
                    || {
                        let is_shared = header.input_version.is_none();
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
                    return writer.commit();
                }
                open_writer = Some(writer);
                Ok(())
            };
            write().map_err(|error| error.in_file(&sites[0].object.location))?;
            done += rows as u64;
            (self.progress)(Progress { pass: 1, rows_done: done, rows: total });
            Ok(Some((batch, values)))
        })?;
        Ok(total)
    }
}
