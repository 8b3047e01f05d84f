//! The model file: one row for each coordinate. `docs/formats.md` describes it.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field};
use ndarray::{Array1, Array2, ArrayView1, s};
use parquet::file::metadata::ParquetMetaData;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::model_input::ModelInput;
use super::summary::Summary;
use super::table::{TableWriter, component_name};
use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::source::{Coordinates, Layout};
use crate::storage::{Location, Object, Storage};

const FORMAT: &str = "model";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct ModelHeader {
    pub model_id: String,
    pub input: ModelInput,
    /// As given. They are a record, and nothing is read back from them.
    pub options: serde_json::Value,
    pub summary: Summary,
}

impl ModelHeader {
    /// None if the file is no model.
    pub fn of(metadata: &ParquetMetaData) -> Result<Option<Self>> {
        footer::header(metadata, FORMAT, VERSION)
    }
}

pub struct Model {
    pub coordinates: Coordinates,
    /// One component in each row.
    pub components: Array2<f64>,
    /// The mean and the scale. Genotypes are standardised by variant, and have neither.
    pub standardization: Option<[Array1<f64>; 2]>,
}

impl Model {
    /// A hash of all that scores depend on. It also shows whether a stored model is whole.
    pub fn id(&self) -> String {
        let mut hash = Sha256::new();
        for (_, column) in self.numbers() {
            column.iter().for_each(|value| hash.update(value.to_le_bytes()));
        }
        for name in [&self.coordinates.fids, &self.coordinates.ids]
            .into_iter()
            .flatten()
            .flat_map(|names| names.iter().flatten())
        {
            hash.update((name.len() as u64).to_le_bytes());
            hash.update(name);
        }
        hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    fn numbers(&self) -> Vec<(String, ArrayView1<'_, f64>)> {
        let components =
            self.components.rows().into_iter().enumerate().map(|(index, row)| (component_name(index), row));
        let standardization = ["mean", "scale"].into_iter().zip(self.standardization.iter().flatten());
        components.chain(standardization.map(|(name, column)| (name.to_owned(), column.view()))).collect()
    }

    pub fn write(&self, storage: &Storage, location: &Location, header: &ModelHeader) -> Result<()> {
        let (numbers, Coordinates { ids, fids }) = (self.numbers(), &self.coordinates);
        let mut fields = vec![Field::new("index", DataType::Int64, false)];
        fields.extend(fids.iter().map(|_| Field::new("fid", DataType::Utf8, false)));
        fields.push(Field::new("id", DataType::Utf8, false));
        fields.extend(numbers.iter().map(|(name, _)| Field::new(name, DataType::Float64, false)));
        let mut writer = TableWriter::create(storage, location, fields, (FORMAT, VERSION), header)?;
        let (dimension, step) = (self.components.ncols(), ((1 << 17) / numbers.len()).max(1));
        for rows in (0..dimension).step_by(step).map(|first| first..dimension.min(first + step)) {
            let part = |names: &StringArray| names.slice(rows.start, rows.len());
            let positions = || StringArray::from_iter_values(rows.clone().map(|index| index.to_string()));
            let mut columns: Vec<ArrayRef> =
                vec![Arc::new(Int64Array::from_iter_values(rows.clone().map(|index| index as i64)))];
            columns.extend(fids.iter().map(|fids| Arc::new(part(fids)) as ArrayRef));
            columns.push(Arc::new(ids.as_ref().map_or_else(positions, part)));
            for (_, column) in &numbers {
                columns.push(Arc::new(Float64Array::from_iter_values(
                    column.slice(s![rows.clone()]).iter().copied(),
                )));
            }
            writer.write(columns)?;
        }
        writer.commit()
    }

    pub fn read(storage: &Storage, location: &Location) -> Result<(Self, ModelHeader)> {
        let read = || {
            let absent = || {
                Error::new(ErrorCode::NoFiles, "there is no such model. Name the file that `fadi fit` wrote")
            };
            let object = storage.find(location)?.ok_or_else(absent)?;
            let metadata = footer::read(storage, &object)?;
            let other = || {
                Error::new(
                    ErrorCode::Mismatch,
                    "this is no fadi model. Name the file that `fadi fit` wrote, before the inputs",
                )
            };
            let header = ModelHeader::of(&metadata)?.ok_or_else(other)?;
            let model =
                Self::from_file(&object, metadata, &header)?.filter(|model| model.id() == header.model_id);
            Ok((model.ok_or_else(|| Error::corrupt("the model's content does not match its id"))?, header))
        };
        read().map_err(|error: Error| error.in_file(location))
    }

    /// None if the columns are not those that the header describes.
    fn from_file(
        object: &Arc<Object>,
        metadata: ParquetMetaData,
        header: &ModelHeader,
    ) -> Result<Option<Self>> {
        let Summary { dimension, rank, .. } = header.summary;
        if dimension as u64 > object.size || rank > dimension {
            return Ok(None);
        }
        let reader = Selection::new(&metadata, &[], &[])?.open(object, metadata, dimension.max(1))?;
        let table = reader.map(|mut reader| reader.next_batch()).transpose()?.flatten();
        Ok(table
            .filter(|table| table.num_rows() == dimension)
            .and_then(|table| Self::from_table(&table, header)))
    }

    fn from_table(table: &RecordBatch, header: &ModelHeader) -> Option<Self> {
        let column = |name: &str| table.column_by_name(name).filter(|column| column.null_count() == 0);
        let numbers = |name: &str| {
            Some(ArrayView1::from(&column(name)?.as_primitive_opt::<Float64Type>()?.values()[..]))
        };
        let names = |name: &str| column(name)?.as_string_opt().cloned();
        let rows: Vec<_> =
            (0..header.summary.rank).map(|index| numbers(&component_name(index))).collect::<Option<_>>()?;
        Some(Self {
            coordinates: Coordinates {
                ids: names("id").filter(|_| header.input.layout == Layout::Scalars || names("fid").is_some()),
                fids: names("fid"),
            },
            components: ndarray::stack(ndarray::Axis(0), &rows).ok()?,
            standardization: numbers("mean")
                .zip(numbers("scale"))
                .map(|(mean, scale)| [mean.to_owned(), scale.to_owned()]),
        })
    }
}
