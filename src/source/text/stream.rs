//! A file as a stream of text: unzipped, in UTF-8 if it was UTF-16, with line feeds for line
//! endings, and with a bound on the length of a line.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::error::{Error, ErrorCode, Result};
use crate::options::ByteSize;
use crate::storage::{Object, RangeStream};

const READ_AHEAD: usize = 4 << 20;
const BUFFER: usize = 64 << 10;

/// The empty block that ends every bgzipped file.
const BGZF_END: &[u8] = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";

pub struct Text {
    reader: BufReader<LineFeeds>,
    stored: Arc<AtomicU64>,
    /// The most that one line or record may take, and what is left of that for the current one.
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
        Self::decode(stream, longest_line)
    }

    /// The first `length` bytes of the text, or as many as can be decoded.
    pub fn head(object: &Arc<Object>, length: usize) -> Result<Vec<u8>> {
        let (stream, mut head) = (RangeStream::new(object.clone(), 0..object.size, 0), Vec::new());
        let read = Self::decode(stream, usize::MAX)?.take(length as u64).read_to_end(&mut head);
        if head.is_empty() { read.map(|_| head).map_err(failure) } else { Ok(head) }
    }

    fn decode(mut stream: RangeStream, longest: usize) -> Result<Self> {
        let (is_zipped, stored) = (stream.peek(2)?.starts_with(&[0x1f, 0x8b]), Arc::default());
        let bytes = Stored { stream, taken: Arc::clone(&stored) };
        let mut bytes: Box<dyn Read + Send> =
            if is_zipped { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) };
        let mut start = Vec::new();
        bytes.by_ref().take(8).read_to_end(&mut start).map_err(failure)?;
        let (encoding, mark) = match start[..] {
            [0xef, 0xbb, 0xbf, ..] => (None, 3),
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(Error::new(ErrorCode::Unsupported, "the file is in UTF-32. Save it as UTF-8"));
            }
            [0xff, 0xfe, ..] => (Some(UTF_16LE), 2),
            [0xfe, 0xff, ..] => (Some(UTF_16BE), 2),
            [1..=0xff, 0, 1..=0xff, 0, 1..=0xff, 0, 1..=0xff, 0] => (Some(UTF_16LE), 0),
            [0, 1..=0xff, 0, 1..=0xff, 0, 1..=0xff, 0, 1..=0xff] => (Some(UTF_16BE), 0),
            _ => (None, 0),
        };
        let bytes = io::Cursor::new(start.split_off(mark)).chain(bytes);
        let text: Box<dyn Read + Send> = match encoding {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(bytes)),
            None => Box::new(bytes),
        };
        let text = LineFeeds { text, after_return: false };
        Ok(Self { reader: BufReader::with_capacity(BUFFER, text), stored, longest, left: longest })
    }

    /// How much of the file, as it is stored, has been taken in.
    pub fn stored_bytes(&self) -> u64 {
        self.stored.load(Ordering::Relaxed)
    }

    /// Starts the allowance of a new line or record.
    pub fn begin_line(&mut self) {
        self.left = self.longest;
    }

    /// Makes `line` the next line, without its ending and any blanks before that. False at the end of the file.
    pub fn next_line(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        self.begin_line();
        line.clear();
        let length = self.read_until(b'\n', line).map_err(failure)?;
        line.truncate(line.trim_ascii_end().len());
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

/// An error of ours comes out as it went in. Any other is a decoder's, about damaged bytes.
pub fn failure(cause: io::Error) -> Error {
    cause.downcast::<Error>().unwrap_or_else(Error::corrupt)
}

/// Bytes that are not UTF-8 are taken as Windows-1252, as Excel saves them.
pub fn decoded(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into)
}

/// Makes every line ending a line feed.
struct LineFeeds {
    text: Box<dyn Read + Send>,
    after_return: bool,
}

impl Read for LineFeeds {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.text.read(buffer)?;
            if length == 0 || !self.after_return && !buffer[..length].contains(&b'\r') {
                return Ok(length);
            }
            let mut kept = 0;
            for index in 0..length {
                let byte = buffer[index];
                buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += usize::from(!(self.after_return && byte == b'\n'));
                self.after_return = byte == b'\r';
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}

struct Stored {
    stream: RangeStream,
    taken: Arc<AtomicU64>,
}

impl Read for Stored {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read_some(buffer)?;
        self.taken.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}
