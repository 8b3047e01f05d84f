//! A model, weights, a projection or scores, read alike: as a table with `PC` columns.
//! Assignments, clusters and pairs of relatives are read in the same way, but have no such columns.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{DataType, Fields};
use parquet::file::metadata::ParquetMetaData;
use serde::Deserialize;

use super::model::no_components;
use super::pairs::PairsHeader;
use super::projection::ProjectionHeader;
use super::table::column_bytes;
use super::weights::WeightsHeader;
use super::{Model, ModelHeader, ScoreColumns, ScoresHeader, assignments, clusters, component_name};
use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::footer;
use crate::source::parquet::ids::{Selection, Structs};
use crate::source::parquet::lists::ListRows;
use crate::storage::{Object, Storage};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Model {
        genotypes: bool,
    },
    Weights,
    Projection,
    Scores,
    /// Labels from `fadi assign` or `fadi cluster`.
    Labels,
    Pairs,
}

/// The part of a footer of labels that says where they came from.
#[derive(Deserialize)]
struct Labelled {
    model_id: String,
}

pub struct ResultFile {
    pub object: Arc<Object>,
    pub content: Content,
    pub model_id: String,
    /// The eigenvalues, or for a rotated model the variance along each component. A scores file has none.
    pub eigenvalues: Vec<f64>,
    pub rows: u64,
    pub fields: Fields,
    /// Where `PC1` to `PCK` are among the fields.
    pub components: Range<usize>,
    /// The most memory that reading it takes.
    pub reading_bytes: usize,
    batch_rows: usize,
    /// The form of scores that are stored as one vector or in float16. They are read as `PC` columns too.
    compact: Option<ScoreColumns>,
}

impl ResultFile {
    /// The most bytes and rows of a batch.
    const BATCH_BYTES: usize = 2 << 20;
    const BATCH_ROWS: usize = 8192;

    /// Reads only the footer.
    pub fn open(storage: &Storage, object: &Arc<Object>) -> Result<Self> {
        let opened = footer::read(storage, object).and_then(|metadata| Self::of_any(object, &metadata));
        opened.map_err(|error| error.in_file(&object.location))
    }

    /// Takes only a file that has components.
    pub fn of(object: &Arc<Object>, metadata: &ParquetMetaData) -> Result<Self> {
        let file = Self::of_any(object, metadata)?;
        let problem =
            "this file has no components. Name a file that `fadi fit`, `project` or `transform` wrote";
        if file.components.is_empty() { Err(Error::new(ErrorCode::Mismatch, problem)) } else { Ok(file) }
    }

