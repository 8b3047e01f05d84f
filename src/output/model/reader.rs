//! Reading a model. The footer comes first, so that a job can check its memory before any row is read.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch, StringArray};
use ndarray::{Array1, Array2, ArrayView1, s};
use parquet::file::metadata::ParquetMetaData;

use super::header::ModelHeader;
use super::{Model, SIDES};
use crate::error::{Error, ErrorCode, Result};
use crate::options::Limits;
use crate::output::Summary;
use crate::output::columns::{component_name, numbers, texts};
use crate::output::table::{column_bytes, stored_rows};
use crate::output::weights::WeightsHeader;
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::source::{Coordinates, Layout};
use crate::storage::{Location, Object, Storage};

/// A model of which only the footer has been read.
pub struct ModelFile<'a> {
    storage: &'a Storage,
    pub object: Arc<Object>,
    metadata: ParquetMetaData,
    pub header: ModelHeader,
    /// The memory that the pages and a batch take while the rows are read.
    buffer_bytes: usize,
}

/// Either of the files that a fit gives as its result.
pub enum StoredResult<'a> {
    Model(Box<ModelFile<'a>>),
    Weights(Arc<Object>),
}

impl<'a> StoredResult<'a> {
    pub fn open(storage: &'a Storage, location: &Location) -> Result<Self> {
        let (object, metadata) = find(storage, location)?;
        if WeightsHeader::of(&metadata).map_err(|error| error.in_file(location))?.is_some() {
            return Ok(Self::Weights(object));
        }
        Ok(Self::Model(Box::new(ModelFile::of(storage, object, metadata)?)))
    }
}

fn find(storage: &Storage, location: &Location) -> Result<(Arc<Object>, ParquetMetaData)> {
    let absent = "there is no such model. Name the file that `fadi fit` wrote";
    let object =
        storage.find(location)?.ok_or_else(|| Error::new(ErrorCode::NoFiles, absent).in_file(location))?;
    let metadata = footer::read(storage, &object)?;
    Ok((object, metadata))
}

impl<'a> ModelFile<'a> {
    /// Reads the footer, and refuses a file that is not a model.
    pub fn open(storage: &'a Storage, location: &Location) -> Result<Self> {
        let (object, metadata) = find(storage, location)?;
        Self::of(storage, object, metadata)
    }

    fn of(storage: &'a Storage, object: Arc<Object>, metadata: ParquetMetaData) -> Result<Self> {
        let location = &object.location.clone();
        let open = || {
            let other = "this is not a fadi model. Name the file that `fadi fit` wrote, before the inputs";
            let header = ModelHeader::of(&metadata)?.ok_or_else(|| Error::new(ErrorCode::Mismatch, other))?;
            let Summary { dimension, rank, .. } = header.summary;
            let columns = metadata.file_metadata().schema_descr().num_columns();
            let has_its_rows = dimension as u64 <= object.size && stored_rows(&metadata) == dimension as i128;
            if !has_its_rows || rank > dimension.min(columns) {
                return Err(damaged());
            }
            let (page_bytes, row_bytes) = Selection::new(&metadata, &[], &[])?.bytes(&object, &metadata)?;
            let buffer_bytes = page_bytes + row_bytes * batch_rows(&header.summary);
            Ok(Self { storage, object, metadata, header, buffer_bytes })
        };
        open().map_err(|error| error.in_file(location))
    }

    /// The memory that the names of the coordinates take.
    pub fn name_bytes(&self) -> usize {
        self.name_columns().iter().map(|name| column_bytes(&self.metadata, name)).sum()
    }

    /// The memory of the model, once it has been read.
    pub fn held_bytes(&self) -> usize {
        let Summary { dimension, rank, .. } = self.header.summary;
        (rank + 2) * dimension * size_of::<f64>() + self.name_bytes()
    }

    /// The peak memory of [`Self::read`].
    pub fn reading_bytes(&self) -> usize {
        self.held_bytes() + self.name_bytes() + self.buffer_bytes
    }

    /// Reads only the names. The cap must also have room for the same names in an input, twice.
    pub fn coordinates(&self) -> Result<Coordinates> {
        let read = || {
            let columns = self.name_columns();
            if columns.is_empty() {
                return Ok(Coordinates::default());
            }
            self.storage.require_room("the names in this model", 4 * self.name_bytes())?;
            self.read_rows(&columns, |_, _| Some(()))
        };
        read().map_err(|error| error.in_file(&self.object.location))
    }

    /// Reads the model. One that does not fit in the memory cap is refused before any row is read.
    pub fn read(self) -> Result<(Model, ModelHeader)> {
        let model = self.read_model().map_err(|error| error.in_file(&self.object.location))?;
        Ok((model, self.header))
    }

