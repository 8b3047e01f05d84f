//! Turns the lines of one piece of a VCF into variants and their genotypes. Pieces are parsed side by side.

use arrow_array::RecordBatch;
use memchr::memchr_iter;

use super::alleles::Alleles;
use super::counts::CallCounts;
use super::format::Key;
use super::genotype::Genotyper;
use super::header::{FIXED, Header, malformed};
use super::ploidy::{Ploidy, SamplePloidy};
use super::usual::{self, UsualSamples};
use crate::block::genotype::{self, Calls, MISSING};
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::simd::Simd;
use crate::options::{TextOptions, VcfField};
use crate::source::text::decoder::decode_line;
use crate::source::text::shown;
use crate::source::variants::VariantTable;

/// What a piece holds.
pub struct Parsed {
    pub variants: RecordBatch,
    pub calls: Calls<f32>,
    pub counts: CallCounts,
    /// What each genotype's call shows of its ploidy. It is empty unless DS is read.
    pub ploidies: Vec<SamplePloidy>,
}

pub struct LineParser<'a> {
    header: &'a Header,
    field: VcfField,
    options: &'a TextOptions,
    alleles: Alleles,
    variants: VariantTable,
    /// Hard calls are packed line by line, and dosages stay in `values`.
    packed: Vec<u8>,
    values: Vec<f32>,
    counts: CallCounts,
    ploidies: Vec<SamplePloidy>,
}

/// Splits a line into its fixed fields and the rest. Returns `None` if it has too few tabs.
pub fn split(line: &[u8]) -> Option<([&[u8]; FIXED.len()], &[u8])> {
    let mut fields = [&line[..0]; FIXED.len()];
    let mut tabs = memchr_iter(b'\t', line);
    let mut start = 0;
    for field in &mut fields {
        let end = tabs.next()?;
        *field = &line[start..end];
        start = end + 1;
    }
    Some((fields, &line[start..]))
}

impl<'a> LineParser<'a> {
    pub fn new(header: &'a Header, field: VcfField, options: &'a TextOptions) -> Self {
        Self {
            header,
            field,
            options,
            alleles: Alleles::default(),
            variants: VariantTable::default(),
            packed: Vec::new(),
            values: Vec::new(),
            counts: CallCounts::default(),
            ploidies: Vec::new(),
        }
    }

    pub fn finish(self) -> Parsed {
        let calls =
            if self.field == VcfField::Gt { Calls::Packed(self.packed) } else { Calls::Numbers(self.values) };
        Parsed { variants: self.variants.finish(), calls, counts: self.counts, ploidies: self.ploidies }
    }

    /// Adds the variant of a line, unless that is blank.
    pub fn add(&mut self, line: &[u8]) -> Result<()> {
        if line.trim_ascii_end().is_empty() {
            return Ok(());
        }
        if line.starts_with(b"#") {
            return Err(malformed("a header stands among the variants, as when files are joined with `cat`"));
        }
        let Some((fixed, samples)) = split(line) else { return self.header.check_width(line) };
        self.add_fields(fixed, samples.trim_ascii_end(), line).or_else(|error| {
            // A field too many or too few puts the others out of place, and so is the cause.
            self.header.check_width(line).and(Err(error))
        })
    }

    fn add_fields(&mut self, fixed: [&[u8]; FIXED.len()], samples: &[u8], line: &[u8]) -> Result<()> {
        if let Some(index) = fixed.iter().position(|field| field.is_empty()) {
            return Err(self.header.empty_field(index));
        }
        let [chrom, position, id, reference, alt, _, _, info, format] = fixed;
        let [chrom, position, id, reference, alt, format] =
            [chrom, position, id, reference, alt, format].map(decode_line);
        let position = position.parse::<i64>().ok().filter(|&position| position >= 0);
        let position = position.ok_or_else(|| malformed("POS is not a whole number"))?;
        let alternates = if alt == "." { "" } else { &alt };
        self.alleles.start(alternates);
        let genotyper = Genotyper::new(&format, self.field, self.options);
        genotyper.count_fields(&format, &mut self.counts);
        self.add_genotypes(&genotyper, samples, line)?;

        self.counts.multiallelic_variants += u64::from(self.alleles.carried() > 1);
        let names_no_allele = self.alleles.named().next().is_none();
        self.counts.reference_blocks += u64::from(names_no_allele && is_block(info, &format, position));
        let (reference, alt) = self.alleles.stored(&reference, alternates);
        self.variants.push(&chrom, &id, 0.0, position, [reference, if alt.is_empty() { "." } else { &alt }]);
        Ok(())
    }

