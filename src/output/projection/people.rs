//! Files that have a row of scores for each person: a model, or a projection.

use arrow_array::builder::StringBuilder;
use ndarray::{Array2, Axis};

use super::{Projection, ProjectionHeader, ProjectionReader};
use crate::error::{Error, Result};
use crate::output::weights::WeightsHeader;
use crate::output::{Model, ModelFile};
use crate::source::Coordinates;
use crate::source::parquet::footer;
use crate::storage::{Location, Storage};

/// A result of `fit` or `project`, of which only the footer has been read.
pub enum PeopleFile<'a> {
    Model(Box<ModelFile<'a>>),
    Projection(Box<ProjectionReader>),
    /// Weights name nobody, but they are all that a fit under `--split samples` writes.
    Weights(WeightsHeader),
}

impl<'a> PeopleFile<'a> {
    pub fn open(storage: &'a Storage, location: &Location) -> Result<Self> {
        if let Some(object) = storage.find(location)? {
            let metadata = footer::read(storage, &object)?;
            let in_file = |error: Error| error.in_file(location);
            if ProjectionHeader::of(&metadata).map_err(in_file)?.is_some() {
                return Ok(Self::Projection(Box::new(ProjectionReader::open(storage, location)?)));
            }
            if let Some(header) = WeightsHeader::of(&metadata).map_err(in_file)? {
                return Ok(Self::Weights(header));
            }
        }
        Ok(Self::Model(Box::new(ModelFile::open(storage, location)?)))
    }

    pub fn model_id(&self) -> &str {
        match self {
            Self::Model(file) => &file.header.model_id,
            Self::Projection(reader) => &reader.header.model_id,
            Self::Weights(header) => &header.model_id,
        }
    }

    /// The number of people, and of components.
    pub fn size(&self) -> (usize, usize) {
        match self {
            Self::Model(file) => (file.header.summary.dimension, file.header.summary.rank),
            Self::Projection(reader) => {
                (reader.header.samples.min(1 << 40) as usize, reader.header.eigenvalues.len())
            }
            Self::Weights(_) => (0, 0),
        }
    }

    /// The memory that the people's names take.
    pub fn name_bytes(&self) -> usize {
        match self {
            Self::Model(file) => file.name_bytes(),
            Self::Projection(reader) => reader.name_bytes,
            Self::Weights(_) => 0,
        }
    }

    /// The memory of the people and their scores, once they have been read.
    pub fn held_bytes(&self) -> usize {
        let (people, rank) = self.size();
        people * (rank + 2) * size_of::<f64>() + self.name_bytes()
    }

    /// The peak memory while they are read.
    pub fn reading_bytes(&self) -> usize {
        match self {
            Self::Model(file) => file.reading_bytes(),
            Self::Projection(reader) => self.held_bytes() + reader.name_bytes + reader.bytes(),
            Self::Weights(_) => 0,
        }
    }

    /// The memory for a job that holds the people and their scores a few times over.
    pub fn bytes(&self) -> usize {
        let (people, rank) = self.size();
        let buffers = if let Self::Projection(reader) = self { reader.bytes() } else { 0 };
        (people * (24 * rank + 160) + buffers).max(self.reading_bytes())
    }
}

impl ProjectionReader {
    /// Reads the people for whom `takes` holds, as if they were the rows of a model. It is called for each
    /// row of each batch, in order.
    pub fn into_model(mut self, mut takes: impl FnMut(&Projection, usize) -> bool) -> Result<Model> {
        let mut scores = Array2::zeros((0, self.header.eigenvalues.len()));
        scores.reserve_rows(self.header.samples as usize).map_err(Error::corrupt)?;
        let mut ids = StringBuilder::new();
        let mut fids = None::<StringBuilder>;
        while let Some(batch) = self.next_batch()? {
            let rows: Vec<usize> = (0..batch.scores.nrows()).filter(|&row| takes(&batch, row)).collect();
            scores.append(Axis(0), batch.scores.select(Axis(0), &rows).view()).expect("the rank is the same");
            ids.extend(rows.iter().map(|&row| Some(batch.ids.value(row))));
            if let Some(own) = &batch.fids {
                fids.get_or_insert_default().extend(rows.iter().map(|&row| Some(own.value(row))));
            }
        }
        let coordinates = Coordinates { ids: Some(ids.finish()), fids: fids.map(|mut fids| fids.finish()) };
        Ok(Model { coordinates, components: scores.reversed_axes(), standardization: None, first_side: None })
    }
}
