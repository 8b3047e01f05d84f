//! A Parquet file with our header in its footer, written atomically and read in batches.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use parquet::basic::Compression;
use parquet::file::metadata::{KeyValue, ParquetMetaData};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;
use serde::Serialize;

use super::parquet_writer::ParquetWriter;
use crate::error::{Error, ErrorCode, Result};
use crate::source::conversion::writer_bytes;
use crate::source::parquet::footer::{self, KEY, Stamp};
use crate::source::parquet::ids::{ScalarColumns, Selection};
use crate::source::parquet::write_batch_size;
use crate::storage::{AtomicFile, Location, Storage};

/// Splits `0..rows` into ranges of about a mebibyte, for rows of `width` numbers.
pub fn batches(rows: usize, width: usize) -> impl Iterator<Item = Range<usize>> {
    let step = ((1 << 17) / width.max(4)).max(1);
    (0..rows).step_by(step).map(move |first| first..rows.min(first + step))
}

pub fn misshapen() -> Error {
    Error::corrupt("its rows and columns are not those that its footer describes")
}

/// Counts the rows of all row groups. The type is wide enough for the counts of a damaged footer.
pub fn stored_rows(metadata: &ParquetMetaData) -> i128 {
    metadata.row_groups().iter().map(|group| i128::from(group.num_rows())).sum()
}

/// About the memory that the values of a column take, as the footer tells.
pub fn column_bytes(metadata: &ParquetMetaData, name: &str) -> usize {
    const MOST: usize = 1 << 40;
    let chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    let own = chunks.filter(|chunk| chunk.column_descr().name() == name);
    own.fold(0, |sum, chunk| (sum + chunk.uncompressed_size().clamp(0, MOST as i64) as usize).min(MOST))
}

/// The JSON of a footer.
fn stamped(stamp: (&str, u32), header: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Stamped<H> {
        #[serde(flatten)]
        stamp: Stamp,
        #[serde(flatten)]
        header: H,
    }
    let stamp = Stamp { format: stamp.0.to_owned(), format_version: stamp.1 };
    serde_json::to_string(&Stamped { stamp, header }).expect("a header is a plain struct")
}

pub struct TableWriter {
    writer: ParquetWriter<AtomicFile>,
    schema: SchemaRef,
    header: String,
    /// A row group is held in memory until it is this large.
    pub row_group_bytes: usize,
}

impl TableWriter {
    pub const ROW_GROUP_BYTES: usize = crate::source::conversion::ROW_GROUP_BYTES;

    /// The most memory that a writer to `location` holds, if all its values take `content` bytes.
    pub fn bytes(content: usize, location: &Location) -> usize {
        writer_bytes(content.min(Self::ROW_GROUP_BYTES)) + (1 << 20) + Self::upload_bytes(content, location)
    }

    /// The share of that for the parts of an upload: one that is being filled, and two under way.
    pub fn upload_bytes(content: usize, location: &Location) -> usize {
        if matches!(location, Location::Local(_)) { 0 } else { content.saturating_mul(2).min(24 << 20) }
    }

    pub fn create(
        storage: &Storage,
        location: &Location,
        fields: Vec<Field>,
        stamp: (&str, u32),
        header: &impl Serialize,
    ) -> Result<Self> {
        let json = stamped(stamp, header);
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_write_batch_size(write_batch_size(&fields));
        // Vectors of scores are most of their file, and gain nothing from compression or statistics.
        let vectors = fields.iter().filter(|field| matches!(field.data_type(), DataType::FixedSizeList(..)));
        let properties = vectors.fold(properties, |properties, field| {
            let path = ColumnPath::new([field.name(), "list", "element"].map(str::to_owned).into());
            properties
                .set_column_compression(path.clone(), Compression::UNCOMPRESSED)
                .set_column_statistics_enabled(path, EnabledStatistics::None)
        });
        // Only times and the size of a list need an Arrow schema. pyarrow then shows the schema's metadata, so
        // it has our key too.
        let needs_schema = fields.iter().any(|field| {
            matches!(
                field.data_type(),
                DataType::Timestamp(..) | DataType::Duration(_) | DataType::FixedSizeList(..)
            )
        });
        let schema =
            Arc::new(Schema::new(fields).with_metadata(HashMap::from([(KEY.to_owned(), json.clone())])));
        Ok(Self {
            writer: ParquetWriter::new(storage.create(location)?, schema.clone(), properties, needs_schema)?,
            schema,
            header: json,
            row_group_bytes: Self::ROW_GROUP_BYTES,
        })
    }

