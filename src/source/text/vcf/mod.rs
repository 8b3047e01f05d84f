//! A VCF as batches of variants with their genotypes.
//!
//! noodles takes each record apart. Of the header only the samples are read, so that a slip in the
//! definition of a field that is never used does not refuse the file.

mod genotype;

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use noodles_vcf::Record;

pub use self::genotype::CallCounts;
use self::genotype::genotype;
use super::stream::{Text, decoded};
use super::{on_line, shown};
use crate::block::genotype::MISSING;
use crate::error::{Error, ErrorCode, Result};
use crate::options::VcfField;
use crate::source::coordinates::Coordinates;
use crate::source::plink::Bim;
use crate::storage::Object;

/// The columns before the first sample's.
const FIXED: [&str; 9] = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];

/// A batch ends once it holds this many genotypes, or bytes of its variants' fields.
const BATCH: usize = 1 << 17;

/// What a sample costs in all: its names here and in the footer, and a row's buffers.
const SAMPLE_BYTES: usize = 256;

pub struct Vcf {
    pub samples: Coordinates,
    pub field: VcfField,
    text: Text,
    line: Vec<u8>,
    number: u64,
    record: Record,
    /// Whether `record` holds a variant that has not been given out.
    has_record: bool,
}

impl Vcf {
    /// Reads up to the first variant, and holds no more than `room` bytes beside the stream's.
    pub fn open(object: &Arc<Object>, field: Option<VcfField>, room: usize) -> Result<Self> {
        // A line is held as read and as a record, and either buffer may have doubled.
        let text = Text::open(object, room / 8)?;
        let (samples, record) = (Coordinates::default(), Record::default());
        let mut vcf = Self {
            samples,
            field: VcfField::Gt,
            text,
            line: Vec::new(),
            number: 0,
            record,
            has_record: false,
        };
        vcf.read_start(field, room / 2).map_err(|error| on_line(error, vcf.number))?;
        Ok(vcf)
    }

    fn read_start(&mut self, field: Option<VcfField>, room: usize) -> Result<()> {
        while self.next_line()? && self.line.starts_with(b"##") {}
        self.samples = samples(&decoded(&self.line), room)?;
        self.advance()?;
        let has = |field| self.place_of(field).is_some();
        self.field = field.unwrap_or(if has(VcfField::Ds) && !has(VcfField::Gt) {
            VcfField::Ds
        } else {
            VcfField::Gt
        });
        Ok(())
    }

    pub fn stored_bytes(&self) -> u64 {
        self.text.stored_bytes()
    }

    /// The next variants, as in a `.bim`. `genotypes` becomes their rows, with a negative number
    /// for a missing call. None after the last variant.
    pub fn next_batch(
        &mut self,
        genotypes: &mut Vec<f32>,
        counts: &mut CallCounts,
    ) -> Result<Option<RecordBatch>> {
        let mut texts: [StringBuilder; 4] = std::array::from_fn(|_| StringBuilder::new());
        let (mut positions, mut bytes) = (Vec::new(), 0);
        genotypes.clear();
        while self.has_record && genotypes.len().max(bytes) < BATCH {
            let mut add = || {
                let position = self.record.variant_start().transpose();
                let position = position.map_err(|_| malformed("POS is not a whole number"))?;
                positions.push(position.map_or(0, |position| position.get() as i64));
                let (record, ids, alternates) =
                    (&self.record, self.record.ids(), self.record.alternate_bases());
                let fields = [
                    record.reference_sequence_name(),
                    ids.as_ref(),
                    record.reference_bases(),
                    alternates.as_ref(),
                ];
                for (builder, text) in texts.iter_mut().zip(fields) {
                    builder.append_value(if text.is_empty() { "." } else { text });
                    bytes += text.len();
                }
                self.read_genotypes(genotypes, counts)?;
                self.advance()
            };
            add().map_err(|error| on_line(error, self.number))?;
        }
        if positions.is_empty() {
            return Ok(None);
        }
        let [chroms, ids, refs, alts] = texts.map(|mut builder| Arc::new(builder.finish()) as ArrayRef);
        let distances = Arc::new(Float64Array::from(vec![0.0; positions.len()]));
        let columns = vec![chroms, ids, distances, Arc::new(Int64Array::from(positions)), refs, alts];
        Ok(Some(RecordBatch::try_new(Bim::schema(), columns).expect("the columns are the schema's")))
    }

