//! The model file: one row for each coordinate. `docs/formats.md` describes it.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field};
use ndarray::{Array1, Array2, ArrayView1, s};
use parquet::file::metadata::ParquetMetaData;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::covariance;
use super::model_input::ModelInput;
use super::summary::Summary;
use super::table::{TableWriter, component_name};
use crate::error::{Error, ErrorCode, Result};
use crate::infer::Regions;
use crate::options::{FitOptions, Limits};
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::source::{Coordinates, Layout};
use crate::storage::{Location, Object, Storage};

const FORMAT: &str = "model";
const VERSION: u32 = 1;

/// Of a dilation: the coordinates of the left singular vectors, and of the right.
const SIDES: [&str; 2] = ["row", "column"];

/// `0..rows` in runs of about a mebibyte, for rows of this many numbers.
pub fn batches(rows: usize, width: usize) -> impl Iterator<Item = Range<usize>> {
    let step = ((1 << 17) / width.max(4)).max(1);
    (0..rows).step_by(step).map(move |first| first..rows.min(first + step))
}

pub fn no_components() -> Error {
    Error::new(
        ErrorCode::Mismatch,
        "the model has rank 0, since its data held nothing but noise. Fit it again with -k N",
    )
}

pub fn short_hash(hash: Sha256) -> String {
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

#[derive(Serialize, Deserialize)]
pub struct ModelHeader {
    pub model_id: String,
    pub input: ModelInput,
    /// As given. They are a record, and nothing is read back from them.
    pub options: serde_json::Value,
    pub summary: Summary,
    /// Of the column `covariance`, if the model has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance_checksum: Option<String>,
}

impl ModelHeader {
    pub fn new(
        summary: Summary,
        input: ModelInput,
        options: &FitOptions,
        regions: Option<&Regions>,
    ) -> Result<Self> {
        let checksum = regions.map(|regions| covariance::checksum(regions, summary.rank, summary.dimension));
        Ok(Self {
            model_id: summary.model_id.clone(),
            input,
            options: serde_json::json!(options),
            summary,
            covariance_checksum: checksum.transpose()?,
        })
    }

    /// About the most that refinement has left wrong in one entry of a component, as a variance.
    pub fn solver_variance(&self) -> f64 {
        self.summary.miss_estimate.unwrap_or(0.0).max(1e-16) / self.summary.dimension as f64
    }

    /// None if the file is no model.
    pub fn of(metadata: &ParquetMetaData) -> Result<Option<Self>> {
        footer::header(metadata, FORMAT, VERSION)
    }
}

pub struct Model {
    pub coordinates: Coordinates,
    /// One component in each row.
    pub components: Array2<f64>,
    /// The mean and the scale. Genotypes are standardised by variant and entries not at all, so they have neither.
    pub standardization: Option<[Array1<f64>; 2]>,
    /// For a dilation, the coordinates of its first side.
    pub first_side: Option<usize>,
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
        self.first_side.into_iter().for_each(|side| hash.update((side as u64).to_le_bytes()));
        short_hash(hash)
    }

    fn numbers(&self) -> Vec<(String, ArrayView1<'_, f64>)> {
        let components =
            self.components.rows().into_iter().enumerate().map(|(index, row)| (component_name(index), row));
        let standardization = ["mean", "scale"].into_iter().zip(self.standardization.iter().flatten());
        components.chain(standardization.map(|(name, column)| (name.to_owned(), column.view()))).collect()
    }

    /// The columns that name a row: `fid` or `side` where there is one, and `id`.
    pub fn key_fields(&self) -> Vec<Field> {
        let names =
            [self.coordinates.fids.as_ref().map(|_| "fid"), self.first_side.map(|_| "side"), Some("id")];
        names.into_iter().flatten().map(|name| Field::new(name, DataType::Utf8, false)).collect()
    }

    pub fn key_columns(&self, rows: Range<usize>) -> Vec<ArrayRef> {
        let part = |names: &StringArray| names.slice(rows.start, rows.len());
        let positions = || StringArray::from_iter_values(rows.clone().map(|index| index.to_string()));
        let sides = self.first_side.map(|side| {
            StringArray::from_iter_values(rows.clone().map(|row| SIDES[usize::from(row >= side)]))
        });
        let Coordinates { ids, fids } = &self.coordinates;
        let columns = [fids.as_ref().map(part), sides, Some(ids.as_ref().map_or_else(positions, part))];
        columns.into_iter().flatten().map(|column| Arc::new(column) as ArrayRef).collect()
    }

    /// The row's FID or side, if it has one, and its id.
    fn key(&self, row: usize) -> (Option<&str>, Cow<'_, str>) {
        let (fid, id) = self.coordinates.key(row);
        let side = self.first_side.map(|side| SIDES[usize::from(row >= side)]);
        (fid.or(side), if self.coordinates.ids.is_some() { id.into() } else { row.to_string().into() })
    }

    /// As [`Self::find_rows`] takes it.
    pub fn name(&self, row: usize) -> String {
        let (group, id) = self.key(row);
        group.map_or_else(|| id.to_string(), |group| format!("{group}:{id}"))
    }

    /// The row of each name: an id, or the FID or side, a colon and the id.
    pub fn find_rows(&self, names: &[String]) -> Result<Vec<usize>> {
        let mut found: HashMap<&str, [Vec<usize>; 2]> =
            names.iter().map(|name| (name.as_str(), Default::default())).collect();
        for row in 0..self.components.ncols() {
            for (form, name) in [self.key(row).1.into_owned(), self.name(row)].into_iter().enumerate() {
                found.get_mut(name.as_str()).into_iter().for_each(|rows| rows[form].push(row));
            }
        }
        let mut taken = HashSet::new();
        let find = |name: &String| match found[name.as_str()]
            .iter()
            .find(|rows| !rows.is_empty())
            .map(Vec::as_slice)
        {
            Some(&[row]) if taken.insert(row) => Ok(row),
            Some([_]) => Err(Error::usage(format!("the row {name:?} is named twice. Name it once"))),
            Some([first, ..]) => Err(Error::usage(format!(
                "several rows have the id {name:?}. Name one in full, as in {:?}",
                self.name(*first)
            ))),
            _ => Err(Error::usage(format!(
                "the model has no row with the id {name:?}. Its first is {:?}",
                self.key(0).1
            ))),
        };
        names.iter().map(find).collect()
    }

    pub fn require_components(&self) -> Result<()> {
        if self.components.nrows() == 0 { Err(no_components()) } else { Ok(()) }
    }

    pub fn write(
        &self,
        storage: &Storage,
        location: &Location,
        header: &ModelHeader,
        regions: Option<&Regions>,
    ) -> Result<()> {
        let (numbers, (rank, dimension)) = (self.numbers(), self.components.dim());
        let mut fields = vec![Field::new("index", DataType::Int64, false)];
        fields.extend(self.key_fields());
        fields.extend(numbers.iter().map(|(name, _)| Field::new(name, DataType::Float64, false)));
        fields.extend(regions.map(|_| covariance::field()));
        let mut writer = TableWriter::create(storage, location, fields, (FORMAT, VERSION), header)?;
        // The checksum was taken over the same runs, and a product's rounding may depend on its shape.
        for rows in batches(dimension, regions.map_or(numbers.len(), |_| rank * rank)) {
            let mut columns: Vec<ArrayRef> =
                vec![Arc::new(Int64Array::from_iter_values(rows.clone().map(|index| index as i64)))];
            columns.extend(self.key_columns(rows.clone()));
            for (_, column) in &numbers {
                columns.push(Arc::new(Float64Array::from_iter_values(
                    column.slice(s![rows.clone()]).iter().copied(),
                )));
            }
            columns.extend(regions.map(|regions| regions.of(rows)).transpose()?.map(covariance::column));
            writer.write(columns)?;
        }
        writer.commit()
    }

    /// [`Self::read`] for a job that holds the components a few times over, and `held` bytes besides.
    pub fn read_within(
        storage: &Storage,
        location: &Location,
        limits: &Limits,
        held: usize,
    ) -> Result<(Self, ModelHeader)> {
        Self::read_if(storage, location, |summary| limits.require(Self::bytes(summary).saturating_add(held)))
    }

    /// What [`Self::read_within`] allows for the model itself.
    pub fn bytes(summary: &Summary) -> usize {
        (summary.dimension as f64 * (24.0 * summary.rank as f64 + 160.0)) as usize
    }

    pub fn read(storage: &Storage, location: &Location) -> Result<(Self, ModelHeader)> {
        Self::read_if(storage, location, |_| Ok(()))
    }

    /// `check` may refuse the model by its footer, before its rows are read.
    pub fn read_if(
        storage: &Storage,
        location: &Location,
        check: impl FnOnce(&Summary) -> Result<()>,
    ) -> Result<(Self, ModelHeader)> {
        let read = || {
            let object = Self::find(storage, location)?;
            let metadata = footer::read(storage, &object)?;
            let header = Self::header(&metadata)?;
            check(&header.summary)?;
            let model =
                Self::from_file(&object, metadata, &header)?.filter(|model| model.id() == header.model_id);
            Ok((model.ok_or_else(|| Error::corrupt("the model's content does not match its id"))?, header))
        };
        read().map_err(|error: Error| error.in_file(location))
    }

    pub fn find(storage: &Storage, location: &Location) -> Result<Arc<Object>> {
        let problem = "there is no such model. Name the file that `fadi fit` wrote";
        storage.find(location)?.ok_or_else(|| Error::new(ErrorCode::NoFiles, problem))
    }

    /// Refuses any other file.
    pub fn header(metadata: &ParquetMetaData) -> Result<ModelHeader> {
        let problem = "this is no fadi model. Name the file that `fadi fit` wrote, before the inputs";
        ModelHeader::of(metadata)?.ok_or_else(|| Error::new(ErrorCode::Mismatch, problem))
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
            components: Array2::from_shape_fn((rows.len(), table.num_rows()), |(component, row)| {
                rows[component][row]
            }),
            first_side: names("side")
                .map(|sides| sides.iter().filter(|side| *side == Some(SIDES[0])).count()),
            standardization: numbers("mean")
                .zip(numbers("scale"))
                .map(|(mean, scale)| [mean.to_owned(), scale.to_owned()]),
        })
    }
}
