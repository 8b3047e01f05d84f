//! The temporary file that holds the converted inputs of one run, one after another. It has no name, so it is
//! gone however the process ends.

use std::fs::File;
use std::io::Seek;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::error::{Error, ErrorCode, Result};
use crate::source::parquet::footer::KEY;
use crate::source::parquet::write_batch_size;
use crate::storage::Object;

pub struct Scratch(Arc<File>);

fn failure(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    let problem = format!(
        "its converted form cannot be written to {} ({cause}). Set TMPDIR to a folder with room, or use `fadi convert`",
        std::env::temp_dir().display()
    );
    Error::new(ErrorCode::Storage, problem).caused_by(cause)
}

impl Scratch {
    pub fn new() -> Result<Self> {
        tempfile::tempfile().map(|file| Self(Arc::new(file))).map_err(failure)
    }

    /// An object that stands in for an `original` without rows.
    pub fn empty(&self, original: &Object) -> Arc<Object> {
        original.with_content(self.0.clone(), 0..0)
    }

    /// Writes the batches that `next` gives as Parquet, with this `header` under fadi's key if there is one.
    /// Returns an object that has those bytes, and stands in for the `original`.
    pub fn write(
        &self,
        original: &Object,
        fields: Vec<Field>,
        header: Option<String>,
        row_group_bytes: usize,
        mut next: impl FnMut() -> Result<Option<Vec<ArrayRef>>>,
    ) -> Result<Arc<Object>> {
        let mut file = &*self.0;
        let start = file.stream_position().map_err(failure)?;
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_write_batch_size(write_batch_size(&fields))
            .set_key_value_metadata(header.map(|json| vec![KeyValue::new(KEY.to_owned(), json)]));
        let options =
            ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(true);
        let schema = Arc::new(Schema::new(fields));
        let mut writer = ArrowWriter::try_new_with_options(file, schema.clone(), options).map_err(failure)?;
        while let Some(columns) = next()? {
            let batch = RecordBatch::try_new(schema.clone(), columns).map_err(Error::corrupt)?;
            writer.write(&batch).map_err(failure)?;
            if writer.memory_size() >= row_group_bytes {
                writer.flush().map_err(failure)?;
            }
        }
        writer.close().map_err(failure)?;
        Ok(original.with_content(self.0.clone(), start..file.stream_position().map_err(failure)?))
    }
}
