//! A `.raw` has a row for each person. It is read once, and given out with a row for each variant.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::builder::{ArrayBuilder, StringBuilder};

use super::rows::{AdditiveLines, has_fractions};
use super::transposer::Transposer;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::source::coordinates::Coordinates;
use crate::source::text::{VariantRows, check_room_for_samples};
use crate::source::variants::VariantTable;
use crate::storage::Object;

/// The most memory for the transposer's band of rows. More would save few reads of the temporary file.
const LARGEST_BAND_BYTES: usize = 256 << 20;

/// A batch has about this many genotypes.
const BATCH: usize = 1 << 17;

/// The most variants in a batch, where the people are few.
const BATCH_VARIANTS: usize = 4096;

pub struct Raw {
    samples: Coordinates,
    has_dosages: bool,
    /// The headings of the variants, each followed by a line feed.
    headings: String,
    /// The offset in `headings` of the first variant that has not been returned yet.
    offset: usize,
    transposer: Transposer,
}

impl Raw {
    /// Reads the whole file, and holds no more than `room` bytes beside the stream's.
    pub fn open(object: &Arc<Object>, room: usize) -> Result<Self> {
        let mut rows = AdditiveLines::open(object, room / 2)?;
        // `--export AD` adds a column that says whether the person is heterozygous.
        let is_count = |heading: &&str| !heading.ends_with("_HET");
        let wanted: Vec<bool> = rows.headings().map(|heading| is_count(&heading)).collect();
        let headings: String = rows.headings().filter(is_count).flat_map(|heading| [heading, "\n"]).collect();
        let variants = headings.lines().count();
        let mut transposer = Transposer::new(variants, (room / 8).min(LARGEST_BAND_BYTES))?;
        let mut fids = StringBuilder::new();
        let mut ids = StringBuilder::new();
        let mut add_person = |[fid, id, ..]: [&str; 6]| {
            fids.append_value(fid);
            ids.append_value(id);
            check_room_for_samples(ids.len(), fids.values_slice().len() + ids.values_slice().len(), room)
        };
        let mut has_dosages = false;
        let mut person = Vec::with_capacity(variants);
        while rows.next(&mut person, |column| wanted[column], &mut add_person)? {
            has_dosages = has_dosages || has_fractions(&person);
            transposer.push(&person)?;
            person.clear();
        }
        transposer.finish()?;
        let samples = Coordinates::samples(fids.finish(), ids.finish());
        Ok(Self { samples, has_dosages, headings, offset: 0, transposer })
    }
}

impl VariantRows for Raw {
    fn samples(&self) -> &Coordinates {
        &self.samples
    }

    fn has_dosages(&self) -> bool {
        self.has_dosages
    }

    fn share_read(&self) -> f64 {
        self.offset as f64 / self.headings.len() as f64
    }

    fn next_batch(&mut self) -> Result<Option<(RecordBatch, Calls<f32>)>> {
        let Some(most) = BATCH.checked_div(self.samples.count().unwrap_or(0)) else { return Ok(None) };
        let mut variants = VariantTable::default();
        for heading in self.headings[self.offset..].lines().take(most.clamp(1, BATCH_VARIANTS)) {
            self.offset += heading.len() + 1;
            let (id, alleles) = variant(heading);
            variants.push("0", id, 0.0, 0, alleles);
        }
        let variants = variants.finish();
        let mut genotypes = Vec::new();
        self.transposer.next_columns(variants.num_rows(), &mut genotypes)?;
        Ok((variants.num_rows() > 0).then_some((variants, Calls::Numbers(genotypes))))
    }
}

/// The id, the other allele and the counted allele of `rs1_A`, or of `rs1_A(/G)` under `include-alt`.
fn variant(heading: &str) -> (&str, [&str; 2]) {
    let with_other = heading.strip_suffix(')').and_then(|rest| rest.rsplit_once("(/"));
    let (name, other) = with_other.unwrap_or((heading, "."));
    let (id, counted) = name.rsplit_once('_').unwrap_or((name, "."));
    (id, [other, counted])
}
