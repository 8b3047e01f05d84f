//! The files of `fadi simulate`: parts of the data, and their truth. Each has the settings in its footer.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int64Array, ListArray, StringArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};

use super::columns::component_name;
use super::table::TableWriter;
use crate::error::Result;
use crate::simulate::{Settings, Simulator, Truth};
use crate::storage::{Location, Storage};

const VERSION: u32 = 1;

type Columns = Vec<(String, ArrayRef)>;

pub struct PartWriter<'a> {
    table: TableWriter,
    simulator: &'a Simulator,
}

impl<'a> PartWriter<'a> {
    pub fn create(
        storage: &Storage,
        location: &Location,
        settings: &Settings,
        simulator: &'a Simulator,
    ) -> Result<Self> {
        let fields = fields(&draw(simulator, 0..0));
        let table = TableWriter::create(storage, location, fields, ("simulation", VERSION), settings)?;
        Ok(Self { table, simulator })
    }

    /// Draws and writes these rows of the matrix. Returns the number of rows added to the file, which is
    /// larger for entries.
    pub fn write(&mut self, rows: Range<usize>) -> Result<usize> {
        let columns = arrays(draw(self.simulator, rows));
        let count = columns[0].len();
        self.table.write(columns).map(|()| count)
    }

    pub fn commit(self) -> Result<()> {
        self.table.commit()
    }
}

pub fn write_truth(storage: &Storage, location: &Location, settings: &Settings, truth: Truth) -> Result<()> {
    let columns = describe(truth);
    let mut table = TableWriter::create(storage, location, fields(&columns), ("truth", VERSION), settings)?;
    table.write(arrays(columns))?;
    table.commit()
}

fn fields(columns: &Columns) -> Vec<Field> {
    columns.iter().map(|(name, column)| Field::new(name, column.data_type().clone(), false)).collect()
}

fn arrays(columns: Columns) -> Vec<ArrayRef> {
    columns.into_iter().map(|(_, column)| column).collect()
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

/// Lays the truth out in the columns of a model, so that the two can be joined on `id`.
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
