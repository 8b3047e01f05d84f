//! The header of a VCF. Only its version and its samples are read, so that a mistake in the definition of a
//! field that is never used does not refuse the file.

use std::collections::HashSet;

use arrow_array::StringArray;

use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;
use crate::source::text::decoder::decode_line;
use crate::source::text::{Text, check_room_for_samples, on_line, shown};
use crate::words::{agree, counted, grouped};

/// The columns before the first sample's.
pub const FIXED: [&str; 9] = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];

pub struct Header {
    pub samples: Coordinates,
    pub count: usize,
    /// Since VCF 4.5 a sample's field may be empty.
    pub allows_empty_samples: bool,
}

impl Header {
    /// Reads up to the line that names the samples, whose number it returns too. The samples may take half of the `room`.
    pub fn read(text: &mut Text, room: usize) -> Result<(Self, u64)> {
        let mut line = Vec::new();
        let mut allows_empty_samples = false;
        for number in 1.. {
            let has_line = text.next_line(&mut line).map_err(|error| on_line(error, number))?;
            let line = line.trim_ascii_end();
            if let Some(version) = line.strip_prefix(b"##fileformat=VCFv") {
                allows_empty_samples = version >= &b"4.5"[..];
            }
            if !has_line || !line.is_empty() && !line.starts_with(b"##") {
                let header =
                    Self::of_line(&decode_line(line), room).map_err(|error| on_line(error, number))?;
                return Ok((Self { allows_empty_samples, ..header }, number));
            }
        }
        unreachable!("a file has an end")
    }

    /// Reads the line that names the samples.
    pub fn of_line(line: &str, room: usize) -> Result<Self> {
        if !line.starts_with(FIXED[0]) {
            return Err(malformed("the line #CHROM, which names the samples, should be here"));
        }
        let mut names = line.split('\t');
        if !names.by_ref().take(FIXED.len() - 1).eq(FIXED[..FIXED.len() - 1].iter().copied()) {
            let columns = FIXED[..8].join(" ");
            return Err(malformed(&format!("the header does not start with {columns}, parted by tabs")));
        }
        let count = (tabs(line.as_bytes()) + 1).saturating_sub(FIXED.len());
        if names.next() != FIXED.last().copied() || count == 0 {
            let problem = "the file has no samples, only sites. Convert one that has genotypes";
            return Err(Error::new(ErrorCode::Unsupported, problem));
        }
        check_room_for_samples(count, line.len(), room)?;
        let mut seen = HashSet::new();
        if let Some(name) = names.clone().find(|name| name.is_empty() || !seen.insert(*name)) {
            return Err(malformed(&format!("the sample id {} is empty or given twice", shown(name))));
        }
        let samples = Coordinates::without_families(StringArray::from_iter_values(names.collect::<Vec<_>>()));
        Ok(Self { samples, count, allows_empty_samples: false })
    }

    /// Refuses a `line` of a variant unless it has a field for each column. Tabs may follow the last.
    pub fn check_width(&self, line: &[u8]) -> Result<()> {
        let filled = line.trim_ascii_end();
        let found = tabs(filled) + 1;
        let expected = FIXED.len() + self.count;
        if (found..=found + tabs(&line[filled.len()..])).contains(&expected) {
            return Ok(());
        }
        let end = if found < expected {
            format!(", so {} is missing", self.field_name(found))
        } else {
            String::new()
        };
        Err(malformed(&format!(
            "there {} {}, and the header has {}{end}",
            agree(found, "is", "are"),
            counted(found, "field") + agree(found, " and no tab", " parted by tabs"),
            grouped(expected)
        )))
    }

    pub fn empty_field(&self, index: usize) -> Error {
        let problem = format!("{} is empty. Write a missing value as `.`", self.field_name(index));
        Error::new(ErrorCode::CorruptFile, problem)
    }

    fn field_name(&self, index: usize) -> String {
        match FIXED.get(index) {
            Some(name) => format!("the field {}", name.trim_start_matches('#')),
            None => format!("the field of sample {}", shown(self.samples.key(index - FIXED.len()).1)),
        }
    }
}

fn tabs(line: &[u8]) -> usize {
    memchr::memchr_iter(b'\t', line).count()
}

pub fn malformed(fault: &str) -> Error {
    Error::new(ErrorCode::CorruptFile, format!("{fault}. Copy the file again, or mend it as VCF asks"))
}
