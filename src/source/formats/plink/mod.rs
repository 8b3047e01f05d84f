//! PLINK 1 file sets. A `.bed` has three bytes, and then each variant's calls in ⌈samples / 4⌉ bytes.
//! Its `.fam` names the samples, and its `.bim` the variants.

mod bim;
mod fam;
mod lines;
mod padding;
mod set;

use std::iter::once;
use std::ops::Range;

pub(super) use self::bim::Bim;
pub(super) use self::fam::Fam;
pub(super) use self::lines::Lines;
use super::sets::Sets;
use super::{Catalog, Decoder, Footprint, Format, Ids, OpenRequest, Reader, RowDecoder, Streams};
use crate::error::Result;
use crate::options::Values;
use crate::source::layout::Layout;
use crate::source::partition::Partition;
use crate::source::variants::{VariantField, VariantReader};
use crate::storage::{RangeStream, Storage};

const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];

pub struct Plink;

impl Format for Plink {
    fn name(&self) -> &'static str {
        "PLINK file set"
    }

    fn extension(&self) -> &'static str {
        "bed"
    }

    fn companions(&self) -> &'static [&'static str] {
        &["bim", "fam"]
    }

    fn by_products(&self) -> &'static [&'static str] {
        &["log", "nosex", "hh"]
    }

    fn open(&self, OpenRequest { storage, files, options, .. }: OpenRequest) -> Result<Option<Catalog>> {
        let sets = Sets::open(self, &files, |bed, on_variant| set::open(storage, bed, on_variant))?;
        let decoder = BedDecoder { row_bytes: sets.dimension().div_ceil(4) };
        sets.into_catalog(files, options, (Layout::Bed, Values::PackedCalls), decoder)
    }
}

struct BedDecoder {
    row_bytes: usize,
}

impl BedDecoder {
    fn rows<T>(&self, mut streams: Streams) -> Result<Reader<T>> {
        let stream = streams.streams.pop().expect("a partition has one range");
        Ok(Reader::Packed(Box::new(BedRows { stream, row_bytes: self.row_bytes })))
    }
}

impl Decoder for BedDecoder {
    fn ranges(&self, partition: &Partition) -> Vec<Range<u64>> {
        let place = |row: u64| MAGIC.len() as u64 + row * self.row_bytes as u64;
        once(place(partition.first_row)..place(partition.end_row())).collect()
    }

    fn rows_f32(&self, _: &Partition, streams: Streams) -> Result<Reader<f32>> {
        self.rows(streams)
    }

    fn rows_f64(&self, _: &Partition, streams: Streams) -> Result<Reader<f64>> {
        self.rows(streams)
    }

    fn variants(
        &self,
        storage: &Storage,
        partition: &Partition,
        _: &[VariantField],
    ) -> Result<VariantReader> {
        let bim = Bim::open(storage, &partition.object, &["bim"])?;
        Ok(VariantReader::of_table(&partition.object.location, bim))
    }

    fn ids(&self, storage: &Storage, partition: &Partition, named: &[String], _: usize) -> Result<Ids> {
        Ids::of_variants(named, Bim::open(storage, &partition.object, &["bim"])?)
    }

    /// The calls go straight from the stream into a block.
    fn footprint(&self, _: &[Partition]) -> Footprint {
        Footprint::default()
    }

    fn fixed_row_bytes(&self) -> Option<usize> {
        Some(self.row_bytes)
    }
}

struct BedRows {
    stream: RangeStream,
    row_bytes: usize,
}

impl RowDecoder<u8> for BedRows {
    fn read(&mut self, count: usize, packed: &mut Vec<u8>) -> Result<()> {
        self.stream.append(count * self.row_bytes, packed)
    }
}
