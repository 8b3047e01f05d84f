//! A file as a stream of text: unzipped, transcoded, and with a bound on the length of a line.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

use crate::error::{Error, ErrorCode, Result};
use crate::options::ByteSize;
use crate::source::text::decoder::transcode;
use crate::storage::{Object, RangeStream};

const READ_AHEAD: usize = 4 << 20;
const BUFFER: usize = 64 << 10;

/// The empty block that ends every bgzipped file.
const BGZF_END: &[u8] = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";

pub struct Text {
    reader: BufReader<Box<dyn Read + Send>>,
    /// The bytes of the file that have been read, and its size, both before decompression.
    stored: Arc<AtomicU64>,
    size: u64,
    /// The most bytes that one line or record may have, and how many of them the current one has left.
    longest: usize,
    left: usize,
}

impl Text {
    /// The most memory that a stream holds, apart from its lines.
    pub const BYTES: usize = 2 * READ_AHEAD + 4 * BUFFER;

    pub fn open(object: &Arc<Object>, longest_line: usize) -> Result<Self> {
        let mut stream = RangeStream::new(object.clone(), 0..object.size, READ_AHEAD);
        // Each block is a whole gzip file, so a copy that stopped between two would pass as complete.
        if let [0x1f, 0x8b, 0x08, 0x04, _, _, _, _, _, _, _, _, b'B', b'C', ..] = stream.peek(14)? {
            let end = object.fetch(object.size.saturating_sub(BGZF_END.len() as u64)..object.size).wait()?;
            if end != BGZF_END {
                return Err(Error::corrupt("it lacks the block with which bgzip ends a file"));
            }
        }
        Self::new(stream, longest_line)
    }

    /// The first `length` bytes of the text, or as many as can be decoded.
    pub fn head(object: &Arc<Object>, length: usize) -> Result<Vec<u8>> {
        let stream = RangeStream::new(object.clone(), 0..object.size, 0);
        let mut head = Vec::new();
        let read = Self::new(stream, usize::MAX)?.take(length as u64).read_to_end(&mut head);
        if head.is_empty() { read.map(|_| head).map_err(failure) } else { Ok(head) }
    }

    /// Reads a stream as text, whose lines may have up to `longest` bytes.
    pub fn new(mut stream: RangeStream, longest: usize) -> Result<Self> {
        let is_zipped = stream.peek(2)?.starts_with(&[0x1f, 0x8b]);
        Self::decoded(stream, longest, |bytes| {
            Ok(if is_zipped { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) })
        })
    }

    /// Reads a stream that is compressed with zstd, as a `.pvar.zst` is.
    pub fn of_zstd(stream: RangeStream, longest: usize) -> Result<Self> {
        Self::decoded(stream, longest, |bytes| Ok(Box::new(zstd::Decoder::new(bytes)?)))
    }

    fn decoded(
        stream: RangeStream,
        longest: usize,
        decompress: impl FnOnce(CountedStream) -> io::Result<Box<dyn Read + Send>>,
    ) -> Result<Self> {
        let size = stream.end();
        let stored = Arc::default();
        let bytes = decompress(CountedStream { stream, taken: Arc::clone(&stored) }).map_err(failure)?;
        let text: Box<dyn Read + Send> = Box::new(transcode(bytes).map_err(failure)?);
        Ok(Self { reader: BufReader::with_capacity(BUFFER, text), stored, size, longest, left: longest })
    }

    /// The share of the file that has been read, from 0 to 1.
    pub fn share_read(&self) -> f64 {
        self.stored.load(Ordering::Relaxed) as f64 / self.size as f64
    }

    /// Resets the length limit for a new line or record.
    pub fn begin_line(&mut self) {
        self.left = self.longest;
    }

    /// Reads the next line into `line`, without its ending. Returns false at the end of the file.
    pub fn next_line(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        self.begin_line();
        line.clear();
        let length = self.read_until(b'\n', line).map_err(failure)?;
        line.pop_if(|byte| *byte == b'\n');
        Ok(length > 0)
    }
}

impl BufRead for Text {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.left == 0 {
            let problem = format!(
                "a line is longer than {}, which is all that the cap has room for. Close any open quote, or raise --memory",
                ByteSize(self.longest as u64)
            );
            return Err(io::Error::other(Error::new(ErrorCode::MemoryTooSmall, problem)));
        }
        self.reader.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        self.left = self.left.saturating_sub(length);
        self.reader.consume(length);
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

/// Unwraps our own error from an I/O error. Any other error is a decoder's, and means damaged bytes.
pub fn failure(cause: io::Error) -> Error {
    cause.downcast::<Error>().unwrap_or_else(Error::corrupt)
}

struct CountedStream {
    stream: RangeStream,
    taken: Arc<AtomicU64>,
}

impl Read for CountedStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read_some(buffer)?;
        self.taken.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}
