//! Scalar columns as Arrow batches, page by page: the ids beside scores, and a model's own columns.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::SchemaRef;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use super::catalog::chunk;
use super::column::Column;
use super::guard::guarded;
use super::pages::Pages;
use super::select::Table;
use crate::error::{Error, Result};
use crate::source::queue::COLUMN_WINDOW;
use crate::storage::{Object, RangeStream};

/// Batches of exactly `batch_rows` rows, but for the last.
pub struct ScalarColumns {
    reader: ParquetRecordBatchReader,
    object: Arc<Object>,
}

impl ScalarColumns {
    /// The columns that `named` gives, or else the scalar columns that are not `features`. None if
    /// there is no such column.
    pub fn open(
        object: &Arc<Object>,
        metadata: ParquetMetaData,
        named: &[String],
        features: &[Column],
        batch_rows: usize,
    ) -> Result<Option<Self>> {
        let open = || {
            let columns = Table::new(&metadata)?.ids(named, features)?;
            if columns.is_empty() {
                return Ok(None);
            }
            let file = File { object: object.clone(), metadata: Arc::new(metadata), columns };
            let schema = file.metadata.file_metadata().schema_descr();
            let mask = ProjectionMask::leaves(schema, file.columns.iter().map(|column| column.leaf));
            let reader = guarded(|| {
                let levels = parquet_to_arrow_field_levels(schema, mask, None)?;
                ParquetRecordBatchReader::try_new_with_row_groups(&levels, &file, batch_rows, None)
            })?;
            Ok(Some(Self { reader, object: object.clone() }))
        };
        open().map_err(|error: Error| error.in_file(&object.location))
    }

    pub fn schema(&self) -> SchemaRef {
        self.reader.schema()
    }

    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let batch = guarded(|| Ok(self.reader.next().transpose()?));
        batch.map_err(|error| error.in_file(&self.object.location))
    }
}

struct File {
    object: Arc<Object>,
    metadata: Arc<ParquetMetaData>,
    columns: Vec<Column>,
}

impl RowGroups for File {
    fn num_rows(&self) -> usize {
        self.row_groups().map(|group| group.num_rows() as usize).sum()
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>, ParquetError> {
        let column = self
            .columns
            .iter()
            .find(|column| column.leaf == leaf)
            .expect("only projected columns are asked for");
        Ok(Box::new(Chunks {
            object: self.object.clone(),
            metadata: self.metadata.clone(),
            column: column.clone(),
            next_group: 0,
        }))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.metadata.row_groups().iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.metadata
    }
}

/// One column's chunks, row group after row group.
struct Chunks {
    object: Arc<Object>,
    metadata: Arc<ParquetMetaData>,
    column: Column,
    next_group: usize,
}

impl Iterator for Chunks {
    type Item = Result<Box<dyn PageReader>, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut groups = self.metadata.row_groups().iter().enumerate().skip(self.next_group);
        let (index, group) = groups.find(|(_, group)| group.num_rows() != 0)?;
        self.next_group = index + 1;
        let pages = chunk(group.column(self.column.leaf), &self.object, group.num_rows() as usize).and_then(
            |chunk| {
                let stream = RangeStream::new(self.object.clone(), chunk.range.clone(), COLUMN_WINDOW);
                Pages::new(stream, &self.column, &chunk, usize::MAX / 2)
            },
        );
        Some(pages.map(Pages::into_reader).map_err(ParquetError::from))
    }
}

impl PageIterator for Chunks {}
