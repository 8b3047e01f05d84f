//! The account of a VCF's unusual variants and calls, and the warnings about them.

use serde::Serialize;

use super::format::Key;
use crate::error::Warning;
use crate::options::TextOptions;

/// The counts of whatever was not a plain diploid call of a variant with two alleles.
#[derive(Clone, Debug, Default, Serialize)]
pub struct CallCounts {
    /// Variants at which several ALT alleles are carried.
    pub multiallelic_variants: u64,
    /// Variants whose FORMAT has no field that is read. All their calls are missing.
    pub variants_without_field: u64,
    /// Variants whose FORMAT lacks the dosages that were asked for, so that another field was read.
    pub variants_without_dosages: u64,
    /// The records of a gVCF that stand for several positions.
    pub reference_blocks: u64,
    pub missing_calls: u64,
    /// Missing calls that lack only one allele.
    pub half_missing_calls: u64,
    /// Calls that were set to missing for being below the least depth or quality.
    pub filtered_calls: u64,
    /// Calls that were set to missing for having an allele such as `<NON_REF>` or `*`.
    pub symbolic_calls: u64,
    /// Calls of 0/0 that no read supports, and that were kept.
    pub calls_without_reads: u64,
    pub haploid_calls: u64,
    pub phased_calls: u64,
    #[serde(skip)]
    pub(super) seen: Seen,
}

/// The FORMAT fields that were seen, for the text of the warnings.
#[derive(Clone, Debug, Default)]
pub(super) struct Seen {
    /// What the first of the `variants_without_field` lacks, and what it has.
    pub without_field: Option<String>,
    /// What the first of the `variants_without_dosages` lacks, and what it has.
    pub without_dosages: Option<String>,
    pub first_format: Option<String>,
    pub has_depth: bool,
    pub has_quality: bool,
}

impl CallCounts {
    /// Adds the counts of `later` records.
    pub(super) fn add(&mut self, later: Self) {
        self.multiallelic_variants += later.multiallelic_variants;
        self.variants_without_field += later.variants_without_field;
        self.variants_without_dosages += later.variants_without_dosages;
        self.reference_blocks += later.reference_blocks;
        self.missing_calls += later.missing_calls;
        self.half_missing_calls += later.half_missing_calls;
        self.filtered_calls += later.filtered_calls;
        self.symbolic_calls += later.symbolic_calls;
        self.calls_without_reads += later.calls_without_reads;
        self.haploid_calls += later.haploid_calls;
        self.phased_calls += later.phased_calls;
        let seen = &mut self.seen;
        seen.without_field = seen.without_field.take().or(later.seen.without_field);
        seen.without_dosages = seen.without_dosages.take().or(later.seen.without_dosages);
        seen.first_format = seen.first_format.take().or(later.seen.first_format);
        seen.has_depth |= later.seen.has_depth;
        seen.has_quality |= later.seen.has_quality;
    }

    pub fn warnings(&self, options: &TextOptions) -> Vec<Warning> {
        let example = |example: &Option<String>| example.clone().unwrap_or_default();
        let unasked_for = if options.vcf_min_dp.is_none() { self.calls_without_reads } else { 0 };
        let kinds = [
            ("multiallelic", self.multiallelic_variants, "variant",
                "several ALT alleles, which were counted together. To keep them apart, split them first with `bcftools norm -m-`".to_owned()),
            ("no_genotype_field", self.variants_without_field, "variant",
                format!("only missing calls, for lack of {}. Choose one of those with --vcf-field", example(&self.seen.without_field))),
            ("no_dosage_field", self.variants_without_dosages, "variant",
                format!("no {}. Choose another field with --vcf-field", example(&self.seen.without_dosages))),
            ("reference_blocks", self.reference_blocks, "record",
                "a gVCF's block of reference calls, of which only the first position is kept. Pass --absent reference to `fadi project`, so that the other positions count too".to_owned()),
            ("half_missing", self.half_missing_calls, "call",
                "only one allele, as in 0/., which was read as missing".to_owned()),
            ("no_reads", unasked_for, "call",
                "the genotype 0/0 with no reads (DP or AD is 0), which is how GATK writes a missing call. Pass --vcf-min-dp 1 to read these as missing, or --vcf-min-dp 0 to keep them".to_owned()),
            ("haploid", self.haploid_calls, "call", "a haploid genotype, which was counted as 0 or 2 copies".to_owned()),
        ];
        let counted =
            kinds.into_iter().filter(|(_, count, ..)| *count > 0).map(|(code, count, noun, text)| {
                let subject =
                    if count == 1 { format!("1 {noun} has") } else { format!("{count} {noun}s have") };
                Warning::new(code, format!("{subject} {text}"))
            });
        let filters = [
            ("--vcf-min-dp", options.vcf_min_dp, Key::Dp, self.seen.has_depth),
            ("--vcf-min-gq", options.vcf_min_gq, Key::Gq, self.seen.has_quality),
        ];
        let idle = filters.into_iter().filter(|(_, least, _, has_field)| least.is_some() && !has_field);
        let idle = idle.map(|(flag, _, key, _)| {
            let message = format!(
                "{flag} had no effect, since no variant has {}. The first has the fields {}",
                key.name(),
                example(&self.seen.first_format)
            );
            Warning::new("no_filter_field", message)
        });
        counted.chain(idle).collect()
    }
}