    fn read_model(&self) -> Result<Model> {
        self.storage.require_room("this model", self.reading_bytes())?;
        let Summary { dimension, rank, .. } = self.header.summary;
        let mut components = Array2::zeros((rank, dimension));
        let mut standardization =
            self.has_column("mean").then(|| [Array1::zeros(dimension), Array1::zeros(dimension)]);
        let mut first_side = self.has_column("side").then_some(0);
        let coordinates = self.read_rows(&[], |first, batch| {
            let names = (0..rank).map(component_name).chain(["mean", "scale"].map(String::from));
            let others = standardization.iter_mut().flatten().map(|vector| vector.view_mut());
            for (name, mut vector) in names.zip(components.rows_mut().into_iter().chain(others)) {
                let values = ArrayView1::from(numbers(batch, &name)?);
                vector.slice_mut(s![first..first + values.len()]).assign(&values);
            }
            if let Some(count) = &mut first_side {
                *count += texts(batch, "side")?.iter().filter(|side| *side == Some(SIDES[0])).count();
            }
            Some(())
        })?;
        let model = Model { coordinates, components, standardization, first_side };
        if model.id() == self.header.model_id { Ok(model) } else { Err(damaged()) }
    }

    /// Reads these `columns`, or all if none is named, and returns the coordinates' names. `take` gets each
    /// batch with the index of its first row, and returns `None` if a column is missing or invalid.
    fn read_rows(
        &self,
        columns: &[String],
        mut take: impl FnMut(usize, &RecordBatch) -> Option<()>,
    ) -> Result<Coordinates> {
        let summary = &self.header.summary;
        let selection = Selection::new(&self.metadata, columns, &[])?;
        let reader = selection.open(&self.object, self.metadata.clone(), batch_rows(summary))?;
        let mut reader = reader.ok_or_else(damaged)?;
        let mut names: Vec<_> = self.name_columns().into_iter().map(|name| (name, Vec::new())).collect();
        let mut done = 0;
        while let Some(batch) = reader.next_batch()? {
            if done + batch.num_rows() > summary.dimension || take(done, &batch).is_none() {
                return Err(damaged());
            }
            for (name, parts) in &mut names {
                parts.push(texts(&batch, name).ok_or_else(damaged)?);
            }
            done += batch.num_rows();
        }
        if done != summary.dimension {
            return Err(damaged());
        }
        let mut joined = names.into_iter().map(|(_, parts)| join(&parts));
        Ok(Coordinates { ids: joined.next().transpose()?, fids: joined.next().transpose()? })
    }

    /// The columns that name the coordinates: `id`, then `fid`. The ids of a list column are only its
    /// positions, and are left out.
    fn name_columns(&self) -> Vec<String> {
        let are_named = self.header.input.layout == Layout::Scalars || self.has_column("fid");
        ["id", "fid"]
            .into_iter()
            .filter(|name| are_named && self.has_column(name))
            .map(String::from)
            .collect()
    }

    fn has_column(&self, name: &str) -> bool {
        self.metadata.file_metadata().schema_descr().columns().iter().any(|column| column.name() == name)
    }
}

impl Model {
    pub fn read(storage: &Storage, location: &Location) -> Result<(Self, ModelHeader)> {
        ModelFile::open(storage, location)?.read()
    }

    /// [`Self::read`] for a job that holds the components a few times over, and `held` bytes besides.
    pub fn read_within(
        storage: &Storage,
        location: &Location,
        limits: &Limits,
        held: usize,
    ) -> Result<(Self, ModelHeader)> {
        let file = ModelFile::open(storage, location)?;
        let peak = Self::bytes(&file.header.summary).saturating_add(held).max(file.reading_bytes());
        limits.require(peak).map_err(|error| error.in_file(location))?;
        file.read()
    }

    /// The memory that [`Self::read_within`] allows for the model itself.
    pub fn bytes(summary: &Summary) -> usize {
        (summary.dimension as f64 * (24.0 * summary.rank as f64 + 160.0)) as usize
    }
}

fn batch_rows(summary: &Summary) -> usize {
    ((1 << 17) / (summary.rank + 8)).min(summary.dimension).max(1)
}

fn join(parts: &[StringArray]) -> Result<StringArray> {
    let parts: Vec<&dyn Array> = parts.iter().map(|part| part as &dyn Array).collect();
    Ok(arrow_select::concat::concat(&parts).map_err(Error::undecodable)?.as_string().clone())
}

fn damaged() -> Error {
    Error::corrupt("the model's content does not match its id")
}
