//! BCF 2, the binary form of VCF. Each record is written out as a line of VCF, with only the fields that are
//! read, so that one parser holds all the rules of both formats.

use std::collections::HashMap;
use std::io::{BufRead, Read, Write};

use super::format::Key;
use super::header::Header;
use crate::error::{Error, ErrorCode, Result};
use crate::source::binary::{ByteReader, Damage, ENDS_EARLY, little_endian};
use crate::source::text::decoder::decode_line;
use crate::source::text::{Text, stream::failure};

/// The types of values.
const FLOAT: u8 = 5;
const CHARACTER: u8 = 7;

/// The bits of a float that is missing. The next pattern ends a list early. Among integers, the least two do the same.
const MISSING_FLOAT: u32 = 0x7f80_0001;

const IN_MEMORY: &str = "writing to memory cannot fail";

/// The names that records refer to by number.
pub struct Bcf {
    contigs: Dictionary,
    /// The ids of FILTER, INFO and FORMAT, which are numbered together.
    keys: Dictionary,
    samples: usize,
}

#[derive(Default)]
struct Dictionary {
    names: HashMap<usize, String>,
    numbers: HashMap<String, usize>,
    next: usize,
}

impl Dictionary {
    /// Adds the id of a line such as `ID=DP,Number=1,IDX=4>`. Without IDX, ids are numbered as they come.
    fn add(&mut self, definition: &str) {
        // Every second part lies between quotes.
        let unquoted: String = definition.replace("\\\"", "").split('"').step_by(2).collect();
        let value = |key| unquoted.trim_end_matches('>').split(',').find_map(|entry| entry.strip_prefix(key));
        let Some(name) = value("ID=").filter(|name| !self.numbers.contains_key(*name)) else { return };
        let number =
            value("IDX=").and_then(|number| number.parse::<u32>().ok()).map_or(self.next, |own| own as usize);
        self.next = self.next.max(number + 1);
        self.numbers.insert(name.to_owned(), number);
        self.names.insert(number, name.to_owned());
    }

    fn get(&self, number: usize) -> Result<&str, Damage> {
        self.names
            .get(&number)
            .map(String::as_str)
            .ok_or("a record names a contig or a field that the header lacks")
    }
}

/// Appends the next `length` bytes to `bytes`, unless they are more than `longest`.
fn append(text: &mut Text, length: usize, longest: usize, bytes: &mut Vec<u8>) -> Result<()> {
    if length > longest {
        let problem = format!(
            "a record or the header claims {length} bytes, for which the cap has no room. Raise --memory, unless the file is damaged"
        );
        return Err(Error::new(ErrorCode::MemoryTooSmall, problem));
    }
    let read = text.unbounded().take(length as u64).read_to_end(bytes).map_err(failure)?;
    if read == length { Ok(()) } else { Err(Error::corrupt(ENDS_EARLY)) }
}

impl Bcf {
    /// Reads the header, within half of the `room`.
    pub fn read_header(text: &mut Text, room: usize) -> Result<(Self, Header)> {
        let mut start = Vec::new();
        append(text, 9, room / 2, &mut start)?;
        let [b'B', b'C', b'F', 2, _, length @ ..] = &start[..] else {
            return Err(Error::corrupt("it does not start as a file of BCF 2 does"));
        };
        let mut bytes = Vec::new();
        append(text, little_endian(length), room / 8, &mut bytes)?;
        let lines = decode_line(&bytes);
        let lines = lines.trim_end_matches(['\0', '\n']).lines();
        let header = Header::of_line(lines.clone().next_back().unwrap_or_default(), room)?;
        let mut bcf =
            Self { contigs: Dictionary::default(), keys: Dictionary::default(), samples: header.count };
        bcf.keys.add("ID=PASS");
        for (kind, definition) in lines.filter_map(|line| line.strip_prefix("##")?.split_once("=<")) {
            match kind {
                "contig" => bcf.contigs.add(definition),
                "FILTER" | "INFO" | "FORMAT" => bcf.keys.add(definition),
                _ => {}
            }
        }
        Ok((bcf, header))
    }

    /// Appends whole records to `piece`, until they stand for `target` bytes. None may be above `longest`.
    pub fn read_piece(
        &self,
        text: &mut Text,
        target: usize,
        longest: usize,
        piece: &mut Vec<u8>,
    ) -> Result<()> {
        let mut bytes = 0;
        while bytes < target && !text.unbounded().fill_buf().map_err(failure)?.is_empty() {
            let start = piece.len();
            append(text, 8, longest, piece)?;
            let length = little_endian(&piece[start..start + 4]) + little_endian(&piece[start + 4..]);
            append(text, length, longest, piece)?;
            // A record without values still gives each sample a genotype.
            bytes += length.max(2 * self.samples) + 8;
        }
        Ok(())
    }