    fn add_genotypes(&mut self, genotyper: &Genotyper, samples: &[u8], line: &[u8]) -> Result<()> {
        let count = self.header.count;
        let has_one_alt = self.alleles.is_plain() && self.alleles.alternates() == 1;
        let usual = UsualSamples::new(&genotyper.format, self.field.into()).filter(|_| has_one_alt);
        let shortcut = usual.as_ref().filter(|_| !genotyper.has_filters());
        if self.field != VcfField::Gt {
            return self.read_samples(genotyper, shortcut, samples, line);
        }
        let start = self.packed.len();
        self.packed.resize(start + count.div_ceil(4), 0);
        if usual.is_some() && usual::pack_calls(samples, count, &mut self.packed[start..], &mut self.counts) {
            return Ok(());
        }
        self.values.clear();
        self.read_samples(genotyper, shortcut, samples, line)?;
        let is_hard = Simd::best().run(
            #[inline(always)]
            |_| genotype::pack(&self.values, &mut self.packed[start..]),
        );
        assert!(is_hard, "GT holds hard calls");
        Ok(())
    }

    /// Appends each sample's genotype to the `values`.
    fn read_samples(
        &mut self,
        genotyper: &Genotyper,
        shortcut: Option<&UsualSamples>,
        samples: &[u8],
        line: &[u8],
    ) -> Result<()> {
        let Self { header, alleles, values, counts, ploidies, .. } = self;
        let reads_ds = matches!(self.field, VcfField::Ds | VcfField::Hds);
        let mut ends = memchr_iter(b'\t', samples).chain([samples.len()]);
        let mut start = 0;
        let mut phased = 0;
        let first = values.len();
        values.resize(first + header.count, 0.0);
        for (index, value) in values[first..].iter_mut().enumerate() {
            // Empty fields at the end of the line were trimmed with their tabs.
            let text = samples.get(start..).unwrap_or_default();
            let sample = &text[..ends.next().map_or(0, |end| end - start)];
            start += sample.len() + 1;
            let ploidy;
            if let Some(usual) = shortcut.and_then(|usual| usual.read(text, sample.len())) {
                *value = usual.genotype;
                phased += u64::from(usual.is_phased);
                let shown = if usual.is_called { Ploidy::Diploid } else { Ploidy::Unknown };
                ploidy = SamplePloidy { shown, is_needed: false };
            } else if sample.is_empty() && !header.allows_empty_samples {
                return Err(header.empty_field(FIXED.len() + index));
            } else {
                let fields = genotyper.format.values(sample);
                let genotype = genotyper.read(&fields, alleles, counts).map_err(|(key, problem)| {
                    invalid(key, fields.text(key), header.samples.key(index).1, &problem)
                })?;
                *value = genotype.value.unwrap_or(MISSING as f32);
                ploidy = genotype.ploidy;
            }
            if reads_ds {
                ploidies.push(ploidy);
            }
        }
        counts.phased_calls += phased;
        counts.missing_calls += values[first..].iter().filter(|&&value| value < 0.0).count() as u64;
        if ends.next().is_some() || header.allows_empty_samples { header.check_width(line) } else { Ok(()) }
    }
}

/// Whether the record reaches past its position, by INFO's END or by the LEN of VCF 4.5.
fn is_block(info: &[u8], format: &str, position: i64) -> bool {
    let end = decode_line(info).split(';').find_map(|entry| entry.strip_prefix("END=")?.parse::<i64>().ok());
    end.map_or_else(|| format.split(':').any(|key| key == "LEN"), |end| end > position)
}

fn invalid(key: Key, text: &[u8], sample: &str, problem: &str) -> Error {
    let value = shown(&decode_line(text));
    let problem = format!("{value} of sample {}, in the field {}, {problem}", shown(sample), key.name());
    Error::new(ErrorCode::InvalidGenotype, problem)
}
