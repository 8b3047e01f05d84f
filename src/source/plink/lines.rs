//! The lines of a `.fam` or a `.bim`.

use std::sync::Arc;

use encoding_rs::mem::decode_latin1;

use crate::error::{Error, ErrorCode, Result};
use crate::storage::{Object, RangeStream, Storage};

/// No line of a `.fam` or `.bim` is near this long, even with a long insertion as its allele.
const LONGEST_LINE: usize = 4 << 20;

/// Lines of six fields, parted by tabs or spaces, with any line ending and perhaps a byte-order
/// mark. Blank lines and `#` comments are passed over, as PLINK does.
pub struct Lines {
    object: Arc<Object>,
    stream: RangeStream,
    line: Vec<u8>,
    number: u64,
    after_return: bool,
}

impl Lines {
    pub fn open(storage: &Storage, bed: &Arc<Object>, extension: &str) -> Result<Self> {
        let location = bed.location.with_extension(extension);
        let absent = || {
            Error::new(
                ErrorCode::NoFiles,
                format!("a .bed needs its .{extension}, and there is none. Put it beside the .bed"),
            )
            .in_file(&location)
        };
        let object = storage.find(&location)?.ok_or_else(absent)?;
        let mut stream = RangeStream::new(object.clone(), 0..object.size, 2 << 20);
        match stream.peek(3)? {
            [0xef, 0xbb, 0xbf, ..] => drop(stream.take(3)?),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
                return Err(Error::new(ErrorCode::Unsupported, "the file is in UTF-16. Save it as UTF-8")
                    .in_file(&location));
            }
            _ => {}
        }
        Ok(Self { object, stream, line: Vec::new(), number: 0, after_return: false })
    }

    /// Gives the next line to `parse`. False at the end.
    pub fn next(&mut self, parse: impl FnOnce([&str; 6]) -> Result<(), String>) -> Result<bool> {
        while self.read_line()? {
            // Text that is not UTF-8 is taken as Latin-1, which keeps different ids different.
            let text = str::from_utf8(&self.line).map_or_else(|_| decode_latin1(&self.line), Into::into);
            let mut fields = text.split_ascii_whitespace();
            let six: [&str; 6] = std::array::from_fn(|_| fields.next().unwrap_or_default());
            if !six[0].is_empty() && !six[0].starts_with('#') {
                let parsed = if six[5].is_empty() {
                    Err("it has fewer than six fields".to_owned())
                } else {
                    parse(six)
                };
                return parsed.map(|()| true).map_err(|problem| self.bad_line(&problem));
            }
        }
        Ok(false)
    }

    fn read_line(&mut self) -> Result<bool> {
        self.line.clear();
        self.number += 1;
        loop {
            let bytes = self.stream.peek(1)?;
            let end = bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (length, ending) = end.map_or((bytes.len(), None), |end| (end + 1, Some(bytes[end])));
            self.stream.append(length, &mut self.line)?;
            if self.line.len() > LONGEST_LINE {
                return Err(self.bad_line("it has no end"));
            }
            let second_half = self.after_return && self.line == b"\n";
            self.after_return = ending == Some(b'\r');
            if second_half {
                self.line.clear();
            } else if ending.is_some() || length == 0 {
                return Ok(!self.line.is_empty());
            }
        }
    }

    fn bad_line(&self, problem: &str) -> Error {
        let problem = format!(
            "line {} is not as PLINK writes it: {problem}. Give six fields parted by tabs or spaces, with no header",
            self.number
        );
        Error::new(ErrorCode::CorruptFile, problem).in_file(&self.object.location)
    }
}
