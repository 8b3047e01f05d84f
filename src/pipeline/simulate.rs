//! Writes simulated rows as Parquet, with their truth beside them.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int64Array, ListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};
use serde::Serialize;

use super::{OnProgress, Progress, Written, on_threads};
use crate::error::Result;
use crate::linalg::parallel::split;
use crate::options::Limits;
use crate::output::{TableWriter, component_name};
use crate::simulate::Spiked;
use crate::storage::{Location, Storage};

#[derive(Serialize)]
pub struct Simulation {
    pub rows: usize,
    pub dimension: usize,
    pub spikes: Vec<f64>,
    pub noise_variance: f64,
    pub seed: u64,
}

pub fn simulate(
    simulation: &Simulation,
    folder: &Location,
    files: usize,
    limits: &Limits,
    progress: OnProgress,
) -> Result<Written> {
    let storage = Storage::new(limits)?;
    let Simulation { rows, dimension, .. } = *simulation;
    let part = |index: usize| folder.join(format!("part-{index:05}.parquet"));
    let item = Arc::new(Field::new("element", DataType::Float32, false));
    let indices = |range: std::ops::Range<usize>| {
        Arc::new(Int64Array::from_iter_values(range.map(|index| index as i64))) as ArrayRef
    };

    on_threads(limits.thread_count(), || {
        let model = Spiked::new(dimension, &simulation.spikes, simulation.noise_variance, simulation.seed)?;
        let (shares, step) = (split(rows, files), ((1 << 20) / dimension).max(1));
        for (index, share) in shares.iter().enumerate() {
            let fields = vec![
                Field::new("id", DataType::Int64, false),
                Field::new("x", DataType::List(item.clone()), false),
            ];
            let mut writer =
                TableWriter::create(&storage, &part(index), fields, ("simulation", 1), simulation)?;
            for batch in share.clone().step_by(step).map(|first| first..share.end.min(first + step)) {
                let values = Float32Array::from_iter_values(
                    model.rows(batch.clone()).iter().map(|&value| value as f32),
                );
                let offsets = OffsetBuffer::from_lengths(batch.clone().map(|_| dimension));
                writer.write(vec![
                    indices(batch.clone()),
                    Arc::new(ListArray::new(item.clone(), offsets, Arc::new(values), None)),
                ])?;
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

        let mut fields = vec![Field::new("index", DataType::Int64, false)];
        let mut columns = vec![indices(0..dimension)];
        for (index, direction) in model.truth.rows().into_iter().enumerate() {
            fields.push(Field::new(component_name(index), DataType::Float64, false));
            columns.push(Arc::new(Float64Array::from(direction.to_vec())));
        }
        // The underscore keeps the truth out of a fit of the folder.
        let mut writer =
            TableWriter::create(&storage, &folder.join("_truth.parquet"), fields, ("truth", 1), simulation)?;
        writer.write(columns)?;
        writer.commit()?;
        Ok(Written { rows: rows as u64, files_written: shares.len(), ..Written::default() })
    })
}
