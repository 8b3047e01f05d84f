//! The decoder of every text file. It reads UTF-8, UTF-16 and Windows-1252, with any line ending.
//!
//! A stream goes through [`transcode`], and each of its lines or fields through [`decode_line`].
//! [`decode_file`] does both for a file that is in memory.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// Strips the byte-order mark, converts UTF-16 to UTF-8, and turns every line ending into a line feed.
pub fn transcode<R: Read>(mut bytes: R) -> io::Result<impl Read + use<R>> {
    let mut start = Vec::new();
    bytes.by_ref().take(8).read_to_end(&mut start)?;
    // The library goes by the byte-order mark, which UTF-16 may lack.
    let unmarked = match start[..] {
        [1..=0xff, 0, 1..=0xff, 0, 1..=0xff, 0, 1..=0xff, 0] => Some(UTF_16LE),
        [0, 1..=0xff, 0, 1..=0xff, 0, 1..=0xff, 0, 1..=0xff] => Some(UTF_16BE),
        _ => None,
    };
    let text = DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(io::Cursor::new(start).chain(bytes));
    Ok(LineFeeds { text, after_return: false })
}

/// Decodes a line or a field of a transcoded stream: as UTF-8 if valid, or else as Excel's Windows-1252.
pub fn decode_line(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into)
}

/// Decodes a whole file. Each line of the result ends with a line feed.
pub fn decode_file(bytes: &[u8]) -> String {
    const IN_MEMORY: &str = "reading from memory cannot fail";
    let mut text = String::with_capacity(bytes.len() + 1);
    for line in BufReader::new(transcode(bytes).expect(IN_MEMORY)).split(b'\n') {
        text += &decode_line(&line.expect(IN_MEMORY));
        text.push('\n');
    }
    text.shrink_to_fit();
    text
}

/// Makes every line ending a line feed.
struct LineFeeds<R> {
    text: R,
    after_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.text.read(buffer)?;
            if length == 0 || !self.after_return && memchr::memchr(b'\r', &buffer[..length]).is_none() {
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