    fn of_any(object: &Arc<Object>, metadata: &ParquetMetaData) -> Result<Self> {
        let mut compact = None;
        let (content, model_id, eigenvalues) = if let Some(model) = ModelHeader::of(metadata)? {
            let variances = model.score_variances().to_vec();
            (Content::Model { genotypes: model.input.genotypes }, model.model_id, variances)
        } else if let Some(weights) = WeightsHeader::of(metadata)? {
            let variances = weights.variances();
            (Content::Weights, weights.model_id, variances)
        } else if let Some(projection) = ProjectionHeader::of(metadata)? {
            (Content::Projection, projection.model_id, projection.eigenvalues)
        } else if let Some(scores) = ScoresHeader::of(metadata)? {
            compact = scores.columns.filter(|columns| !columns.is_plain());
            (Content::Scores, scores.model_id, Vec::new())
        } else if let Some(Labelled { model_id }) =
            assignments::header(metadata)?.or(clusters::header(metadata)?)
        {
            (Content::Labels, model_id, Vec::new())
        } else if PairsHeader::of(metadata)?.is_some() {
            (Content::Pairs, String::new(), Vec::new())
        } else {
            let problem = "this is not a file of fadi's results. Name a file that `fadi fit`, `project`, `transform`, `assign`, `cluster` or `relatives` wrote";
            return Err(Error::new(ErrorCode::Mismatch, problem));
        };
        let has_components = !matches!(content, Content::Labels | Content::Pairs);
        if eigenvalues.is_empty() && has_components && content != Content::Scores {
            return Err(no_components());
        }
        let selection = Selection::with_structs(metadata, &[], &[], Structs::Flattened)?;
        let scalars = &selection.fields;
        let fields =
            compact.as_ref().map_or_else(|| Ok(scalars.clone()), |form| form.plain_fields(scalars))?;
        let components = if has_components { find_components(&fields) } else { Some(0..0) }
            .filter(|found| eigenvalues.is_empty() || found.len() == eigenvalues.len())
            .ok_or_else(|| Error::corrupt("its columns are not those that its footer describes"))?;
        let groups = metadata.row_groups().iter();
        let rows = groups.fold(0u64, |rows, group| rows.saturating_add(group.num_rows() as u64));
        if rows > object.size.saturating_mul(1 << 10) {
            return Err(Error::corrupt("its footer claims more rows than it can hold"));
        }
        // A model is read whole to be checked. Its names are joined from their batches.
        let whole = match content {
            Content::Model { .. } => {
                let names = column_bytes(metadata, "id") + column_bytes(metadata, "fid");
                (rows as usize).saturating_mul((components.len() + 2) * size_of::<f64>()).min(1 << 60)
                    + 2 * names
            }
            _ if compact.is_some() => ListRows::<f64>::BYTES,
            _ => 0,
        };
        let (page_bytes, row_bytes) = selection.bytes(object, metadata)?;
        let row_bytes = row_bytes + compact.as_ref().map_or(0, |form| 16 * form.rank);
        let batch_rows = (Self::BATCH_BYTES / row_bytes.max(1)).clamp(1, Self::BATCH_ROWS);
        // A batch is held both as read and as rearranged.
        let batches = 2 * row_bytes * batch_rows.min(rows as usize);
        let reading_bytes = page_bytes + batches + 2 * metadata.memory_size() + whole;
        let object = object.clone();
        Ok(Self {
            object,
            content,
            model_id,
            eigenvalues,
            rows,
            fields,
            components,
            reading_bytes,
            batch_rows,
            compact,
        })
    }

    /// Hands each batch of rows to `take`, with every column.
    pub fn read(&self, storage: &Storage, mut take: impl FnMut(&RecordBatch) -> Result<()>) -> Result<()> {
        let mut read = || {
            if let Content::Model { .. } = self.content {
                // Reading the whole model checks its content against its id.
                Model::read(storage, &self.object.location)?;
            }
            let metadata = footer::read(storage, &self.object)?;
            let selection = Selection::with_structs(&metadata, &[], &[], Structs::Flattened)?;
            let batch_rows = self.batch_rows;
            let mut rows = 0;
            let mut take = |batch: &RecordBatch| {
                take(batch).map_err(|error| error.after_rows(rows))?;
                rows += batch.num_rows() as u64;
                Ok(())
            };
            if let Some(form) = &self.compact {
                form.read_plain(&self.object, metadata, batch_rows, take)?;
            } else if let Some(mut columns) = selection.open(&self.object, metadata, batch_rows)? {
                while let Some(batch) = columns.next_batch()? {
                    take(&batch)?;
                }
            }
            if rows == self.rows {
                Ok(())
            } else {
                Err(Error::corrupt("it lacks rows that its footer claims"))
            }
        };
        read().map_err(|error| error.in_file(&self.object.location))
    }

    /// The first `count` components of one of its batches, row by row. A null is NaN.
    pub fn leading(&self, batch: &RecordBatch, count: usize) -> Vec<f32> {
        let value = |column: &ArrayRef, row: usize| match column.as_primitive_opt::<Float32Type>() {
            _ if column.is_null(row) => f32::NAN,
            Some(singles) => singles.value(row),
            None => column.as_primitive::<Float64Type>().value(row) as f32,
        };
        let columns = &batch.columns()[self.components.start..][..count];
        (0..batch.num_rows()).flat_map(|row| columns.iter().map(move |column| value(column, row))).collect()
    }
}

fn find_components(fields: &Fields) -> Option<Range<usize>> {
    let (start, first) = fields.find(&component_name(0))?;
    let own = fields[start..].iter().enumerate().take_while(|(index, field)| {
        *field.name() == component_name(*index) && field.data_type() == first.data_type()
    });
    matches!(first.data_type(), DataType::Float32 | DataType::Float64).then(|| start..start + own.count())
}
