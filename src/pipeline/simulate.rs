//! Writes simulated data as Parquet, with its truth beside it.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int64Array, ListArray, StringArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};

use super::{OnProgress, Progress, Written, on_threads};
use crate::error::Result;
use crate::linalg::parallel::split;
use crate::options::Limits;
use crate::output::{TableWriter, component_name};
use crate::simulate::{Settings, Simulator, Truth};
use crate::storage::{Location, Storage};

/// Values that are drawn at once.
const BATCH: usize = 1 << 20;

type Columns = Vec<(String, ArrayRef)>;

pub fn simulate(
    settings: &Settings,
    folder: &Location,
    files: usize,
    limits: &Limits,
    progress: OnProgress,
) -> Result<Written> {
    let storage = Storage::new(limits)?;
    let part = |index: usize| folder.join(format!("part-{index:05}.parquet"));
    let create = |location: &Location, format, columns: &Columns| {
        let fields = columns.iter().map(|(name, column)| Field::new(name, column.data_type().clone(), false));
        TableWriter::create(&storage, location, fields.collect(), (format, 1), settings)
    };
    let arrays = |columns: Columns| columns.into_iter().map(|(_, column)| column).collect();

    on_threads(limits.thread_count(), || {
        let (simulator, truth) = settings.build()?;
        let (rows, in_row) = match &simulator {
            Simulator::Rows(factors) => (settings.row_count(), factors.dimension()),
            Simulator::Entries(entries) => (truth.components.ncols(), entries.in_row),
        };
        let (shares, step, mut written) = (split(rows, files), (BATCH / in_row).max(1), 0);
        for (index, share) in shares.iter().enumerate() {
            let mut writer = create(&part(index), "simulation", &draw(&simulator, 0..0))?;
            for batch in share.clone().step_by(step).map(|first| first..share.end.min(first + step)) {
                let columns = draw(&simulator, batch.clone());
                written += columns[0].1.len() as u64;
                writer.write(arrays(columns))?;
                progress(Progress { pass: 1, rows_done: batch.end as u64, rows: rows as u64 });
            }
            writer.commit()?;
        }
        // Further parts of an earlier simulation would be read as part of this one.
        for stale in (shares.len()..).map(part) {
            if storage.find(&stale)?.is_none() {
                break;
            }
            storage.remove(&stale)?;
        }

        // The underscore keeps the truth out of a fit of the folder.
        let columns = describe(truth);
        let mut writer = create(&folder.join("_truth.parquet"), "truth", &columns)?;
        writer.write(arrays(columns))?;
        writer.commit()?;
        Ok(Written { rows: written, files_written: shares.len(), ..Written::default() })
    })
}

fn integers(name: &str, values: impl Iterator<Item = usize>) -> (String, ArrayRef) {
    (name.to_owned(), Arc::new(Int64Array::from_iter_values(values.map(|value| value as i64))))
}

fn floats(name: &str, values: impl Iterator<Item = f64>) -> (String, ArrayRef) {
    (name.to_owned(), Arc::new(Float64Array::from_iter_values(values)))
}

fn draw(simulator: &Simulator, rows: Range<usize>) -> Columns {
    match simulator {
        Simulator::Rows(factors) => {
            let item = Arc::new(Field::new("element", DataType::Float32, false));
            let offsets = OffsetBuffer::from_repeated_length(factors.dimension(), rows.len());
            let list =
                ListArray::new(item, offsets, Arc::new(Float32Array::from(factors.rows(rows.clone()))), None);
            vec![integers("id", rows), ("x".to_owned(), Arc::new(list))]
        }
        Simulator::Entries(law) => {
            let entries = law.of_rows(rows);
            let mut columns = vec![
                integers("i", entries.iter().map(|entry| entry.0)),
                integers("j", entries.iter().map(|entry| entry.1)),
            ];
            columns.extend(law.has_values.then(|| floats("value", entries.iter().map(|entry| entry.2))));
            columns
        }
    }
}

/// As a model has them, so that the two can be joined on `id`.
fn describe(truth: Truth) -> Columns {
    let coordinates = 0..truth.components.ncols();
    let ids = StringArray::from_iter_values(coordinates.clone().map(|index| index.to_string()));
    let mut columns = vec![integers("index", coordinates), ("id".to_owned(), Arc::new(ids))];
    let directions = truth.components.rows().into_iter().enumerate();
    columns.extend(
        directions.map(|(index, direction)| floats(&component_name(index), direction.iter().copied())),
    );
    columns.extend(truth.clusters.map(|labels| integers("cluster", labels.into_iter())));
    columns.extend(truth.noise_variances.map(|variances| floats("noise_variance", variances.into_iter())));
    columns
}
