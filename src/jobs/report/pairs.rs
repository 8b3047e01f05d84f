//! The pairs of relatives that `fadi relatives` or `fadi ancestry` wrote.

use std::sync::Arc;

use arrow_array::RecordBatch;
use parquet::file::metadata::ParquetMetaData;

use super::Report;
use super::points::floats;
use crate::error::{Error, ErrorCode, Result};
use crate::output::export::cells::texts;
use crate::output::pairs::PairsHeader;
use crate::output::report::{Pairs, Part};
use crate::source::parquet::footer;
use crate::source::parquet::ids::Selection;
use crate::storage::Object;
use crate::words::grouped;

/// The most pairs on a page.
pub const MOST: u64 = 1_000_000;

const BATCH_ROWS: usize = 8192;

pub struct PairsFile {
    pub object: Arc<Object>,
    pub rows: u64,
    /// The most memory that reading it takes, beside a batch.
    pub reading_bytes: usize,
}

impl PairsFile {
    /// Returns `None` if the file holds something else.
    pub fn of(object: &Arc<Object>, metadata: &ParquetMetaData) -> Result<Option<Self>> {
        if PairsHeader::of(metadata)?.is_none() {
            return Ok(None);
        }
        let rows = metadata.file_metadata().num_rows().max(0) as u64;
        if rows > MOST {
            let problem = format!(
                "a page holds {} pairs at most, and these are {}. Leave the file out, or find the relatives with a higher --cutoff",
                grouped(MOST),
                grouped(rows)
            );
            return Err(Error::new(ErrorCode::Unsupported, problem));
        }
        let pages = Selection::new(metadata, &[], &[])?.bytes(object, metadata)?.0;
        Ok(Some(Self { object: object.clone(), rows, reading_bytes: pages + 2 * metadata.memory_size() }))
    }
}

impl Report<'_> {
    pub(super) fn add_pairs(&mut self, file: &PairsFile) -> Result<()> {
        let metadata = footer::read(self.storage, &file.object)?;
        let mut reader = Selection::new(&metadata, &[], &[])?.open(&file.object, metadata, BATCH_ROWS)?;
        while let Some(batch) = reader.as_mut().map_or(Ok(None), |reader| reader.next_batch())? {
            self.page.add(&Part::Pairs(pairs(&batch)?))?;
        }
        Ok(())
    }
}

fn pairs(batch: &RecordBatch) -> Result<Pairs> {
    let column = |name: &str| {
        batch.column_by_name(name).ok_or_else(|| Error::corrupt(format!("it lacks the column {name:?}")))
    };
    Ok(Pairs {
        ids: [texts(column("id1")?)?, texts(column("id2")?)?],
        groups: [texts(column("fid1")?)?, texts(column("fid2")?)?],
        kinship: floats(column("kinship")?)?,
        ibs0: floats(column("ibs0")?)?,
    })
}
