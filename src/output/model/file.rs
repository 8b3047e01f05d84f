//! A model to and from its file.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use arrow_schema::{DataType, Field};
use ndarray::{Array1, Array2, s};
use parquet::file::metadata::ParquetMetaData;

use super::header::ModelHeader;
use super::{Model, SIDES, covariance};
use crate::error::{Error, ErrorCode, Result};
use crate::infer::Regions;
use crate::options::Limits;
use crate::output::Summary;
use crate::output::columns::{component_name, numbers, texts};
use crate::output::table::{TableWriter, batches};
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::source::{Coordinates, Layout};
use crate::storage::{Location, Object, Storage};

impl Model {
    /// Adds the checksum of the `regions` to the `header`.
    pub fn write(
        &self,
        storage: &Storage,
        location: &Location,
        header: &mut ModelHeader,
        regions: Option<&Regions>,
    ) -> Result<()> {
        let (numbers, (rank, dimension)) = (self.numbers(), self.components.dim());
        let mut fields = vec![Field::new("index", DataType::Int64, false)];
        fields.extend(self.key_fields());
        fields.extend(numbers.iter().map(|(name, _)| Field::new(name, DataType::Float64, false)));
        fields.extend(regions.map(|_| covariance::field()));
        header.covariance_checksum =
            regions.map(|regions| covariance::checksum(regions, rank, dimension)).transpose()?;
        let stamp = (ModelHeader::FORMAT, ModelHeader::VERSION);
        let mut writer = TableWriter::create(storage, location, fields, stamp, header)?;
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
        let names = |name| texts(table, name);
        let vector = |name| numbers(table, name).map(|values| Array1::from(values.to_vec()));
        let rows: Vec<_> = (0..header.summary.rank)
            .map(|index| numbers(table, &component_name(index)))
            .collect::<Option<_>>()?;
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
            standardization: vector("mean").zip(vector("scale")).map(Into::into),
        })
    }
}
