//! PLINK 2 file sets, as the PGEN specification in plink-ng's `pgen_spec/` defines them. A `.pgen` has an
//! index, and then a record for each variant. Its `.psam` names the samples, and its `.pvar` the variants.

mod calls;
mod index;
mod records;
mod tracks;

use std::iter::once;
use std::ops::Range;
use std::sync::Arc;

use self::index::Index;
use self::records::Records;
use super::plink::{Bim, Fam};
use super::sets::{Set, Sets};
use super::{Catalog, Decoder, Footprint, Format, Ids, OpenRequest, Reader, Streams};
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::options::Values;
use crate::source::layout::Layout;
use crate::source::partition::Partition;
use crate::source::variants::{Record, VariantField, VariantReader};
use crate::storage::{Object, Storage};

/// The extensions that the list of variants may have, best first. `plink2 --make-bpgen` writes a `.bim`.
const VARIANT_FILES: &[&str] = &["pvar", "pvar.zst", "bim"];

pub struct Pgen;

impl Format for Pgen {
    fn name(&self) -> &'static str {
        "PLINK 2 file set"
    }

    fn extension(&self) -> &'static str {
        "pgen"
    }

    fn companions(&self) -> &'static [&'static str] {
        &["pvar", "pvar.zst", "psam", "pgen.pgi", "bim", "fam"]
    }

    fn by_products(&self) -> &'static [&'static str] {
        &["log"]
    }

    fn open(&self, OpenRequest { storage, files, options, .. }: OpenRequest) -> Result<Option<Catalog>> {
        let mut indices = Vec::<Arc<Index>>::new();
        let mut held = 0;
        let sets = Sets::open(self, &files, |pgen, on_variant| {
            let (set, index) = open(storage, pgen, held, on_variant)?;
            held += index.bytes();
            indices.push(Arc::new(index));
            Ok(set)
        })?;
        let has_dosages = indices.iter().any(|index| index.has_dosages(0..index.variants()));
        let values = if has_dosages { Values::Dosages } else { Values::PackedCalls };
        sets.into_catalog(files, options, (Layout::Pgen, values), PgenDecoder { indices })
    }
}

/// Checks a `.pgen` against its `.psam` and `.pvar`, beside `held` bytes of other files' indices.
fn open(
    storage: &Storage,
    pgen: &Arc<Object>,
    held: usize,
    on_variant: &mut dyn FnMut(Record),
) -> Result<(Set, Index)> {
    let mode = index::storage_mode(pgen)?;
    let psam = Fam::read_psam(storage, pgen)?;
    let mut index = Index::read(storage, pgen, mode, psam.count(), held)?;
    let out_of_step = |stored: usize, things: &str, listed: usize, file| {
        let problem = format!(
            "the .pgen has {stored} {things}, but {file} lists {listed}. One of the two is truncated or belongs to another set"
        );
        Error::new(ErrorCode::CorruptFile, problem)
    };
    if index.samples != psam.count() {
        return Err(out_of_step(index.samples, "samples", psam.count(), &psam.location));
    }
    let mut pvar = Bim::open(storage, pgen, VARIANT_FILES)?;
    let mut variants = 0;
    while pvar.next(|variant @ [.., alt, _]| {
        on_variant(variant);
        index.note_alternates(variants, alt.split(',').count());
        Ok(())
    })? {
        variants += 1;
    }
    if index.variants() != variants {
        return Err(out_of_step(index.variants(), "variants", variants, pvar.location()));
    }
    // A record that takes few bytes still takes time to decode.
    let row_bytes = index.offsets.mean_length().max(index.samples.div_ceil(16));
    Ok((Set { samples: psam.samples, variants, row_bytes, warnings: Vec::new() }, index))
}

struct PgenDecoder {
    /// The index of each file.
    indices: Vec<Arc<Index>>,
}

impl PgenDecoder {
    /// A partition without dosages stays at two bits a call.
    fn rows<T: Real>(&self, partition: &Partition, mut streams: Streams) -> Result<Reader<T>> {
        let index = &self.indices[partition.key];
        let stream = streams.streams.pop().expect("a partition has one range");
        let records = Box::new(Records::new(index.clone(), partition.first_row as usize, stream)?);
        Ok(match index.has_dosages(partition.first_row as usize..partition.end_row() as usize) {
            true => Reader::Numbers(Box::new(records.with_dosages())),
            false => Reader::Packed(records),
        })
    }
}

impl Decoder for PgenDecoder {
    fn ranges(&self, partition: &Partition) -> Vec<Range<u64>> {
        let index = &self.indices[partition.key];
        let first = index.base_of(partition.first_row as usize);
        once(index.offsets.range(first..partition.end_row() as usize)).collect()
    }

    fn rows_f32(&self, partition: &Partition, streams: Streams) -> Result<Reader<f32>> {
        self.rows(partition, streams)
    }

    fn rows_f64(&self, partition: &Partition, streams: Streams) -> Result<Reader<f64>> {
        self.rows(partition, streams)
    }

    fn variants(
        &self,
        storage: &Storage,
        partition: &Partition,
        _: &[VariantField],
    ) -> Result<VariantReader> {
        let pvar = Bim::open(storage, &partition.object, VARIANT_FILES)?;
        Ok(VariantReader::of_table(&partition.object.location, pvar))
    }

    fn ids(&self, storage: &Storage, partition: &Partition, named: &[String], _: usize) -> Result<Ids> {
        Ids::of_variants(named, Bim::open(storage, &partition.object, VARIANT_FILES)?)
    }

    /// A reader holds one record, and two rows of calls.
    fn footprint(&self, _: &[Partition]) -> Footprint {
        let reader_bytes = |index: &Arc<Index>| index.offsets.longest() + 2 * index.samples.div_ceil(4);
        Footprint {
            held_bytes: self.indices.iter().map(|index| index.bytes()).sum(),
            reader_bytes: self.indices.iter().map(reader_bytes).max().unwrap_or(0),
        }
    }

    fn mean_row_bytes(&self) -> Option<usize> {
        self.indices.iter().map(|index| index.offsets.mean_length()).max()
    }
}
