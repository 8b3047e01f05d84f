//! The samples of a VCF, and its records one by one.
//!
//! noodles takes each record apart. Of the header only the version and the samples are read, so that
//! a mistake in the definition of a field that is never used does not refuse the file.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::StringArray;
use noodles_vcf::Record;

use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;
use crate::source::text::decoder::decode_line;
use crate::source::text::{Text, check_room_for_samples, on_line, shown};
use crate::storage::Object;

/// The columns before the first sample's.
const FIXED: [&str; 9] = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];

pub struct Records {
    pub samples: Coordinates,
    pub text: Text,
    /// The number of the current line, from 1.
    pub number: u64,
    line: Vec<u8>,
    /// The tabs that were trimmed from the end of the line.
    trailing_tabs: usize,
    /// Since VCF 4.5 a sample's field may be empty.
    allows_empty_samples: bool,
    record: Record,
    has_record: bool,
}

impl Records {
    /// Reads up to the first variant, and holds no more than `room` bytes beside the stream's.
    pub fn open(object: &Arc<Object>, room: usize) -> Result<Self> {
        let mut records = Self {
            samples: Coordinates::default(),
            // A line is held as read and as a record, and either buffer may have doubled.
            text: Text::open(object, room / 8)?,
            number: 0,
            line: Vec::new(),
            trailing_tabs: 0,
            allows_empty_samples: false,
            record: Record::default(),
            has_record: false,
        };
        records.read_start(room / 2).map_err(|error| on_line(error, records.number))?;
        Ok(records)
    }

    fn read_start(&mut self, room: usize) -> Result<()> {
        while self.next_line()? && self.line.starts_with(b"##") {
            if let Some(version) = self.line.strip_prefix(b"##fileformat=VCFv") {
                self.allows_empty_samples = version >= &b"4.5"[..];
            }
        }
        self.samples = samples(&decode_line(&self.line), room)?;
        self.advance()
    }

    /// Returns the current record, or `None` after the last one.
    pub fn current(&self) -> Option<&Record> {
        self.has_record.then_some(&self.record)
    }

    /// Reads the next line that is not blank. Returns false at the end of the file.
    fn next_line(&mut self) -> Result<bool> {
        loop {
            self.number += 1;
            let more = self.text.next_line(&mut self.line)?;
            let length = self.line.trim_ascii_end().len();
            self.trailing_tabs = tabs(&self.line[length..]);
            self.line.truncate(length);
            if !more || length > 0 {
                return Ok(more);
            }
        }
    }

    pub fn advance(&mut self) -> Result<()> {
        self.has_record = self.next_line()?;
        if !self.has_record {
            return Ok(());
        }
        if self.line.starts_with(b"#") {
            return Err(malformed("a header stands among the variants, as when files are joined with `cat`"));
        }
        let found = tabs(&self.line) + 1;
        let expected = FIXED.len() + self.samples.count().unwrap_or(0);
        if !(found..=found + self.trailing_tabs).contains(&expected) {
            let end = if found < expected {
                format!(", so {} is missing", self.field_name(found))
            } else {
                String::new()
            };
            return Err(malformed(&format!(
                "there are {found} fields parted by tabs, and the header has {expected}{end}"
            )));
        }
        self.line.extend(std::iter::repeat_n(b'\t', expected - found).chain([b'\n']));
        self.parse().or_else(|_| {
            self.fill_empty_samples()?;
            self.parse().map_err(|cause| malformed(&format!("the record cannot be read ({cause})")))
        })
    }

    fn parse(&mut self) -> std::io::Result<()> {
        let line = decode_line(&self.line);
        noodles_vcf::io::Reader::new(line.as_bytes()).read_record(&mut self.record).map(drop)
    }

    /// Replaces each empty field, which noodles refuses, by `.`. Fails and names it if VCF forbids it there.
    fn fill_empty_samples(&mut self) -> Result<()> {
        let mut filled = Vec::with_capacity(self.line.len() + self.samples.count().unwrap_or(0));
        for (index, field) in self.line.split_inclusive(|byte| matches!(byte, b'\t' | b'\n')).enumerate() {
            if field.len() == 1 {
                if index < FIXED.len() || !self.allows_empty_samples {
                    let name = self.field_name(index);
                    let problem = format!("{name} is empty. Write a missing value as `.`");
                    return Err(Error::new(ErrorCode::CorruptFile, problem));
                }
                filled.push(b'.');
            }
            filled.extend_from_slice(field);
        }
        self.line = filled;
        Ok(())
    }

    fn field_name(&self, index: usize) -> String {
        match FIXED.get(index) {
            Some(name) => format!("the field {}", name.trim_start_matches('#')),
            None => format!("the field of sample {}", shown(self.samples.key(index - FIXED.len()).1)),
        }
    }
}

fn samples(header: &str, room: usize) -> Result<Coordinates> {
    if !header.starts_with(FIXED[0]) {
        return Err(malformed("the line #CHROM, which names the samples, should be here"));
    }
    let mut names = header.split('\t');
    if !names.by_ref().take(FIXED.len() - 1).eq(FIXED[..FIXED.len() - 1].iter().copied()) {
        return Err(malformed(&format!(
            "the header does not start with {}, parted by tabs",
            FIXED[..8].join(" ")
        )));
    }
    let count = (tabs(header.as_bytes()) + 1).saturating_sub(FIXED.len());
    if names.next() != FIXED.last().copied() || count == 0 {
        let problem = "the file has no samples, only sites. Convert one that has genotypes";
        return Err(Error::new(ErrorCode::Unsupported, problem));
    }
    check_room_for_samples(count, header.len(), room)?;
    let mut seen = HashSet::new();
    if let Some(name) = names.clone().find(|name| name.is_empty() || !seen.insert(*name)) {
        return Err(malformed(&format!("the sample id {} is empty or given twice", shown(name))));
    }
    Ok(Coordinates::without_families(StringArray::from_iter_values(names.collect::<Vec<_>>())))
}

fn tabs(line: &[u8]) -> usize {
    line.iter().filter(|&&byte| byte == b'\t').count()
}

pub fn malformed(fault: &str) -> Error {
    Error::new(ErrorCode::CorruptFile, format!("{fault}. Copy the file again, or mend it as VCF asks"))
}
