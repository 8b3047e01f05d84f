//! The lines of a `.raw`, as PLINK writes them or as R and pandas save them again.

use std::sync::Arc;

use super::FIXED;
use crate::block::genotype::MISSING;
use crate::error::{Error, ErrorCode, Result};
use crate::source::text::decoder::decode_line;
use crate::source::text::{Text, on_line, shown};
use crate::storage::Object;
use crate::words::counted;

pub struct AdditiveLines {
    /// The header line.
    header: String,
    /// The number of columns in the header.
    width: usize,
    separator: char,
    /// 1 if each line starts with the index that pandas and R add under no name, or else 0.
    index_fields: usize,
    text: Text,
    line: Vec<u8>,
    number: u64,
}

impl AdditiveLines {
    /// Reads the header. It and one more line take up to half of the `room`.
    pub fn open(object: &Arc<Object>, room: usize) -> Result<Self> {
        let text = Text::open(object, room / 8)?;
        let mut rows = Self {
            header: String::new(),
            width: 0,
            separator: ' ',
            index_fields: 0,
            text,
            line: Vec::new(),
            number: 0,
        };
        rows.next_line()?;
        rows.header = decode_line(rows.line.trim_ascii_end()).into_owned();
        rows.separator = rows
            .header
            .trim_start_matches(' ')
            .chars()
            .find(|letter| " \t,;".contains(*letter))
            .unwrap_or(' ');
        rows.width = fields(&rows.header, rows.separator).count();
        rows.index_fields = usize::from(fields(&rows.header, rows.separator).next() == Some(""));
        Ok(rows)
    }

    /// The names of the columns of genotypes.
    pub fn headings(&self) -> impl Iterator<Item = &str> {
        fields(&self.header, self.separator).skip(self.index_fields + FIXED)
    }

    /// Reads the next line that is not blank. Returns false at the end of the file.
    fn next_line(&mut self) -> Result<bool> {
        loop {
            self.number += 1;
            let more = self.text.next_line(&mut self.line).map_err(|error| on_line(error, self.number))?;
            if !more || !self.line.trim_ascii().is_empty() {
                return Ok(more);
            }
        }
    }

    /// Reads the next row. Passes its fixed fields to `visit`, and appends the `wanted` columns to
    /// `genotypes`. The genotype columns count from 0. Returns false at the end of the file.
    pub fn next(
        &mut self,
        genotypes: &mut Vec<f32>,
        wanted: impl Fn(usize) -> bool,
        visit: impl FnOnce([&str; FIXED]) -> Result<()>,
    ) -> Result<bool> {
        if !self.next_line()? {
            return Ok(false);
        }
        let line = decode_line(&self.line);
        let read = || {
            let width = fields(&line, self.separator).count();
            if width != self.width {
                let problem = format!(
                    "the row has {}, and the header has {}. Copy or export the file again",
                    counted(width, "field"),
                    self.width
                );
                return Err(Error::new(ErrorCode::UnequalWidth, problem));
            }
            let mut cells = fields(&line, self.separator).skip(self.index_fields);
            visit(std::array::from_fn(|_| cells.next().unwrap_or_default()))?;
            for (column, text) in cells.enumerate().filter(|(column, _)| wanted(*column)) {
                genotypes.push(genotype(text).ok_or_else(|| self.invalid(text, column))?);
            }
            Ok(true)
        };
        read().map_err(|error| on_line(error, self.number))
    }

    fn invalid(&self, text: &str, column: usize) -> Error {
        let problem =
            format!("{} is not a count or a dosage from 0 to 2. Write a missing one as NA", shown(text));
        Error::new(ErrorCode::InvalidGenotype, problem)
            .in_column(self.headings().nth(column).unwrap_or_default())
    }
}

/// Splits a line into fields. If the separator is a space, several in a row count as one.
fn fields(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let parts = line.split(separator);
    parts
        .filter(move |field| separator != ' ' || !field.is_empty())
        .map(|field| field.trim_matches(['"', ' ']))
}

fn genotype(text: &str) -> Option<f32> {
    match text.as_bytes() {
        [digit @ b'0'..=b'2'] => Some(f32::from(digit - b'0')),
        b"NA" | b"" | b"NaN" | b"nan" => Some(MISSING as f32),
        _ => text.parse().ok().filter(|dosage| (0.0..=2.0).contains(dosage)),
    }
}

pub fn has_fractions(genotypes: &[f32]) -> bool {
    genotypes.iter().any(|&genotype| genotype != f32::from(genotype as i8))
}
