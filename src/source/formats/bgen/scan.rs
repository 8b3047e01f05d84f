//! Finds the variants of a BGEN file. It has no index, so each record tells where the next one starts.

use std::sync::Arc;

use super::header::{Compression, Header, RecordLayout};
use super::names::{NameStore, Names};
use crate::error::{Error, Result};
use crate::options::BgenRef;
use crate::source::binary::{ByteReader, Damage, ENDS_EARLY};
use crate::source::formats::offsets::RecordOffsets;
use crate::source::variants::Record;
use crate::storage::{Object, RangeStream, Storage};

/// If records are longer than this on average, the start of each is fetched alone. Otherwise it is quicker to
/// read through the whole file.
const DISK_RECORD: u64 = 32 << 10;
const REMOTE_RECORD: u64 = 4 << 20;

const DISK_READ_AHEAD: usize = 2 << 20;
const REMOTE_READ_AHEAD: usize = 64 << 20;

/// The names of nearly every variant fit in this many bytes.
const USUAL_START: usize = 256;

/// Names that take more than this are taken for damage.
const LONGEST_START: usize = 4 << 20;

/// The fewest bytes of a record: the lengths of its names and of its block, and its position.
const SHORTEST_RECORD: u64 = 20;

/// The part of a record before its block of probabilities.
pub struct RecordStart<'a> {
    pub names: Names<'a>,
    /// The bytes of the block as it is stored, and when decompressed.
    stored: usize,
    pub decompressed: usize,
}

impl<'a> RecordStart<'a> {
    pub fn parse(record: &mut ByteReader<'a>, header: &Header) -> Result<Self, Damage> {
        const IMPOSSIBLE: Damage = "a block of probabilities has an impossible length";
        let samples = header.samples;
        if header.layout == RecordLayout::One && record.number(4)? != samples {
            return Err("a record has another number of samples than the header");
        }
        let names = Names::parse(record, header.layout)?;
        let is_compressed = header.compression != Compression::None;
        let (stored, decompressed) = match header.layout {
            RecordLayout::One if is_compressed => (record.number(4)?, 6 * samples),
            RecordLayout::One => (6 * samples, 6 * samples),
            RecordLayout::Two if is_compressed => {
                (record.number(4)?.checked_sub(4).ok_or(IMPOSSIBLE)?, record.number(4)?)
            }
            RecordLayout::Two => record.number(4).map(|length| (length, length))?,
        };
        // With two alleles, a sample has its ploidy and at most 63 probabilities of four bytes.
        if decompressed < samples || names.alleles == 2 && decompressed > 10 + 253 * samples {
            return Err(IMPOSSIBLE);
        }
        Ok(Self { names, stored, decompressed })
    }
}

pub struct Index {
    pub header: Header,
    pub reference: BgenRef,
    pub offsets: RecordOffsets,
    /// The most bytes that a block of probabilities takes when decompressed.
    pub largest_block: usize,
    pub names: Arc<NameStore>,
}

impl Index {
    /// Walks through the file, beside `held` bytes of other files' indices, and shows `on_variant` each variant.
    pub fn scan(
        storage: &Storage,
        bgen: &Arc<Object>,
        header: Header,
        reference: BgenRef,
        held: usize,
        on_variant: &mut dyn FnMut(Record),
    ) -> Result<Self> {
        let variants = header.variants;
        if variants as u64 * SHORTEST_RECORD > bgen.size {
            return Err(Error::corrupt(format!("it is too short for the {variants} variants of its header")));
        }
        let held = held + RecordOffsets::bytes_for(variants);
        storage.require_room("the index of the variants", held)?;
        let mut offsets = RecordOffsets::new(header.variants_offset, variants);
        let mut names = NameStore::new(header.layout, reference);
        let mut largest_block = 0;
        let mut walker = Walker::new(bgen, &header, storage.memory_cap() as usize / 16);
        for row in 0..variants {
            let length = walker.read_start(offsets.end(), &header, |start| {
                start.names.with_record(reference, &mut *on_variant);
                names.push(&start.names);
                largest_block = largest_block.max(start.decompressed);
            });
            offsets.push(length.map_err(|error| error.at_row(row as u64))?);
            if row.is_multiple_of(1 << 16) {
                // The refusal names the room for all names, at the size of those so far.
                let expected = names.bytes().saturating_mul(variants).checked_div(row).unwrap_or(0);
                storage.require_room("the names of the variants", held + expected)?;
            }
        }
        if offsets.end() < bgen.size {
            return Err(Error::corrupt(format!("it goes on after the {variants} variants of its header")));
        }
        Ok(Self { header, reference, offsets, largest_block, names: Arc::new(names.finish()) })
    }

    pub fn bytes(&self) -> usize {
        RecordOffsets::bytes_for(self.offsets.count()) + self.names.bytes()
    }
}

/// Reads the starts of records, at offsets that only increase.
struct Walker<'a> {
    bgen: &'a Arc<Object>,
    /// The rest of the file, if it is read through.
    stream: Option<RangeStream>,
}

impl<'a> Walker<'a> {
    fn new(bgen: &'a Arc<Object>, header: &Header, room: usize) -> Self {
        let (longest, window) = match bgen.is_remote() {
            true => (REMOTE_RECORD, REMOTE_READ_AHEAD.min(room)),
            false => (DISK_RECORD, DISK_READ_AHEAD),
        };
        let reads_through = bgen.size <= longest * header.variants as u64;
        let stream =
            reads_through.then(|| RangeStream::new(bgen.clone(), header.variants_offset..bgen.size, window));
        Self { bgen, stream }
    }

    /// Shows `visit` the start of the record at `offset`, and returns the length of the whole record.
    fn read_start(&mut self, offset: u64, header: &Header, visit: impl FnOnce(&RecordStart)) -> Result<u32> {
        let left = self.bgen.size - offset;
        let mut wanted = USUAL_START;
        loop {
            let fetched;
            let bytes = match &mut self.stream {
                Some(stream) => {
                    stream.skip((offset - stream.position()) as usize)?;
                    stream.peek(wanted)?
                }
                None => {
                    fetched = self.bgen.fetch(offset..offset + left.min(wanted as u64)).wait()?;
                    &fetched
                }
            };
            let mut rest = ByteReader(bytes);
            match RecordStart::parse(&mut rest, header) {
                Ok(start) => {
                    let length = u32::try_from(bytes.len() - rest.0.len() + start.stored).ok();
                    let length = length.filter(|&length| u64::from(length) <= left);
                    return length.inspect(|_| visit(&start)).ok_or_else(|| Error::corrupt(ENDS_EARLY));
                }
                Err(ENDS_EARLY) if (bytes.len() as u64) < left && wanted < LONGEST_START => wanted *= 4,
                Err(damage) => return Err(Error::corrupt(damage)),
            }
        }
    }
}
