//! The header of a `.pgen`, which gives the type and the length of every record.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, ErrorCode, Result};
use crate::source::binary::little_endian;
use crate::source::formats::offsets::RecordOffsets;
use crate::storage::{Object, RangeStream, Storage};

const MAGIC: [u8; 2] = [0x6c, 0x1b];

/// The magic number, the storage mode, the numbers of variants and of samples, and a byte of flags.
const HEADER_BYTES: u64 = 12;

/// The index lists this many variants in one block. No record refers to one in another block.
const BLOCK: usize = 1 << 16;

const READ_AHEAD: usize = 2 << 20;

/// The third byte of the file.
#[derive(Clone, Copy)]
pub enum StorageMode {
    /// A PLINK 1 `.bed` under another name.
    Bed,
    /// Every record has this type, and so the same length.
    Fixed(RecordType),
    /// An index lists the records. It stands in the header, or in a `.pgen.pgi` if it `is_external`.
    /// Extensions may follow the index and the last record.
    Indexed { is_external: bool, has_extensions: bool },
}

/// The byte that says how a record's calls are compressed, and which further tracks follow them.
#[derive(Clone, Copy)]
pub struct RecordType(pub u8);

impl RecordType {
    pub fn compression(self) -> u8 {
        self.0 & 7
    }

    /// Whether the calls are stored as differences from the last record whose calls are not.
    pub fn is_difference(self) -> bool {
        matches!(self.compression(), 2 | 3)
    }

    pub fn has_further_alleles(self) -> bool {
        self.0 & 0x08 != 0
    }

    pub fn has_phase(self) -> bool {
        self.0 & 0x10 != 0
    }

    /// How the samples that have a dosage are listed: 1 by their numbers, 2 not at all since every sample has
    /// one, and 3 by a bit for each sample. It is 0 without dosages.
    pub fn dosage_listing(self) -> u8 {
        self.0 >> 5 & 3
    }

    pub fn has_phased_dosages(self) -> bool {
        self.0 & 0x80 != 0
    }
}

pub fn storage_mode(pgen: &Arc<Object>) -> Result<StorageMode> {
    let start = pgen.fetch(0..pgen.size.min(3)).wait()?;
    let Some(&[mode]) = start.strip_prefix(&MAGIC) else {
        return Err(Error::corrupt("it does not start as a PLINK 2 .pgen does"));
    };
    Ok(match mode {
        0x01 => StorageMode::Bed,
        0x02 => StorageMode::Fixed(RecordType(0)),
        0x03 => StorageMode::Fixed(RecordType(0x40)),
        0x04 => StorageMode::Fixed(RecordType(0xc0)),
        0x10 | 0x11 | 0x20 | 0x21 => {
            StorageMode::Indexed { is_external: mode >= 0x20, has_extensions: mode & 1 == 1 }
        }
        _ => return Err(undefined(format!("the storage mode {mode:#04x}"))),
    })
}

fn undefined(feature: String) -> Error {
    let problem = format!(
        "the file has {feature}, which the PGEN specification does not define. Write it again with `plink2 --make-pgen`"
    );
    Error::new(ErrorCode::Unsupported, problem)
}

pub struct Index {
    pub samples: usize,
    /// Whether the calls are in PLINK 1's code.
    pub is_bed: bool,
    pub types: Vec<RecordType>,
    pub offsets: RecordOffsets,
    /// The variants that have several ALT alleles, in order, each with the number of those.
    multiallelic: Vec<(u32, u32)>,
}

/// The part of the header that every storage mode but PLINK 1's has.
struct Header {
    variants: usize,
    samples: usize,
    flags: u8,
}

impl Header {
    fn read(file: &Arc<Object>) -> Result<Self> {
        require_size(file, HEADER_BYTES)?;
        let bytes = file.fetch(0..HEADER_BYTES).wait()?;
        Ok(Self {
            variants: little_endian(&bytes[3..7]),
            samples: little_endian(&bytes[7..11]),
            flags: bytes[11],
        })
    }

