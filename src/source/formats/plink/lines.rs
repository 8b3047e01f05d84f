//! The lines of a list of samples or of variants, such as a `.fam` or a `.pvar`, as fields.

use std::sync::Arc;

use crate::error::{Error, ErrorCode, Result};
use crate::source::text::Text;
use crate::source::text::decoder::decode_line;
use crate::storage::{Location, Object, RangeStream, Storage};

/// No line of a `.fam` or `.bim` is near this long, even with a long insertion as its allele.
const LONGEST_LINE: usize = 4 << 20;
const READ_AHEAD: usize = 2 << 20;

/// Fields past this many are counted, but not kept.
const MOST_FIELDS: usize = 12;

/// A record has this many fields, unless a header says otherwise.
pub const USUAL_WIDTH: usize = 6;

/// A line that is not blank.
pub struct Line<'a> {
    /// The line number, from 1.
    pub number: u64,
    /// The first fields, and then empty ones.
    pub fields: [&'a str; MOST_FIELDS],
    pub width: usize,
}

impl<'a> Line<'a> {
    /// Splits a line at tabs and spaces, as PLINK does. But where tabs alone give six fields, a space
    /// is part of a name.
    #[inline(always)]
    fn split(number: u64, text: &'a str) -> Self {
        let by_blanks = Self::of(number, text.split_ascii_whitespace());
        if by_blanks.width <= USUAL_WIDTH {
            return by_blanks;
        }
        let by_tabs = Self::of(number, text.split('\t').map(str::trim).filter(|field| !field.is_empty()));
        if by_tabs.width == USUAL_WIDTH { by_tabs } else { by_blanks }
    }

    #[inline(always)]
    fn of(number: u64, fields: impl Iterator<Item = &'a str>) -> Self {
        let mut line = Self { number, fields: [""; MOST_FIELDS], width: 0 };
        for field in fields {
            if let Some(slot) = line.fields.get_mut(line.width) {
                *slot = field;
            }
            line.width += 1;
        }
        line
    }

    pub fn starts_with_hash(&self) -> bool {
        self.fields[0].starts_with('#')
    }

    /// Where the line, taken as PLINK 2's header, has the column `name`.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.trim_start_matches('#') == name)
    }
}

pub struct Lines {
    pub location: Location,
    text: Text,
    buffer: Vec<u8>,
    number: u64,
}

impl Lines {
    /// Opens the first file with one of these `extensions` that lies beside the `data`.
    pub fn beside(storage: &Storage, data: &Arc<Object>, extensions: &[&str]) -> Result<Self> {
        for extension in extensions {
            if let Some(file) = storage.find(&data.location.with_extension(extension))? {
                return Self::of(&file);
            }
        }
        let own = data.location.path().extension().unwrap_or_default().display();
        let problem =
            format!("a .{own} needs its .{}, and there is none. Put it beside the .{own}", extensions[0]);
        Err(Error::new(ErrorCode::NoFiles, problem).in_file(data.location.with_extension(extensions[0])))
    }

    pub fn of(file: &Arc<Object>) -> Result<Self> {
        let location = file.location.clone();
        let stream = RangeStream::new(file.clone(), 0..file.size, READ_AHEAD);
        let open = if location.has_extension("zst") { Text::of_zstd } else { Text::new };
        let text = open(stream, LONGEST_LINE).map_err(|error| error.in_file(&location))?;
        Ok(Self { location, text, buffer: Vec::new(), number: 0 })
    }

    /// Gives the next line to `parse`, whose error states the problem and its remedy. Returns `None`
    /// at the end.
    pub fn next<T>(&mut self, parse: impl FnOnce(&Line) -> Result<T, String>) -> Result<Option<T>> {
        while self.read_line()? {
            let text = decode_line(&self.buffer);
            // Files that were joined have byte-order marks in their midst, and DOS ends a file with Ctrl-Z.
            let line = Line::split(self.number, text.trim_matches(['\u{feff}', '\u{1a}']));
            if memchr::memchr(0, &self.buffer).is_some() {
                return Err(self.bad_line("it is not text. Save the file as UTF-8"));
            }
            if line.width > 0 {
                return parse(&line).map(Some).map_err(|problem| self.bad_line(&problem));
            }
        }
        Ok(None)
    }

    fn read_line(&mut self) -> Result<bool> {
        self.number += 1;
        self.text.next_line(&mut self.buffer).map_err(|error| match error.code() {
            ErrorCode::MemoryTooSmall => self.bad_line("it has no end. Copy the file again"),
            _ => error.in_file(&self.location),
        })
    }

    fn bad_line(&self, problem: &str) -> Error {
        let problem = format!("line {} is not as PLINK writes it: {problem}", self.number);
        Error::new(ErrorCode::CorruptFile, problem).in_file(&self.location)
    }
}
