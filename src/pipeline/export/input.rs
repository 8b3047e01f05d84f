//! What each file that is to be exported holds, from its footer.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Fields};
use parquet::file::metadata::ParquetMetaData;

use super::BATCH_BYTES;
use crate::error::{Error, ErrorCode, Result};
use crate::output::projection::ProjectionHeader;
use crate::output::weights::WeightsHeader;
use crate::output::{Model, ModelHeader, ScoresHeader, component_name, no_components};
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::storage::{Object, Storage};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Model { genotypes: bool },
    Weights,
    Projection,
    Scores,
}

pub struct Input {
    pub object: Arc<Object>,
    pub content: Content,
    pub model_id: String,
    /// Scores have none.
    pub eigenvalues: Vec<f64>,
    pub rows: u64,
    pub fields: Fields,
    /// Where `PC1` to `PCK` are among the fields.
    pub components: Range<usize>,
    /// The most memory that reading it takes, beside a batch.
    pub reading_bytes: usize,
}

impl Input {
    /// Refuses files that do not come from one model.
    pub fn open_all(storage: &Storage, objects: &[Arc<Object>]) -> Result<Vec<Self>> {
        let mut inputs: Vec<Self> = Vec::new();
        for object in objects {
            let mut input = footer::read(storage, object)
                .and_then(|metadata| Self::open(object, &metadata))
                .map_err(|error| error.in_file(&object.location))?;
            let refuse = |problem: &str, other: &Self| {
                let problem = problem.replace("OTHER", &other.object.location.to_string());
                Err(Error::new(ErrorCode::Mismatch, problem).in_file(&object.location))
            };
            if let Some(first) = inputs.first() {
                if (&first.model_id, first.components.len()) != (&input.model_id, input.components.len()) {
                    return refuse("this file comes from another model than OTHER. Export them apart", first);
                }
                if first.fields == input.fields {
                    // A folder may hold very many files of scores.
                    input.fields = first.fields.clone();
                }
            }
            if matches!(input.content, Content::Model { .. } | Content::Weights)
                && let Some(twin) = inputs.iter().find(|other| other.content == input.content)
            {
                return refuse("this file has the same rows as OTHER. Name one of them", twin);
            }
            inputs.push(input);
        }
        Ok(inputs)
    }

    pub fn open(object: &Arc<Object>, metadata: &ParquetMetaData) -> Result<Self> {
        let (content, model_id, eigenvalues) = if let Some(model) = ModelHeader::of(metadata)? {
            (Content::Model { genotypes: model.input.genotypes }, model.model_id, model.summary.eigenvalues)
        } else if let Some(weights) = WeightsHeader::of(metadata)? {
            (Content::Weights, weights.model_id, weights.eigenvalues)
        } else if let Some(projection) = ProjectionHeader::of(metadata)? {
            (Content::Projection, projection.model_id, projection.eigenvalues)
        } else if let Some(scores) = ScoresHeader::of(metadata)? {
            (Content::Scores, scores.model_id, Vec::new())
        } else {
            let problem = "this is no model, weights, projection or scores. Name a file that `fadi fit`, `project` or `transform` wrote";
            return Err(Error::new(ErrorCode::Mismatch, problem));
        };
        if eigenvalues.is_empty() && content != Content::Scores {
            return Err(no_components());
        }
        let selection = Selection::new(metadata, &[], &[])?;
        let components = find_components(&selection.fields)
            .filter(|found| eigenvalues.is_empty() || found.len() == eigenvalues.len())
            .ok_or_else(|| Error::corrupt("its columns are not those that its footer describes"))?;
        let groups = metadata.row_groups().iter();
        let rows = groups.clone().fold(0u64, |rows, group| rows.saturating_add(group.num_rows() as u64));
        if rows > object.size.saturating_mul(1 << 10) {
            return Err(Error::corrupt("its footer claims more rows than it can hold"));
        }
        // A model is checked whole: as a table that grows, and as a matrix.
        let whole = match content {
            Content::Model { .. } => {
                groups.map(|group| 3.0 * group.total_byte_size() as f64).sum::<f64>().min(1e18)
            }
            _ => 0.0,
        };
        let reading_bytes =
            selection.bytes(object, metadata)?.0 + 2 * metadata.memory_size() + whole as usize;
        let (object, fields) = (object.clone(), selection.fields);
        Ok(Self { object, content, model_id, eigenvalues, rows, fields, components, reading_bytes })
    }

    /// Hands each batch of rows to `take`, with every column.
    pub fn read(&self, storage: &Storage, mut take: impl FnMut(&RecordBatch) -> Result<()>) -> Result<()> {
        let mut read = || {
            if let Content::Model { .. } = self.content {
                // Only this finds out a model that is damaged.
                Model::read(storage, &self.object.location)?;
            }
            let metadata = footer::read(storage, &self.object)?;
            let selection = Selection::new(&metadata, &[], &[])?;
            let row_bytes = selection.bytes(&self.object, &metadata)?.1;
            let batch_rows = (BATCH_BYTES / 4 / row_bytes.max(1)).clamp(1, 8192);
            let (mut columns, mut rows) = (selection.open(&self.object, metadata, batch_rows)?, 0);
            while let Some(batch) = columns.as_mut().map_or(Ok(None), |columns| columns.next_batch())? {
                take(&batch).map_err(|error| error.after_rows(rows))?;
                rows += batch.num_rows() as u64;
            }
            if rows == self.rows {
                Ok(())
            } else {
                Err(Error::corrupt("it lacks rows that its footer claims"))
            }
        };
        read().map_err(|error| error.in_file(&self.object.location))
    }
}

fn find_components(fields: &Fields) -> Option<Range<usize>> {
    let (start, first) = fields.find(&component_name(0))?;
    let own = fields[start..].iter().enumerate().take_while(|(index, field)| {
        *field.name() == component_name(*index) && field.data_type() == first.data_type()
    });
    matches!(first.data_type(), DataType::Float32 | DataType::Float64).then(|| start..start + own.count())
}
