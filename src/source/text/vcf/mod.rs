//! A VCF as batches of variants with their genotypes.

mod alleles;
mod counts;
mod dosage;
mod format;
mod genotype;
mod ploidy;
mod records;

use std::sync::Arc;

use arrow_array::RecordBatch;
use noodles_vcf::Record;

use self::alleles::Alleles;
pub use self::counts::CallCounts;
use self::format::{Format, Key};
use self::genotype::Genotyper;
use self::ploidy::Ploidies;
use self::records::{Records, malformed};
use super::{BATCH, VariantRows, on_line, shown};
use crate::block::genotype::MISSING;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{TextOptions, VcfField};
use crate::source::coordinates::Coordinates;
use crate::source::text::decoder::decode_line;
use crate::source::variants::VariantTable;
use crate::storage::Object;

pub struct Vcf<'a> {
    pub counts: CallCounts,
    field: VcfField,
    options: &'a TextOptions,
    records: Records,
    alleles: Alleles,
    ploidies: Ploidies,
}

impl<'a> Vcf<'a> {
    /// Reads up to the first variant, and holds no more than `room` bytes beside the stream's.
    /// `counts` holds the totals of earlier files.
    pub fn open(
        object: &Arc<Object>,
        options: &'a TextOptions,
        counts: CallCounts,
        room: usize,
    ) -> Result<Self> {
        let records = Records::open(object, room)?;
        let first = records.current().map(|record| Format::new(&record.samples().keys(), |_| true));
        let is_present = |field: &VcfField| first.as_ref().is_some_and(|format| format.has((*field).into()));
        let present = [VcfField::Gt, VcfField::Ds, VcfField::Hds, VcfField::Gp].into_iter().find(is_present);
        let field = options.vcf_field.or(present).unwrap_or(VcfField::Gt);
        Ok(Self {
            counts,
            field,
            options,
            records,
            alleles: Alleles::default(),
            ploidies: Ploidies::default(),
        })
    }

    fn add_variant(&mut self, variants: &mut VariantTable, genotypes: &mut Vec<f32>) -> Result<()> {
        let counts = &mut self.counts;
        let record = self.records.current().expect("the caller has seen a record");
        let position =
            record.variant_start().transpose().map_err(|_| malformed("POS is not a whole number"))?;
        let position = position.map_or(0, |position| position.get() as i64);
        let alternates = record.alternate_bases();
        self.alleles.start(alternates.as_ref());
        let samples = record.samples();
        let genotyper = Genotyper::new(&samples.keys(), self.field, self.options);
        genotyper.count_fields(&samples.keys(), counts);
        let reads_ds = matches!(self.field, VcfField::Ds | VcfField::Hds);
        for (index, sample) in samples.iter().enumerate() {
            let values = genotyper.format.values(sample.as_ref().as_bytes());
            let genotype = genotyper.read(&values, &mut self.alleles, counts).map_err(|(key, problem)| {
                invalid(key, values.text(key), self.records.samples.key(index).1, &problem)
            })?;
            counts.missing_calls += u64::from(genotype.value.is_none());
            genotypes.push(genotype.value.unwrap_or(MISSING as f32));
            if reads_ds {
                self.ploidies.add(genotype.ploidy, genotype.needs_ploidy);
            }
        }
        if reads_ds {
            self.ploidies.end_variant(record.reference_sequence_name(), genotypes);
        }
        counts.multiallelic_variants += u64::from(self.alleles.carried() > 1);
        counts.reference_blocks +=
            u64::from(self.alleles.named().next().is_none() && is_block(record, position));
        let (reference, alt) = self.alleles.stored(record.reference_bases(), alternates.as_ref());
        let ids = record.ids();
        let [id, alt] = [ids.as_ref(), &*alt].map(|text| if text.is_empty() { "." } else { text });
        variants.push(record.reference_sequence_name(), id, 0.0, position, [reference, alt]);
        Ok(())
    }
}

impl VariantRows for Vcf<'_> {
    fn samples(&self) -> &Coordinates {
        &self.records.samples
    }

    fn has_dosages(&self) -> bool {
        self.field != VcfField::Gt
    }

    fn share_read(&self) -> f64 {
        self.records.text.share_read()
    }

    fn next_batch(&mut self, genotypes: &mut Vec<f32>) -> Result<Option<RecordBatch>> {
        let mut variants = VariantTable::default();
        genotypes.clear();
        while self.records.current().is_some() && genotypes.len().max(variants.bytes()) < BATCH {
            let added = self.add_variant(&mut variants, genotypes).and_then(|()| self.records.advance());
            added.map_err(|error| on_line(error, self.records.number))?;
        }
        self.ploidies.settle(genotypes);
        Ok((!genotypes.is_empty()).then(|| variants.finish()))
    }
}

/// Whether the record reaches past its position, by INFO's END or by the LEN of VCF 4.5.
fn is_block(record: &Record, position: i64) -> bool {
    let info = record.info();
    let end = info.as_ref().split(';').find_map(|entry| entry.strip_prefix("END=")?.parse::<i64>().ok());
    end.map_or_else(|| record.samples().keys().iter().any(|key| key == "LEN"), |end| end > position)
}

fn invalid(key: Key, text: &[u8], sample: &str, problem: &str) -> Error {
    let value = shown(&decode_line(text));
    let problem = format!("{value} of sample {}, in the field {}, {problem}", shown(sample), key.name());
    Error::new(ErrorCode::InvalidGenotype, problem)
}
