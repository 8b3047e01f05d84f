//! Packed genotype Parquet: a row for each variant, with its calls in one fixed-size binary value
//! and the samples in the footer. `docs/formats.md` describes it.

use arrow_schema::DataType;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{FixedLenByteArray, FixedLenByteArrayType};
use parquet::file::metadata::ParquetMetaData;
use serde::{Deserialize, Serialize};

use super::{Declared, Found, Opening, Reader, RowDecoder, Spec};
use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;
use crate::source::parquet::column::Column;
use crate::source::parquet::footer;
use crate::source::parquet::guard::guarded;
use crate::source::parquet::select::Table;

const FOUND: Found = Found::ByFooter(|metadata, table| {
    declared(metadata, table, PackedHeader::FORMAT, |column, samples| {
        column.element == DataType::FixedSizeBinary(samples.div_ceil(4) as i32) && !column.is_list()
    })
});

pub(super) const SPEC: Spec = Spec::new(FOUND);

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

/// Returns the column and the samples if the file has this `format`. `fits` checks the column of that
/// name against the number of samples.
pub(super) fn declared(
    metadata: &ParquetMetaData,
    table: &Table,
    format: &str,
    fits: fn(&Column, usize) -> bool,
) -> Result<Option<Declared>> {
    let Some(PackedHeader { fid, id }) = footer::header(metadata, format, PackedHeader::VERSION)? else {
        return Ok(None);
    };
    let column = table.column(format).filter(|column| fid.len() == id.len() && fits(column, id.len()));
    let column =
        column.ok_or_else(|| Error::corrupt("the genotypes do not match the samples in the footer"))?;
    Ok(Some((column.clone(), Coordinates::samples(fid.into(), id.into()))))
}

pub(super) fn open<T>(mut opening: Opening) -> Result<Reader<T>> {
    let column = &opening.group.columns[0];
    let row_bytes = opening.dimension.div_ceil(4);
    let reader =
        ColumnReaderImpl::new(column.descriptor(column.max_definition)?, opening.pages(0)?.into_reader());
    Ok(Reader::Packed(Box::new(Packed { reader, rows: Vec::new(), levels: Vec::new(), row_bytes, done: 0 })))
}

struct Packed {
    reader: ColumnReaderImpl<FixedLenByteArrayType>,
    rows: Vec<FixedLenByteArray>,
    levels: Vec<i16>,
    row_bytes: usize,
    done: usize,
}

impl Packed {
    /// Reads one row at a time, since each row keeps its whole page in memory.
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

impl RowDecoder<u8> for Packed {
    fn read(&mut self, count: usize, packed: &mut Vec<u8>) -> Result<()> {
        let read = (0..count).try_for_each(|_| self.read_row(packed));
        read.map_err(|error| error.in_column(PackedHeader::COLUMN).at_row(self.done as u64))
    }
}
