//! An atomic Parquet file with our header in its footer.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::source::parquet::footer::{KEY, Stamp};
use crate::storage::{AtomicFile, Location, Storage};

/// The column of the component at `index`: `PC1`, `PC2` and so on.
pub fn component_name(index: usize) -> String {
    format!("PC{}", index + 1)
}

pub struct TableWriter {
    writer: ArrowWriter<AtomicFile>,
    schema: SchemaRef,
    /// A row group is held in memory until it is this large.
    pub row_group_bytes: usize,
}

impl TableWriter {
    pub const ROW_GROUP_BYTES: usize = 16 << 20;

    /// The most memory that a writer holds: a row group, and two parts of an upload.
    pub const BYTES: usize = 2 * Self::ROW_GROUP_BYTES + (16 << 20);

    pub fn create(
        storage: &Storage,
        location: &Location,
        fields: Vec<Field>,
        stamp: (&str, u32),
        header: &impl Serialize,
    ) -> Result<Self> {
        #[derive(Serialize)]
        struct Stamped<H> {
            #[serde(flatten)]
            stamp: Stamp,
            #[serde(flatten)]
            header: H,
        }
        let stamp = Stamp { format: stamp.0.to_owned(), format_version: stamp.1 };
        let json = serde_json::to_string(&Stamped { stamp, header }).expect("a header is a plain struct");
        // Floats and packed calls hardly compress, and rarely repeat. A write batch is the unit in
        // which pages are cut, and one value may be a whole row of genotypes.
        let widest = fields.iter().filter_map(|field| match field.data_type() {
            DataType::FixedSizeBinary(bytes) => Some(*bytes as usize),
            _ => None,
        });
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_write_batch_size(((1 << 17) / widest.max().unwrap_or(1)).clamp(1, 1024))
            .set_key_value_metadata(Some(vec![KeyValue::new(KEY.to_owned(), json.clone())]))
            .build();
        // Only times need an Arrow schema. pyarrow then shows that one's metadata, so our key is there too.
        let has_times = fields
            .iter()
            .any(|field| matches!(field.data_type(), DataType::Timestamp(..) | DataType::Duration(_)));
        let options =
            ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(!has_times);
        let schema = Arc::new(Schema::new(fields).with_metadata(HashMap::from([(KEY.to_owned(), json)])));
        Ok(Self {
            writer: ArrowWriter::try_new_with_options(storage.create(location)?, schema.clone(), options)?,
            schema,
            row_group_bytes: Self::ROW_GROUP_BYTES,
        })
    }

    pub fn write(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let batch = RecordBatch::try_new(self.schema.clone(), columns).map_err(Error::corrupt)?;
        self.writer.write(&batch)?;
        if self.writer.memory_size() >= self.row_group_bytes {
            self.writer.flush()?;
        }
        Ok(())
    }

    /// Writes the footer. The file is still invisible until it is committed.
    pub fn finish(mut self) -> Result<AtomicFile> {
        // `into_inner` would turn a failure of its last flush into bare text.
        self.writer.finish()?;
        Ok(self.writer.inner_mut().take())
    }

    pub fn commit(self) -> Result<()> {
        self.finish()?.commit()
    }
}