    /// The bytes that follow the types and lengths of this many variants: their numbers of alleles, and which
    /// of them have a provisional REF. The `.pvar` has all that is needed of those.
    fn unused_bytes(&self, variants: usize) -> usize {
        usize::from(self.flags >> 4 & 3) * variants
            + if self.flags >> 6 == 3 { variants.div_ceil(8) } else { 0 }
    }
}

fn require_size(file: &Object, least: u64) -> Result<()> {
    if file.size >= least {
        return Ok(());
    }
    Err(wrong_size(file, least))
}

fn wrong_size(file: &Object, expected: u64) -> Error {
    Error::corrupt(format!("it has {} bytes, and its header calls for {expected}", file.size))
        .in_file(&file.location)
}

impl Index {
    /// Reads the index, beside `held` bytes. Only a `.bed` takes the number of its samples from those that are `listed`.
    pub fn read(
        storage: &Storage,
        pgen: &Arc<Object>,
        mode: StorageMode,
        listed: usize,
        held: usize,
    ) -> Result<Self> {
        let start = |samples: usize, variants: usize, first_offset: u64| {
            if samples == 0 {
                return Err(Error::new(
                    ErrorCode::NoRows,
                    "the file set has no samples. Check how it was made",
                ));
            }
            storage.require_room(
                "the index of the variants",
                held + variants + RecordOffsets::bytes_for(variants),
            )?;
            Ok(Self {
                samples,
                is_bed: matches!(mode, StorageMode::Bed),
                types: Vec::with_capacity(variants),
                offsets: RecordOffsets::new(first_offset, variants),
                multiallelic: Vec::new(),
            })
        };
        let fixed = |samples: usize, variants: usize, first_offset: u64, kind: RecordType| {
            let dosage_tracks =
                usize::from(kind.dosage_listing() > 0) + usize::from(kind.has_phased_dosages());
            let length = samples.div_ceil(4) + 2 * samples * dosage_tracks;
            require_size(pgen, (variants as u64).saturating_mul(length as u64).saturating_add(first_offset))?;
            let length =
                u32::try_from(length).map_err(|_| Error::corrupt("its number of samples is absurd"))?;
            let mut index = start(samples, variants, first_offset)?;
            (0..variants).try_for_each(|_| index.push(kind, length)).map(|()| index)
        };
        let index = match mode {
            StorageMode::Bed => {
                fixed(listed, (pgen.size as usize - 3) / listed.div_ceil(4).max(1), 3, RecordType(0))?
            }
            StorageMode::Fixed(kind) => {
                let header = Header::read(pgen)?;
                let first_offset = HEADER_BYTES + header.unused_bytes(header.variants) as u64;
                fixed(header.samples, header.variants, first_offset, kind)?
            }
            StorageMode::Indexed { is_external: false, .. } => Self::read_blocks(pgen, start)?,
            StorageMode::Indexed { is_external: true, .. } => {
                let pgi = find_pgi(storage, pgen)?;
                Self::read_blocks(&pgi, start).map_err(|error| error.in_file(&pgi.location))?
            }
        };
        let end = index.offsets.end();
        let may_go_on =
            matches!(mode, StorageMode::Indexed { has_extensions: true, .. }) || index.variants() == 0;
        if end == pgen.size || may_go_on && end < pgen.size { Ok(index) } else { Err(wrong_size(pgen, end)) }
    }

