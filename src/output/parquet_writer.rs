//! The one Parquet writer. It adds the checksums that `source/parquet/checksums.rs` verifies.

use std::io::{self, Write};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use crc32fast::Hasher;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{
    ArrowColumnWriter, ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves,
};
use parquet::errors::ParquetError;
use parquet::file::FOOTER_SIZE;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{DEFAULT_MAX_ROW_GROUP_ROW_COUNT, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::source::parquet::checksums::{MAGIC, append_trailer};

/// A replacement for the `parquet` crate's `ArrowWriter`, which does not tell where its pages end.
pub struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<ChecksumSink<W>>,
    factory: ArrowRowGroupWriterFactory,
    /// The row group that is being filled: a writer for each leaf column, and the number of rows.
    columns: Vec<ArrowColumnWriter>,
    rows: usize,
    uses_pool: bool,
}

impl<W: Write + Send> ParquetWriter<W> {
    /// The Arrow schema is stored in the footer only if `stores_schema`.
    pub fn new(
        sink: W,
        schema: SchemaRef,
        properties: WriterPropertiesBuilder,
        stores_schema: bool,
    ) -> Result<Self> {
        // The lengths of the pages come from the offset index, which leaves dictionary pages out.
        let properties = properties.set_dictionary_enabled(false).build();
        let options =
            ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(!stores_schema);
        let sink =
            ChecksumSink { sink, pages: Vec::new(), written: 0, crc: Hasher::new(), hashed: 0, footer: None };
        let (mut file, factory) =
            ArrowWriter::try_new_with_options(sink, schema, options)?.into_serialized_writer()?;
        // The leading magic number must reach the sink before the first page's length is announced to it.
        file.flush().map_err(ParquetError::from)?;
        Ok(Self { file, factory, columns: Vec::new(), rows: 0, uses_pool: false })
    }

    /// Encodes the columns side by side, if this thread belongs to a rayon pool. The thread may then run other
    /// tasks of the pool while it waits, so it must hold no lock.
    pub fn use_pool(&mut self) {
        self.uses_pool = rayon::current_thread_index().is_some();
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        if self.rows == 0 {
            self.columns = self.factory.create_column_writers(self.file.flushed_row_groups().len())?;
        }
        let mut leaves = Vec::new();
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            leaves.extend(compute_leaves(field, array)?);
        }
        if self.uses_pool {
            self.columns.par_iter_mut().zip_eq(leaves).try_for_each(|(writer, leaf)| writer.write(&leaf))?;
        } else {
            self.columns.iter_mut().zip(leaves).try_for_each(|(writer, leaf)| writer.write(&leaf))?;
        }
        self.rows += batch.num_rows();
        if self.rows >= DEFAULT_MAX_ROW_GROUP_ROW_COUNT { self.end_row_group() } else { Ok(()) }
    }

    /// Adds a key to the footer.
    pub fn add_metadata(&mut self, pair: KeyValue) {
        self.file.append_key_value_metadata(pair);
    }

    /// The memory that the unfinished row group takes.
    pub fn memory_size(&self) -> usize {
        self.columns.iter().map(ArrowColumnWriter::memory_size).sum()
    }

    pub fn end_row_group(&mut self) -> Result<()> {
        if std::mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        let mut chunks = Vec::new();
        for writer in self.columns.drain(..) {
            let mut chunk = writer.close()?;
            // The index is not stored, so that every byte before the footer belongs to a page.
            let index = chunk.close_mut().offset_index.take().expect("the crate makes one by default");
            let pages = index.page_locations().iter().map(|page| [page.compressed_page_size as u32, 0]);
            self.file.inner_mut().pages.extend(pages);
            chunks.push(chunk);
        }
        let mut group = self.file.next_row_group()?;
        for chunk in chunks {
            chunk.append_to_row_group(&mut group)?;
        }
        group.close()?;
        Ok(())
    }

    /// Writes the footer, and returns the sink.
    pub fn finish(&mut self) -> Result<&mut W> {
        self.end_row_group()?;
        self.file.flush().map_err(ParquetError::from)?;
        self.file.inner_mut().footer = Some(Vec::new());
        self.file.finish()?;
        let ChecksumSink { sink, pages, written, footer, .. } = self.file.inner_mut();
        assert_eq!(*written, pages.len(), "the pages have the lengths that were announced");
        let mut footer = footer.take().unwrap_or_default();
        footer.truncate(footer.len() - FOOTER_SIZE);
        append_trailer(&mut footer, pages);
        let length = u32::try_from(footer.len()).map_err(Error::corrupt)?;
        footer.extend(length.to_le_bytes().into_iter().chain(MAGIC));
        sink.write_all(&footer).map_err(ParquetError::from)?;
        Ok(sink)
    }
}

/// Takes the checksum of each page on its way to the file, and holds the footer back.
struct ChecksumSink<W> {
    sink: W,
    /// The length of each page that was announced, and its CRC-32 once it is written.
    pages: Vec<[u32; 2]>,
    /// The number of pages that are written.
    written: usize,
    /// The running checksum of the current page, and the number of bytes that it covers.
    crc: Hasher,
    hashed: u32,
    footer: Option<Vec<u8>>,
}

impl<W: Write> Write for ChecksumSink<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(footer) = &mut self.footer {
            return footer.write(bytes);
        }
        let Some([length, crc]) = self.pages.get_mut(self.written) else { return self.sink.write(bytes) };
        let wanted = bytes.len().min((*length - self.hashed) as usize);
        let taken = self.sink.write(&bytes[..wanted])?;
        self.crc.update(&bytes[..taken]);
        self.hashed += taken as u32;
        if self.hashed == *length {
            *crc = std::mem::take(&mut self.crc).finalize();
            self.hashed = 0;
            self.written += 1;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
