//! Feeds the `parquet` crate's Arrow reader with our pages, so that it never holds a whole chunk.

use std::collections::VecDeque;
use std::sync::Arc;

use parquet::arrow::arrow_reader::RowGroups;
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use super::chunks::{Chunk, chunk};
use super::column::Column;
use super::pages::Pages;
use crate::error::Result;
use crate::storage::{COLUMN_WINDOW, Object, RangeStream};

pub struct File {
    pub object: Arc<Object>,
    pub metadata: Arc<ParquetMetaData>,
    /// The columns that are read.
    pub columns: Vec<Column>,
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
            started: VecDeque::new(),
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
    /// The next chunks, with their requests under way, since each is small and S3 is slow to answer.
    started: VecDeque<Result<(Chunk, RangeStream)>>,
}

impl Chunks {
    fn start_more(&mut self) {
        const MOST_CHUNKS: usize = 32;
        const MOST_BYTES: usize = 64 << 10;
        let groups = self.metadata.row_groups();
        let mut ahead: usize = self.started.iter().flatten().map(|(_, stream)| stream.ahead()).sum();
        while let Some(group) = groups.get(self.next_group).filter(|_| self.started.len() < MOST_CHUNKS) {
            if group.num_rows() != 0 {
                let chunk = chunk(group.column(self.column.leaf), &self.object, group.num_rows() as usize);
                ahead += chunk.as_ref().map_or(0, Chunk::stored_bytes);
                if ahead > MOST_BYTES && !self.started.is_empty() {
                    return;
                }
                self.started.push_back(chunk.map(|chunk| {
                    let stream = RangeStream::new(self.object.clone(), chunk.range.clone(), COLUMN_WINDOW);
                    (chunk, stream)
                }));
            }
            self.next_group += 1;
        }
    }
}

impl Iterator for Chunks {
    type Item = Result<Box<dyn PageReader>, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.start_more();
        let next = self.started.pop_front()?;
        let pages = next.and_then(|(chunk, stream)| Pages::new(stream, &self.column, &chunk, usize::MAX / 2));
        Some(pages.map(Pages::into_reader).map_err(ParquetError::from))
    }
}

impl PageIterator for Chunks {}
