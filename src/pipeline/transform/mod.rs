//! Scores for each input row, in input order, in one file or in one file for each input file.

mod ids;
mod scorer;

use std::collections::HashSet;
use std::sync::Arc;

use self::ids::Ids;
use self::scorer::Scorer;
use super::{OnProgress, Progress, Written, on_threads, overlap, refuse_overwriting};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{ColumnOptions, Float, Limits, Reading};
use crate::output::{Model, ModelHeader, ScoreWriter, ScoresHeader, TableWriter};
use crate::source::parquet::footer;
use crate::source::{Dataset, Lane, Layout, Number, Site};
use crate::storage::{Location, Storage};

/// Room for the id columns' pages, and for each row's ids.
const ID_BYTES: (usize, usize) = (16 << 20, 512);

/// One input file that is to be scored.
struct Part<'a> {
    sites: &'a [Site],
    output: Location,
    header: ScoresHeader,
}

pub fn transform(
    model_file: &Location,
    inputs: &[Location],
    output: &Location,
    id_columns: &[String],
    limits: &Limits,
    progress: OnProgress,
) -> Result<Written> {
    let storage = Storage::new(limits.memory_cap())?;
    let (model, header) = Model::read(&storage, model_file)?;
    let dataset = Dataset::open(&storage, inputs, &features(&model, &header), limits.memory_cap()).map_err(
        |error| match error.code() {
            ErrorCode::UnknownColumn => Error::new(
                ErrorCode::Mismatch,
                format!("the input lacks a feature of the model {model_file}: {error}"),
            ),
            _ => error,
        },
    )?;
    let id_columns = if id_columns.is_empty() { &header.input.id_columns } else { id_columns };
    let (rank, dimension) = model.components.dim();
    let float = if dataset.is_float32() { Float::F32 } else { Float::F64 };
    let held = 3 * (rank + 2) * dimension * size_of::<f64>()
        + 2 * model.coordinates.bytes()
        + TableWriter::BYTES
        + ID_BYTES.0;
    let shape = dataset.shape();
    let (reading, threads) = Reading::in_order(
        &shape,
        limits,
        float,
        held + shape.footer_bytes,
        3 * rank * float.bytes() + ID_BYTES.1,
    )?;

    let in_folder = output.is_folder();
    let (mut parts, mut outputs, mut skipped) = (Vec::new(), HashSet::new(), 0);
    for sites in dataset.sites.chunk_by(|a, b| Arc::ptr_eq(&a.object, &b.object)) {
        let input = &sites[0].object;
        let header = ScoresHeader {
            model_id: header.model_id.clone(),
            id_columns: id_columns.to_vec(),
            input_version: in_folder.then(|| input.version.clone()),
        };
        let output = if in_folder { output.join(score_name(&input.name)) } else { output.clone() };
        if outputs.insert(output.clone()) {
            refuse_overwriting(&output, &dataset.files)?;
        } else if in_folder {
            return Err(Error::usage(format!(
                "another input is also scored into {output}. Name their common folder as the input"
            ))
            .in_file(&input.location));
        }
        if output.canonical() == model_file.canonical() {
            return Err(Error::usage("the output is the model, and would replace it. Write elsewhere")
                .in_file(output));
        }
        if in_folder && is_scored(&storage, &output, &header)? {
            skipped += 1;
        } else {
            parts.push(Part { sites, output, header });
        }
    }

    let success = output.join("_SUCCESS");
    if in_folder && !parts.is_empty() {
        storage.remove(&success)?;
    }
    let job = Job { storage: &storage, dataset: &dataset, parts: &parts, reading, progress };
    let rows = on_threads(threads, || match float {
        Float::F32 => job.run(&Scorer::<f32>::new(&model, model_file, &dataset)?),
        Float::F64 => job.run(&Scorer::<f64>::new(&model, model_file, &dataset)?),
    })?;
    if in_folder {
        storage.create(&success)?.commit()?;
    }
    let files_written = if in_folder { parts.len() } else { 1 };
    Ok(Written {
        rows,
        files_written,
        files_skipped: skipped,
        model_id: Some(header.model_id),
        warnings: dataset.warnings.clone(),
    })
}

/// The options that find the fit's features again.
fn features(model: &Model, header: &ModelHeader) -> ColumnOptions {
    let names =
        model.coordinates.ids.iter().filter(|_| header.input.layout == Layout::Scalars).flatten().flatten();
    ColumnOptions {
        vector_column: header.input.vector_column.clone(),
        columns: names.map(str::to_owned).collect(),
        genotypes: header.input.genotypes,
        ..ColumnOptions::default()
    }
}

/// The input's path below its folder, so that partitions stay partitions.
fn score_name(input: &std::path::Path) -> std::path::PathBuf {
    match input.extension().and_then(|extension| extension.to_str()) {
        Some("parquet" | "bed") => input.with_extension("parquet"),
        _ => input.with_added_extension("parquet"),
    }
}

fn is_scored(storage: &Storage, output: &Location, wanted: &ScoresHeader) -> Result<bool> {
    let metadata = storage.find(output)?.and_then(|object| footer::read(storage, &object).ok());
    Ok(metadata.and_then(|metadata| ScoresHeader::of(&metadata).ok()?).as_ref() == Some(wanted))
}

struct Job<'a> {
    storage: &'a Storage,
    dataset: &'a Dataset,
    parts: &'a [Part<'a>],
    reading: Reading,
    progress: OnProgress<'a>,
}

impl Job<'_> {
    /// Returns the rows that were scored.
    fn run<T: Number>(&self, scorer: &Scorer<T>) -> Result<u64> {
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
                    || ScoreWriter::create::<T>(self.storage, output, &ids.fields, scores.nrows(), header),
                    Ok,
                )?;
                let columns = ids.next(rows)?;
                writer.write(&ids.fields, &columns, scores.view())?;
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