    /// See [`ParquetWriter::use_pool`].
    pub fn use_pool(&mut self) {
        self.writer.use_pool();
    }

    pub fn write(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let batch = RecordBatch::try_new(self.schema.clone(), columns).map_err(Error::corrupt)?;
        self.writer.write(&batch)?;
        if self.writer.memory_size() >= self.row_group_bytes {
            self.writer.end_row_group()?;
        }
        Ok(())
    }

    /// Replaces the header, for one that is known only after the rows.
    pub fn set_header(&mut self, stamp: (&str, u32), header: &impl Serialize) {
        self.header = stamped(stamp, header);
    }

    /// Writes the footer. The file is still invisible until it is committed.
    pub fn finish(mut self) -> Result<AtomicFile> {
        self.writer.add_metadata(KeyValue::new(KEY.to_owned(), self.header));
        Ok(self.writer.finish()?.take())
    }

    pub fn commit(self) -> Result<()> {
        self.finish()?.commit()
    }
}

/// Reads a file of components in batches, so that its size does not matter.
pub struct TableReader {
    location: Location,
    columns: Option<ScalarColumns>,
    /// The error, if the pages do not fit in the memory cap. It is held back until the first batch is read,
    /// since the job makes its own plan before that, and its refusal names a better cap.
    refusal: Option<Error>,
    /// The memory of the pages and of a batch.
    pub bytes: usize,
}

impl TableReader {
    /// Opens the file. `header` returns the row count and the rank that the file should have, and its header.
    /// It returns `None` if the file is not of the `format`, and the error then ends with the `remedy`.
    pub fn open<H>(
        storage: &Storage,
        location: &Location,
        (format, remedy): (&str, &str),
        header: impl FnOnce(&ParquetMetaData) -> Result<Option<(u64, usize, H)>>,
    ) -> Result<(H, Self)> {
        let open = || {
            let absent = || Error::new(ErrorCode::NoFiles, format!("there is no such file. {remedy}"));
            let object = storage.find(location)?.ok_or_else(absent)?;
            let metadata = footer::read(storage, &object)?;
            let other =
                || Error::new(ErrorCode::Mismatch, format!("this is not a fadi {format} file. {remedy}"));
            let (rows, rank, header) = header(&metadata)?.ok_or_else(other)?;
            let columns = metadata.file_metadata().schema_descr().num_columns();
            if stored_rows(&metadata) != i128::from(rows) || rank > columns {
                return Err(misshapen());
            }
            let batch_rows = ((1 << 17) / (rank + 8)).max(1);
            let selection = Selection::new(&metadata, &[], &[])?;
            let (page_bytes, row_bytes) = selection.bytes(&object, &metadata)?;
            let bytes = page_bytes + 2 * row_bytes * batch_rows.min(rows as usize);
            let refusal = storage.require_room("this file", bytes).err();
            let columns = selection.open(&object, metadata, batch_rows)?;
            Ok((header, Self { location: location.clone(), columns, refusal, bytes }))
        };
        open().map_err(|error: Error| error.in_file(location))
    }

    /// Reads and parses the next batch. `parse` returns `None` if the columns do not match the format.
    pub fn next<T>(&mut self, parse: impl FnOnce(&RecordBatch) -> Option<T>) -> Result<Option<T>> {
        if let Some(refusal) = &self.refusal {
            return Err(refusal.clone().in_file(&self.location));
        }
        let damaged = || Error::corrupt("a column is absent, or holds a value that it cannot have");
        let table = self.columns.as_mut().ok_or_else(damaged).and_then(ScalarColumns::next_batch);
        table
            .and_then(|table| table.map(|table| parse(&table).ok_or_else(damaged)).transpose())
            .map_err(|error| error.in_file(&self.location))
    }
}
