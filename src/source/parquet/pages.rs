//! Feeds the `parquet` crate's page reader from range streams, and bounds what a page may allocate.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use parquet::column::page::{Page, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::checksums::take_page;
use super::chunks::{Chunk, SMALL_CHUNK, USUAL_PAGE};
use super::column::Column;
use super::guard::guarded;
use super::levels::varint;
use crate::error::{Error, ErrorCode, Result};
use crate::options::ByteSize;
use crate::storage::RangeStream;

/// Enough of a page's header to hold its type and its decompressed size.
pub const HEADER_PEEK: usize = 12;

/// The decompressed size that a page's header claims. The crate keeps its parser private, and
/// allocates that size unchecked. Every writer starts with these two Thrift fields, in this order.
pub fn claimed_size(mut header: &[u8]) -> Option<usize> {
    const NEXT_FIELD_IS_I32: u8 = 0x15;
    let mut field =
        || (*header.split_off_first()? == NEXT_FIELD_IS_I32).then(|| varint(&mut header)).flatten();
    let (_page_type, zigzag) = (field()?, field()?);
    Some((zigzag >> 1) as usize)
}

/// An encrypted header starts with its length in four bytes, which counts a nonce and a tag of 28. The
/// third byte of a plain one is never 0. The crate does not tell us what a plain-text footer says of this.
fn is_encrypted(header: &[u8]) -> bool {
    header.first_chunk().is_some_and(|&length| (29..1 << 16).contains(&u32::from_le_bytes(length)))
}

/// The pages of one column chunk, decompressed and with their checksums verified.
pub struct Pages {
    loaded: VecDeque<Page>,
    /// The page reader, or `None` once all pages are loaded.
    reader: Option<Box<SerializedPageReader<ChunkSource>>>,
}

impl Pages {
    pub fn new(mut stream: RangeStream, column: &Column, chunk: &Chunk, slack: usize) -> Result<Self> {
        let metadata = ColumnChunkMetaData::builder(column.descriptor(0)?)
            .set_compression(chunk.codec)
            .set_data_page_offset(chunk.range.start as i64)
            .set_total_compressed_size(chunk.stored_bytes() as i64)
            .build()?;
        let mut unverified = None;
        if stream.object().page_checksums().is_some() {
            let empty = stream.split_off(0)?;
            unverified = Some(Mutex::new(std::mem::replace(&mut stream, empty)));
        }
        let stream = Arc::new(Mutex::new(stream));
        let source = ChunkSource { stream, unverified, chunk: chunk.clone(), slack };
        let reader = SerializedPageReader::new(Arc::new(source), &metadata, 0, None);
        let reader = reader.map_err(|error| Error::from(error).in_column(&column.name))?;
        Ok(Self { loaded: VecDeque::new(), reader: Some(Box::new(reader)) })
    }

    pub fn next_page(&mut self) -> Result<Option<Page>> {
        self.loaded.pop_front().map_or_else(|| self.read_page(), |page| Ok(Some(page)))
    }

    fn read_page(&mut self) -> Result<Option<Page>> {
        self.reader.as_mut().map_or(Ok(None), |reader| guarded(|| reader.get_next_page()))
    }

    /// Decompresses a small chunk at once, and lets go of its stored bytes and its codec. Among
    /// thousands of columns, the codecs' own state would be most of the memory.
    pub fn load(&mut self) -> Result<()> {
        let mut bytes = 0;
        while bytes <= 2 * SMALL_CHUNK {
            let Some(page) = self.read_page()? else {
                self.reader = None;
                break;
            };
            bytes += page.buffer().len() + size_of::<Page>();
            self.loaded.push_back(page);
        }
        Ok(())
    }

    /// Returns the crate's page reader. The pages must not have been loaded.
    pub fn into_reader(self) -> Box<dyn PageReader> {
        self.reader.expect("only columns of numbers are loaded")
    }
}

struct ChunkSource {
    /// What the crate reads from: the chunk, or in a file with checksums, one verified page of it.
    stream: Arc<Mutex<RangeStream>>,
    /// The rest of the chunk, in a file with checksums.
    unverified: Option<Mutex<RangeStream>>,
    chunk: Chunk,
    slack: usize,
}

impl ChunkSource {
    /// Verifies the page that starts at `offset`, if the one before it is used up.
    fn verify_page_at(&self, offset: u64) -> Result<()> {
        let Some(unverified) = &self.unverified else { return Ok(()) };
        let mut unverified = unverified.lock().unwrap_or_else(PoisonError::into_inner);
        if offset < unverified.position() {
            return Ok(());
        }
        let pages = unverified.object().page_checksums().unwrap_or_default();
        let found = pages.binary_search_by_key(&offset, |page| page.start);
        let page = pages[found.map_err(|_| Error::corrupt("a page has no checksum"))?];
        self.check(page.length as usize)?;
        *self.stream.lock().unwrap_or_else(PoisonError::into_inner) = take_page(&mut unverified, page)?;
        Ok(())
    }

    /// The page reader only moves forwards, and skips nothing but index pages.
    fn at(&self, offset: u64) -> Result<MutexGuard<'_, RangeStream>> {
        let mut stream = self.stream.lock().unwrap_or_else(PoisonError::into_inner);
        let gap = offset.checked_sub(stream.position()).ok_or_else(|| Error::corrupt("pages overlap"))?;
        self.check(gap as usize)?;
        stream.take(gap as usize)?;
        Ok(stream)
    }

    fn check(&self, page_bytes: usize) -> Result<()> {
        // Compression can add a little, and some old writers leave headers out of the chunk's size.
        let margin = |bytes: usize| bytes.saturating_add(bytes / 8 + 4096);
        if page_bytes > margin((self.chunk.decoded_bytes as usize).max(self.chunk.stored_bytes())) {
            return Err(Error::corrupt("a page claims to be larger than its column"));
        }
        // A page is held stored, decompressed, and perhaps beside the one before it.
        if page_bytes > margin(self.chunk.page_bytes.max(USUAL_PAGE)) + self.slack / 3 {
            let problem = format!(
                "a page of {} is far larger than its neighbours, and the cap has no room for it. Raise --memory by about {} for each thread",
                ByteSize(page_bytes as u64),
                ByteSize(6 * page_bytes as u64)
            );
            return Err(Error::new(ErrorCode::MemoryTooSmall, problem));
        }
        Ok(())
    }
}

impl Length for ChunkSource {
    fn len(&self) -> u64 {
        self.chunk.range.end
    }
}

impl ChunkReader for ChunkSource {
    type T = Header;

    fn get_read(&self, start: u64) -> Result<Header, ParquetError> {
        self.verify_page_at(start)?;
        let mut stream = self.at(start)?;
        let header = stream.peek(HEADER_PEEK)?;
        if start == self.chunk.range.start && is_encrypted(header) {
            let problem = "the column is encrypted. Read the file with its keys, as pyarrow and Spark can, and write it without encryption";
            return Err(Error::new(ErrorCode::Unsupported, problem).into());
        }
        self.check(claimed_size(header).unwrap_or(0))?;
        Ok(Header(self.stream.clone()))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.check(length)?;
        Ok(self.at(start)?.take(length)?)
    }
}

/// Reads a page's header off the stream.
struct Header(Arc<Mutex<RangeStream>>);

impl Read for Header {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).read_some(buffer)
    }
}
