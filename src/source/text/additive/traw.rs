//! A `.traw` has a row for each variant. It is read twice, first as far as its first dosage.

use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};

use super::FIXED;
use super::rows::{Rows, has_fractions};
use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;
use crate::source::plink::BimBuilder;
use crate::source::text::{BATCH, VariantRows, check_room_for_samples};
use crate::storage::Object;

pub struct Traw {
    samples: Coordinates,
    has_dosages: bool,
    rows: Rows,
}

impl Traw {
    /// Holds no more than `room` bytes beside the stream's.
    pub fn open(object: &Arc<Object>, room: usize) -> Result<Self> {
        let has_dosages = has_dosages(Rows::open(object, room)?, room)?;
        let rows = Rows::open(object, room)?;
        let (fids, ids): (Vec<&str>, Vec<&str>) = rows.headings().map(person).unzip();
        let samples = Coordinates::samples(StringArray::from(fids), StringArray::from(ids));
        Ok(Self { samples, has_dosages, rows })
    }
}

fn has_dosages(mut rows: Rows, room: usize) -> Result<bool> {
    check_room_for_samples(rows.headings().count(), rows.header_bytes(), room / 2)?;
    let mut genotypes = Vec::new();
    while !has_fractions(&genotypes) {
        genotypes.clear();
        if !rows.next(&mut genotypes, |_| true, |_| Ok(()))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The FID and the IID of `FID_IID`. Where it could be cut in several ways, it is all the IID, as in a VCF.
fn person(heading: &str) -> (&str, &str) {
    let mut cuts = heading.match_indices('_').map(|(at, _)| (&heading[..at], &heading[at + 1..]));
    let has_one_cut = cuts.clone().count() == 1;
    cuts.find(|&(fid, id)| has_one_cut || fid == "0" || fid == id).unwrap_or(("0", heading))
}

impl VariantRows for Traw {
    fn samples(&self) -> &Coordinates {
        &self.samples
    }

    fn has_dosages(&self) -> bool {
        self.has_dosages
    }

    fn share_read(&self) -> f64 {
        self.rows.text.share_read()
    }

    fn next_batch(&mut self, genotypes: &mut Vec<f32>) -> Result<Option<RecordBatch>> {
        let mut variants = BimBuilder::default();
        genotypes.clear();
        while genotypes.len().max(variants.bytes()) < BATCH {
            // The first fields are those of a `.bim`, with the counted allele as ALT.
            let add = |record: [&str; FIXED]| {
                variants.push_record(record).map_err(|problem| Error::new(ErrorCode::CorruptFile, problem))
            };
            if !self.rows.next(genotypes, |_| true, add)? {
                break;
            }
        }
        Ok((!genotypes.is_empty()).then(|| variants.finish()))
    }
}