    /// Reads the offset of each block of variants, and then each block's types and lengths.
    fn read_blocks(file: &Arc<Object>, start: impl Fn(usize, usize, u64) -> Result<Self>) -> Result<Self> {
        let header = Header::read(file)?;
        let Header { variants, samples, flags } = header;
        if flags & 8 != 0 {
            return Err(undefined(format!("an index of the form {}", flags & 15)));
        }
        let types_in_byte = if flags & 4 == 0 { 2 } else { 1 };
        let length_bytes = usize::from(flags & 3) + 1;
        let blocks = variants.div_ceil(BLOCK);
        let bytes = 8 * blocks + variants.div_ceil(types_in_byte) + length_bytes * variants;
        let end = HEADER_BYTES + (bytes + header.unused_bytes(variants)) as u64;
        require_size(file, end)?;
        let mut stream = RangeStream::new(file.clone(), HEADER_BYTES..end, READ_AHEAD);
        let offsets: Vec<u64> =
            stream.take(8 * blocks)?.chunks(8).map(|bytes| little_endian(bytes) as u64).collect();
        let first_offset = offsets.first().copied().unwrap_or(0).min(u64::MAX / 2);
        let mut index = start(samples, variants, first_offset)?;
        for offset in offsets {
            if offset != index.offsets.end() {
                return Err(Error::corrupt("the lengths in its index do not add up"));
            }
            let count = BLOCK.min(variants - index.variants());
            let types = stream.take(count.div_ceil(types_in_byte))?;
            for (place, length) in stream.take(count * length_bytes)?.chunks(length_bytes).enumerate() {
                let kind = if types_in_byte == 1 {
                    types[place]
                } else {
                    types[place / 2] >> (4 * (place % 2)) & 15
                };
                index.push(RecordType(kind), little_endian(length) as u32)?;
            }
            stream.take(header.unused_bytes(count))?;
        }
        Ok(index)
    }

    fn push(&mut self, kind: RecordType, length: u32) -> Result<()> {
        let row = self.variants();
        let problem = match kind.compression() {
            5 => undefined("a record of type 5".to_owned()),
            _ if length == 0 => Error::corrupt("the index lists an empty record"),
            _ if kind.is_difference() && row.is_multiple_of(BLOCK) => {
                Error::corrupt("a record lists differences from a variant that is not there")
            }
            _ => {
                self.types.push(kind);
                self.offsets.push(length);
                return Ok(());
            }
        };
        Err(problem.at_row(row as u64))
    }

    pub fn variants(&self) -> usize {
        self.types.len()
    }

    /// The record that must be decoded first to read this one. Most often that is the same record.
    pub fn base_of(&self, row: usize) -> usize {
        self.types[..=row]
            .iter()
            .rposition(|kind| !kind.is_difference())
            .expect("no block starts with a difference")
    }

    pub fn has_dosages(&self, rows: Range<usize>) -> bool {
        self.types[rows].iter().any(|kind| kind.dosage_listing() > 0)
    }

    /// Notes how many ALT alleles the `.pvar` gives a variant. Rows must come in order.
    pub fn note_alternates(&mut self, row: usize, alternates: usize) {
        if alternates > 1 {
            self.multiallelic.push((row as u32, alternates as u32));
        }
    }

    pub fn alternates(&self, row: usize) -> usize {
        let found = self.multiallelic.binary_search_by_key(&(row as u32), |(own, _)| *own);
        found.map_or(1, |at| self.multiallelic[at].1 as usize)
    }

    pub fn bytes(&self) -> usize {
        self.variants() + RecordOffsets::bytes_for(self.variants()) + 8 * self.multiallelic.capacity()
    }
}

fn find_pgi(storage: &Storage, pgen: &Object) -> Result<Arc<Object>> {
    let location = pgen.location.with_extension("pgen.pgi");
    let problem = "this .pgen keeps its index in a .pgen.pgi, and there is none. Put it beside the .pgen";
    let pgi =
        storage.find(&location)?.ok_or_else(|| Error::new(ErrorCode::NoFiles, problem).in_file(&location))?;
    match *pgi.fetch(0..pgi.size.min(3)).wait()? {
        [first, second, 0x30 | 0x31] if [first, second] == MAGIC => Ok(pgi),
        _ => Err(Error::corrupt("it does not start as the index of a .pgen does").in_file(&location)),
    }
}
