//! BGEN 1.1 to 1.3, as its specification defines it. After a header, each variant has its names and then a
//! compressed block of genotype probabilities, which is read as dosages.

mod header;
mod names;
mod probabilities;
mod records;
mod samples;
mod scan;

use std::iter::once;
use std::ops::Range;
use std::sync::Arc;

use self::header::Header;
use self::names::NameReader;
use self::records::Records;
use self::scan::Index;
use super::sets::{Set, Sets};
use super::{Catalog, Decoder, Footprint, Format, Ids, OpenRequest, Reader, Streams};
use crate::error::{Error, Result};
use crate::linalg::Real;
use crate::options::Values;
use crate::source::layout::Layout;
use crate::source::partition::Partition;
use crate::source::variants::{VariantField, VariantReader};
use crate::storage::Storage;

/// About the memory of a decompressor.
const DECOMPRESSOR_BYTES: usize = 256 << 10;

pub struct Bgen;

impl Format for Bgen {
    fn name(&self) -> &'static str {
        "BGEN file set"
    }

    fn extension(&self) -> &'static str {
        "bgen"
    }

    fn companions(&self) -> &'static [&'static str] {
        &["sample"]
    }

    fn by_products(&self) -> &'static [&'static str] {
        &["bgen.bgi", "log"]
    }

    fn shares_companions(&self) -> bool {
        true
    }

    fn open(&self, OpenRequest { storage, files, options, .. }: OpenRequest) -> Result<Option<Catalog>> {
        let mut indices = Vec::<Arc<Index>>::new();
        let mut held = 0;
        let sets = Sets::open(self, &files, |bgen, on_variant| {
            let header = Header::read(bgen)?;
            let problem = "BGEN does not say which allele is REF. Give --bgen-ref first, as for UK Biobank, or --bgen-ref last, as for plink2's exports by default";
            let reference = options.bgen.bgen_ref.ok_or_else(|| Error::usage(problem))?;
            let (samples, warning) =
                samples::read(storage, bgen, &header, options.bgen.bgen_sample.as_deref())?;
            let index = Index::scan(storage, bgen, header, reference, held, on_variant)?;
            held += index.bytes();
            let row_bytes = index.offsets.mean_length().max(header.samples / 4);
            indices.push(Arc::new(index));
            Ok(Set { samples, variants: header.variants, row_bytes, warnings: Vec::from_iter(warning) })
        })?;
        sets.into_catalog(files, options, (Layout::Bgen, Values::Dosages), BgenDecoder { indices })
    }
}

struct BgenDecoder {
    /// The index of each file.
    indices: Vec<Arc<Index>>,
}

impl BgenDecoder {
    fn rows<T: Real>(&self, partition: &Partition, mut streams: Streams) -> Result<Reader<T>> {
        let index = self.indices[partition.key].clone();
        let stream = streams.streams.pop().expect("a partition has one range");
        Ok(Reader::Numbers(Box::new(Records::new(index, partition.first_row as usize, stream)?)))
    }

    fn names(&self, partition: &Partition) -> NameReader {
        NameReader::new(self.indices[partition.key].names.clone())
    }
}

impl Decoder for BgenDecoder {
    fn ranges(&self, partition: &Partition) -> Vec<Range<u64>> {
        let rows = partition.first_row as usize..partition.end_row() as usize;
        once(self.indices[partition.key].offsets.range(rows)).collect()
    }

    fn rows_f32(&self, partition: &Partition, streams: Streams) -> Result<Reader<f32>> {
        self.rows(partition, streams)
    }

    fn rows_f64(&self, partition: &Partition, streams: Streams) -> Result<Reader<f64>> {
        self.rows(partition, streams)
    }

    fn variants(&self, _: &Storage, partition: &Partition, _: &[VariantField]) -> Result<VariantReader> {
        Ok(VariantReader::of_table(&partition.object.location, self.names(partition)))
    }

    fn ids(&self, _: &Storage, partition: &Partition, named: &[String], _: usize) -> Result<Ids> {
        Ids::of_variants(named, self.names(partition))
    }

    /// A reader holds one record, as it is stored and decompressed.
    fn footprint(&self, _: &[Partition]) -> Footprint {
        let reader_bytes =
            |index: &Arc<Index>| index.offsets.longest() + index.largest_block + DECOMPRESSOR_BYTES;
        Footprint {
            held_bytes: self.indices.iter().map(|index| index.bytes()).sum(),
            reader_bytes: self.indices.iter().map(reader_bytes).max().unwrap_or(0),
        }
    }

    fn mean_row_bytes(&self) -> Option<usize> {
        self.indices.iter().map(|index| index.offsets.mean_length()).max()
    }
}