    /// Writes the next of the `records` as a `line` of VCF. The fields that are not `wanted` are listed last in
    /// FORMAT, and left out of the samples.
    pub fn write_line(
        &self,
        records: &mut ByteReader,
        wanted: impl Fn(Key) -> bool,
        line: &mut Vec<u8>,
    ) -> Result<(), Damage> {
        let lengths = [records.number(4)?, records.number(4)?];
        let mut site = ByteReader(records.take(lengths[0])?);
        let mut genotypes = ByteReader(records.take(lengths[1])?);
        line.clear();
        let mut read = Vec::new();
        let mut unread = Vec::new();
        for _ in 0..self.write_site(&mut site, line)? {
            let name = self.keys.get(Values::read(&mut genotypes, 1)?.count()?)?;
            let values = Values::read(&mut genotypes, self.samples)?;
            match Key::named(name).filter(|&key| wanted(key)) {
                Some(key) => read.push((name, key, values)),
                None => unread.push(name),
            }
        }
        genotypes.finish()?;
        let names: Vec<&str> = read.iter().map(|(name, ..)| *name).chain(unread).collect();
        line.extend(if names.is_empty() { ".".to_owned() } else { names.join(":") }.bytes());
        for sample in 0..self.samples {
            for (place, (_, key, values)) in read.iter().enumerate() {
                line.push(if place == 0 { b'\t' } else { b':' });
                values.write(sample, *key == Key::Gt, line);
            }
            if read.is_empty() {
                line.extend(b"\t.");
            }
        }
        Ok(())
    }

    /// Writes the fields before FORMAT, and returns the number of fields that the samples have.
    fn write_site(&self, site: &mut ByteReader, line: &mut Vec<u8>) -> Result<usize, Damage> {
        let contig = self.contigs.get(site.number(4)?)?;
        let position = i64::from(site.number(4)? as i32) + 1;
        let span = i64::from(site.number(4)? as i32);
        // The quality, and the number of INFO's entries.
        site.take(6)?;
        let alleles = site.number(2)?;
        if site.number(3)? != self.samples {
            return Err("a record has another number of samples than the header");
        }
        let fields = site.number(1)?;
        write!(line, "{contig}\t{position}").expect(IN_MEMORY);
        // The id, REF, and each ALT allele.
        for place in 0..=alleles.max(2) {
            line.push(if place < 3 { b'\t' } else { b',' });
            if place <= alleles { Values::read(site, 1)?.write(0, false, line) } else { line.push(b'.') }
        }
        write!(line, "\t.\t.\tEND={}\t", position + span - 1).expect(IN_MEMORY);
        Ok(fields)
    }
}

/// Lists of one type and length, such as one for each sample.
struct Values<'a> {
    kind: u8,
    /// The bytes of one value, and of one list.
    width: usize,
    list_bytes: usize,
    bytes: &'a [u8],
}

impl<'a> Values<'a> {
    fn read(record: &mut ByteReader<'a>, lists: usize) -> Result<Self, Damage> {
        let width = |kind| match kind {
            0 | 1 | CHARACTER => Ok(1),
            2 => Ok(2),
            3 | FLOAT => Ok(4),
            _ => Err("a value has an unknown type"),
        };
        let descriptor = record.byte()?;
        let kind = descriptor & 15;
        // A length from 15 on follows as an integer with its own type.
        let length = match descriptor >> 4 {
            15 => record.byte().and_then(|descriptor| record.number(width(descriptor & 15)?))?,
            length => usize::from(length),
        };
        let width = width(kind)?;
        Ok(Self { kind, width, list_bytes: length * width, bytes: record.packed(lists, 8 * length * width)? })
    }

    /// The one number that these values are.
    fn count(&self) -> Result<usize, Damage> {
        let is_one_integer = matches!(self.kind, 1..=3) && self.list_bytes == self.width;
        is_one_integer.then(|| little_endian(self.bytes)).ok_or("a field's key is no number")
    }

    /// Writes one list as VCF has it. An allele of a call is stored as 2 × (its index + 1), plus 1 if it is phased.
    #[inline(always)]
    fn write(&self, list: usize, is_call: bool, line: &mut Vec<u8>) {
        let bytes = &self.bytes[list * self.list_bytes..][..self.list_bytes];
        match *bytes {
            [first @ 0..22, second @ 0..22] if is_call && self.kind == 1 => {
                let allele = |stored: u8| b".0123456789"[usize::from(stored >> 1)];
                line.extend_from_slice(&[allele(first), b"/|"[usize::from(second & 1)], allele(second)]);
            }
            _ => self.write_any(bytes, is_call, line),
        }
    }

    fn write_any(&self, bytes: &[u8], is_call: bool, line: &mut Vec<u8>) {
        let start = line.len();
        if self.kind == CHARACTER {
            line.extend(bytes.iter().take_while(|&&byte| byte != 0));
        }
        let missing = if self.kind == FLOAT { MISSING_FLOAT } else { 1 << (8 * self.width - 1) };
        let numbers = bytes.chunks_exact(self.width).filter(|_| self.kind != CHARACTER);
        for bits in numbers.map(|value| little_endian(value) as u32).take_while(|&bits| bits != missing + 1) {
            if line.len() > start {
                line.push(if is_call { b"/|"[bits as usize & 1] } else { b',' });
            }
            let unused = 32 - 8 * self.width;
            let integer = (bits << unused).cast_signed() >> unused;
            match integer {
                _ if bits == missing || is_call && bits < 2 => line.push(b'.'),
                _ if self.kind == FLOAT => write!(line, "{}", f32::from_bits(bits)).expect(IN_MEMORY),
                _ => write!(line, "{}", if is_call { (integer >> 1) - 1 } else { integer }).expect(IN_MEMORY),
            }
        }
        if line.len() == start {
            line.push(b'.');
        }
    }
}
