//! A list of ids or regions, as PLINK reads it and as editors, R and spreadsheets save it.

use std::io::Read;
use std::path::Path;

use crate::error::{Error, ErrorCode, Result};
use crate::source::text::decoder::decode_file;
use crate::storage::{Location, Storage};

/// The storage and the memory budget with which lists are read.
#[derive(Clone, Copy)]
pub struct Lists<'a> {
    pub storage: &'a Storage,
    pub memory_cap: usize,
    /// The memory that the process holds beside the list that is being read.
    pub held: usize,
}

/// A list within this many bytes is never refused, so that the planner can name the cap that a job
/// with small lists needs.
const SMALL: usize = 8 << 20;

impl Lists<'_> {
    /// Reads the list at `path`, which `flag` names.
    pub fn read(&self, flag: &'static str, path: &Path) -> Result<List> {
        let location = Location::parse(path)?;
        let text = self.text(flag, &location).map_err(|error| error.in_file(&location))?;
        let mut list = List { flag, location, text, separator: None };
        // A comma or a semicolon may also be part of an id, but then not on most lines.
        let lines = list.lines().count();
        let on_most_lines =
            |separator: &char| 2 * list.lines().filter(|(_, line)| line.contains(*separator)).count() > lines;
        list.separator = [';', '|', ','].into_iter().find(on_most_lines);
        Ok(list)
    }

    fn text(&self, flag: &str, location: &Location) -> Result<String> {
        let text = decode_file(&self.bytes(flag, location)?);
        if text.trim_end_matches(is_space).contains('\0') {
            let problem = "this is not plain text in UTF-8, UTF-16 or Windows-1252. Decompress it, or save it as text or CSV";
            return Err(Error::new(ErrorCode::Unsupported, problem));
        }
        Ok(text)
    }

    fn bytes(&self, flag: &str, location: &Location) -> Result<Vec<u8>> {
        // The text is held as read, and for a moment decoded beside that.
        let most = self.room() / 4;
        if let Location::Local(path) = location
            && path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir())
        {
            // A pipe, as in `--keep <(cut -f 1,2 people.txt)`.
            let mut bytes = Vec::new();
            std::fs::File::open(path)
                .and_then(|pipe| pipe.take(most as u64 + 1).read_to_end(&mut bytes))
                .map_err(|cause| Error::new(ErrorCode::Storage, format!("cannot read it ({cause})")))?;
            return self.admit(4 * bytes.len()).map(|()| bytes);
        }
        let absent = || Error::new(ErrorCode::NoFiles, format!("there is no such file. Check {flag}"));
        let object = self.storage.find(location)?.ok_or_else(absent)?;
        self.admit((object.size as usize).saturating_mul(4))?;
        Ok(if object.size == 0 { Vec::new() } else { object.fetch(0..object.size).wait()?.into() })
    }

    fn room(&self) -> usize {
        self.memory_cap.saturating_sub(self.held).max(SMALL)
    }

    pub fn admit(&self, bytes: usize) -> Result<()> {
        if bytes <= self.room() {
            return Ok(());
        }
        let least = self.held.saturating_add(bytes).div_ceil(1 << 20);
        let problem = format!("this list does not fit in memory. It needs at least --memory {least}MiB");
        Err(Error::new(ErrorCode::MemoryTooSmall, problem))
    }
}

pub struct List {
    pub flag: &'static str,
    pub location: Location,
    text: String,
    /// The field separator, if it is not white space.
    separator: Option<char>,
}

/// U+FFFD is what becomes of a line feed that a shell's `>>` added to a file in UTF-16.
fn is_space(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{fffd}' | '\u{200b}' | '\u{1a}' | '\0')
}

fn unquoted(field: &str) -> &str {
    let field = field.trim_matches(is_space);
    let inside = |quote| field.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).map_or(field, |inside| inside.trim_matches(is_space))
}

impl List {
    pub fn bytes(&self) -> usize {
        self.text.capacity()
    }

    /// The lines that hold something, with their numbers from 1.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        let is_filler = |letter| is_space(letter) || matches!(letter, ',' | ';' | '|' | '"');
        (1..).zip(self.text.lines().map(|line| line.trim_matches(is_space))).filter(move |(_, line)| {
            !line.chars().all(is_filler) && !line.starts_with("sep=") && !line.starts_with("```")
        })
    }

    /// Splits a line at white space, as PLINK does, and removes the fields' quotes.
    pub fn words(line: &str) -> impl Iterator<Item = &str> {
        line.split(is_space).map(unquoted).filter(|word| !word.is_empty())
    }

    /// Splits a line at the file's separator, or returns `None` if that is white space. Fields may be empty.
    pub fn cells<'a>(&self, line: &'a str) -> Option<impl Iterator<Item = &'a str> + use<'a>> {
        let separator = self.separator?;
        let mut is_quoted = false;
        let parts = move |letter| {
            is_quoted ^= letter == '"';
            letter == separator && !is_quoted
        };
        Some(line.split(parts).map(unquoted))
    }

    /// The ways to read a line's first fields: by the file's separator, and as PLINK does.
    pub fn readings<'a>(&self, line: &'a str) -> impl Iterator<Item = Vec<&'a str>> + use<'a> {
        const MOST: usize = 256;
        let cells = self.cells(line).map(|cells| cells.take(MOST).collect());
        cells.into_iter().chain([Self::words(line).take(MOST).collect()])
    }

    /// Whether a line is a comment. A spreadsheet's error value starts with `#` too, and must not be skipped.
    pub fn is_comment(line: &str) -> bool {
        line.starts_with('#')
            && !["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"].iter().any(|cell| line.starts_with(cell))
    }

    /// Where a header has this `name`, in any case and with or without PLINK's `#`.
    pub fn heading(fields: &[&str], name: &str) -> Option<usize> {
        fields.iter().position(|field| field.trim_start_matches('#').eq_ignore_ascii_case(name))
    }

    pub fn error(&self, code: ErrorCode, problem: String) -> Error {
        Error::new(code, problem).in_file(&self.location)
    }
}

/// The start of a line, for a message.
pub fn excerpt(line: &str) -> String {
    format!("{:?}", line.chars().take(60).collect::<String>())
}
