//! A file as a stream of text: unzipped, transcoded, and with a bound on the length of a line.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;

use super::bgzf::{self, Bgzf};
use crate::error::{Error, ErrorCode, Result};
use crate::options::ByteSize;
use crate::source::text::decoder::transcode;
use crate::storage::{Object, RangeStream};

const READ_AHEAD: usize = 4 << 20;
const BUFFER: usize = 64 << 10;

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
    /// The most memory that a stream of this file holds, apart from its lines.
    pub fn bytes(object: &Object) -> usize {
        object.size.min(2 * READ_AHEAD as u64) as usize + 4 * BUFFER
    }

    pub fn open(object: &Arc<Object>, longest_line: usize) -> Result<Self> {
        Self::unzipped(whole(object)?, longest_line)?.transcoded()
    }

    /// Opens a file that is zipped as text is, and has bytes that are not to be transcoded.
    pub fn open_binary(object: &Arc<Object>) -> Result<Self> {
        Self::unzipped(whole(object)?, usize::MAX)
    }

    /// The first `length` bytes of the text, or as many as can be decoded.
    pub fn head(object: &Arc<Object>, length: usize) -> Result<Vec<u8>> {
        let stream = RangeStream::new(object.clone(), 0..object.size, 0);
        let mut head = Vec::new();
        let read = Self::new(stream, usize::MAX)?.take(length as u64).read_to_end(&mut head);
        if head.is_empty() { read.map(|_| head).map_err(failure) } else { Ok(head) }
    }

    /// Reads a stream as text, whose lines may have up to `longest` bytes.
    pub fn new(stream: RangeStream, longest: usize) -> Result<Self> {
        Self::unzipped(stream, longest)?.transcoded()
    }

    /// Reads a stream that is compressed with zstd, as a `.pvar.zst` is.
    pub fn of_zstd(stream: RangeStream, longest: usize) -> Result<Self> {
        Self::decompressed(stream, longest, |bytes| Ok(Box::new(zstd::Decoder::new(bytes)?)))?.transcoded()
    }

    fn unzipped(mut stream: RangeStream, longest: usize) -> Result<Self> {
        let start = stream.peek(bgzf::HEADER_BYTES)?;
        let is_zipped = start.starts_with(&[0x1f, 0x8b]);
        let has_blocks = bgzf::block_size(start).is_some();
        Self::decompressed(stream, longest, |bytes| {
            Ok(match is_zipped {
                true if has_blocks => Box::new(Bgzf::new(bytes)),
                true => Box::new(MultiGzDecoder::new(bytes)),
                false => Box::new(bytes),
            })
        })
    }

    fn decompressed(
        stream: RangeStream,
        longest: usize,
        decompress: impl FnOnce(CountedStream) -> io::Result<Box<dyn Read + Send>>,
    ) -> Result<Self> {
        let size = stream.end();
        let stored = Arc::default();
        let bytes = decompress(CountedStream { stream, taken: Arc::clone(&stored) }).map_err(failure)?;
        Ok(Self { reader: BufReader::with_capacity(BUFFER, bytes), stored, size, longest, left: longest })
    }

    /// Adds the decoder of text to a stream of which nothing has been read.
    fn transcoded(self) -> Result<Self> {
        let text: Box<dyn Read + Send> = Box::new(transcode(self.reader.into_inner()).map_err(failure)?);
        Ok(Self { reader: BufReader::with_capacity(BUFFER, text), ..self })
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

    /// Appends `least` bytes and the rest of their last line to `lines`, or all that is left of the file.
    pub fn next_lines(&mut self, least: usize, lines: &mut Vec<u8>) -> Result<()> {
        lines.reserve_exact(least + BUFFER);
        self.unbounded().take(least as u64).read_to_end(lines).map_err(failure)?;
        self.begin_line();
        self.read_until(b'\n', lines).map(drop).map_err(failure)
    }

    /// The stream without the bound on a line, for a caller that bounds what it reads.
    pub fn unbounded(&mut self) -> &mut impl BufRead {
        &mut self.reader
    }
}

/// Streams a whole file. Each block of bgzip is a whole gzip file, so a copy that stopped between two would pass
/// as complete, were its end not checked.
fn whole(object: &Arc<Object>) -> Result<RangeStream> {
    let mut stream = RangeStream::new(object.clone(), 0..object.size, READ_AHEAD);
    if bgzf::block_size(stream.peek(bgzf::HEADER_BYTES)?).is_some() {
        let end = object.fetch(object.size.saturating_sub(bgzf::END.len() as u64)..object.size).wait()?;
        if end != bgzf::END {
            return Err(Error::corrupt("it lacks the block with which bgzip ends a file"));
        }
    }
    Ok(stream)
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

pub struct CountedStream {
    stream: RangeStream,
    taken: Arc<AtomicU64>,
}

impl CountedStream {
    /// At least `length` of the next bytes, or all that are left, without taking them.
    pub fn peek(&mut self, length: usize) -> io::Result<&[u8]> {
        self.stream.peek(length).map_err(io::Error::other)
    }

    pub fn next_bytes(&mut self, length: usize) -> io::Result<Bytes> {
        self.taken.fetch_add(length as u64, Ordering::Relaxed);
        self.stream.take(length).map_err(io::Error::other)
    }
}

impl Read for CountedStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read_some(buffer)?;
        self.taken.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}
