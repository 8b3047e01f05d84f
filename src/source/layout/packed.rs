//! Packed genotype Parquet: a row for each variant, with its calls in one fixed-size binary value
//! and the samples in the footer. `docs/formats.md` describes it.

use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{FixedLenByteArray, FixedLenByteArrayType};
use serde::{Deserialize, Serialize};

use super::{Column, Rows};
use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::guard::guarded;
use crate::source::parquet::pages::Pages;

/// The samples, under the footer's key `fadi`.
#[derive(Serialize, Deserialize)]
pub struct PackedHeader {
    pub fid: Vec<String>,
    pub id: Vec<String>,
}

impl PackedHeader {
    pub const FORMAT: &str = "genotypes";
    pub const VERSION: u32 = 1;
    pub const COLUMN: &str = Self::FORMAT;
    /// The format, and the column, of a file that holds a list of dosages in place of the calls.
    pub const DOSAGES: &str = "dosages";
}

pub struct Packed {
    reader: ColumnReaderImpl<FixedLenByteArrayType>,
    rows: Vec<FixedLenByteArray>,
    levels: Vec<i16>,
    row_bytes: usize,
    done: usize,
}

impl Packed {
    pub fn new(pages: Pages, column: &Column, samples: usize) -> Result<Self> {
        let reader = ColumnReaderImpl::new(column.descriptor(column.max_definition)?, pages.into_reader());
        Ok(Self { reader, rows: Vec::new(), levels: Vec::new(), row_bytes: samples.div_ceil(4), done: 0 })
    }

    /// One row at a time, since each holds on to its whole page.
    fn read_row(&mut self, packed: &mut Vec<u8>) -> Result<()> {
        self.levels.clear();
        let (records, ..) =
            guarded(|| self.reader.read_records(1, Some(&mut self.levels), None, &mut self.rows))?;
        match self.rows.pop() {
            Some(row) if row.len() == self.row_bytes => packed.extend_from_slice(row.data()),
            None if records == 1 => {
                return Err(Error::new(
                    ErrorCode::NullValue,
                    "the variant's genotypes are null. Drop the row",
                ));
            }
            _ => return Err(Error::corrupt("the column has fewer rows than its row group")),
        }
        self.done += 1;
        Ok(())
    }
}

impl Rows<u8> for Packed {
    fn read(&mut self, count: usize, packed: &mut Vec<u8>) -> Result<()> {
        let read = (0..count).try_for_each(|_| self.read_row(packed));
        read.map_err(|error| error.in_column(PackedHeader::COLUMN).at_row(self.done as u64))
    }
}