    /// Passes over blank lines.
    fn next_line(&mut self) -> Result<bool> {
        loop {
            self.number += 1;
            let more = self.text.next_line(&mut self.line)?;
            if !more || !self.line.is_empty() {
                return Ok(more);
            }
        }
    }

    fn advance(&mut self) -> Result<()> {
        self.has_record = self.next_line()?;
        if !self.has_record {
            return Ok(());
        }
        if self.line.starts_with(b"#") {
            return Err(malformed("a header stands among the variants, as when files are joined with `cat`"));
        }
        let (found, expected) = (tabs(&self.line) + 1, FIXED.len() + self.samples.count().unwrap_or(0));
        if found != expected {
            return Err(malformed(&format!(
                "there are {found} fields parted by tabs, and the header has {expected}"
            )));
        }
        self.line.push(b'\n');
        let line = decoded(&self.line);
        let read = noodles_vcf::io::Reader::new(line.as_bytes()).read_record(&mut self.record);
        read.map(drop).map_err(|cause| malformed(&format!("the record cannot be read ({cause})")))
    }

    /// Where a field stands among those of each sample in the current record.
    fn place_of(&self, field: VcfField) -> Option<usize> {
        let key = if field == VcfField::Gt { "GT" } else { "DS" };
        self.record.samples().keys().iter().position(|own| own == key).filter(|_| self.has_record)
    }

    fn read_genotypes(&self, genotypes: &mut Vec<f32>, counts: &mut CallCounts) -> Result<()> {
        let alternates = self.record.alternate_bases().as_ref().split_terminator(',').count();
        let call_at = self.place_of(VcfField::Gt);
        let dosage_at = self.place_of(VcfField::Ds).filter(|_| self.field == VcfField::Ds);
        counts.multiallelic_variants += u64::from(alternates > 1);
        counts.variants_without_field += u64::from(call_at.or(dosage_at).is_none());
        let (ids, start) = (self.samples.ids.as_ref().expect("a VCF names its samples"), genotypes.len());
        for sample in self.record.samples().iter() {
            let value =
                |place: Option<usize>| sample.as_ref().as_bytes().split(|&byte| byte == b':').nth(place?);
            let genotype =
                genotype(value(call_at), value(dosage_at), alternates, counts).map_err(|problem| {
                    let (id, text) = (shown(ids.value(genotypes.len() - start)), shown(sample.as_ref()));
                    Error::new(ErrorCode::InvalidGenotype, format!("{text} of sample {id} {problem}"))
                })?;
            counts.missing_calls += u64::from(genotype.is_none());
            genotypes.push(genotype.unwrap_or(MISSING as f32));
        }
        if genotypes.len() - start == self.samples.count().unwrap_or(0) {
            Ok(())
        } else {
            Err(malformed("a sample's field is empty"))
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
    if count * SAMPLE_BYTES + 12 * header.len() > room {
        let problem =
            format!("the cap has no room for {count} samples. Raise --memory by 1MiB for each 1,000");
        return Err(Error::new(ErrorCode::MemoryTooSmall, problem));
    }
    let mut seen = HashSet::new();
    if let Some(name) = names.clone().find(|name| name.is_empty() || !seen.insert(*name)) {
        return Err(malformed(&format!("the sample id {} is empty or given twice", shown(name))));
    }
    Ok(Coordinates::without_families(StringArray::from_iter_values(names.collect::<Vec<_>>())))
}

fn tabs(line: &[u8]) -> usize {
    line.iter().filter(|&&byte| byte == b'\t').count()
}

fn malformed(fault: &str) -> Error {
    Error::new(ErrorCode::CorruptFile, format!("{fault}. Copy the file again, or mend it as VCF asks"))
}
