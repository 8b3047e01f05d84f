//! The `parquet` crate's column reader, fed by hand with one page at a time.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescPtr;

use crate::error::{Error, Result};
use crate::source::parquet::guard::guarded;
use crate::source::parquet::levels::varint;

/// In the delta encodings, a block of equal lengths takes a few bytes for its 128 to 2,048 values.
const MOST_VALUES_IN_A_BYTE: usize = 1024;

pub fn too_few() -> Error {
    Error::corrupt("a page holds fewer values than it says")
}

pub struct Decoder<P: DataType> {
    pages: Queue,
    reader: ColumnReaderImpl<P>,
}

impl<P: DataType> Decoder<P> {
    pub fn new(descriptor: ColumnDescPtr) -> Self {
        let pages = Queue::default();
        Self { reader: ColumnReaderImpl::new(descriptor, Box::new(pages.clone())), pages }
    }

    pub fn push(&mut self, page: Page) {
        self.pages.lock().push_back(page);
    }

    pub fn push_data(&mut self, buf: Bytes, count: usize, encoding: Encoding) -> Result<()> {
        // The crate allocates for the count in such a page's own header, which is its third number.
        if matches!(encoding, Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY) {
            let mut header = &buf[..];
            let claimed = std::iter::from_fn(|| varint(&mut header)).nth(2);
            if claimed != Some(count as u64) || count / MOST_VALUES_IN_A_BYTE > buf.len() {
                return Err(Error::corrupt("a page miscounts its values"));
            }
        }
        let (def_level_encoding, rep_level_encoding) = (Encoding::RLE, Encoding::RLE);
        self.push(Page::DataPage {
            buf,
            num_values: count as u32,
            encoding,
            def_level_encoding,
            rep_level_encoding,
            statistics: None,
        });
        Ok(())
    }

    pub fn read(&mut self, count: usize, values: &mut Vec<P::T>) -> Result<()> {
        let (_, read, _) = guarded(|| self.reader.read_records(count, None, None, values))?;
        if read == count { Ok(()) } else { Err(too_few()) }
    }
}

/// A queue of pages. A channel would take 7 KiB for its first page, and there may be one for each of
/// 20,000 columns.
#[derive(Clone, Default)]
struct Queue(Arc<Mutex<VecDeque<Page>>>);

impl Queue {
    fn lock(&self) -> MutexGuard<'_, VecDeque<Page>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Iterator for Queue {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.lock().pop_front().map(Ok)
    }
}

impl PageReader for Queue {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        self.next().transpose()
    }

    // A flat column that is read from start to end is never peeked at or skipped.

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        Err(ParquetError::NYI("peeking at a page".to_owned()))
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        Err(ParquetError::NYI("skipping a page".to_owned()))
    }
}
