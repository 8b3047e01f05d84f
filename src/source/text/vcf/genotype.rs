//! One sample's fields as a count of ALT alleles, and the account of those that were unusual.

use serde::Serialize;

use crate::error::Warning;
use crate::source::genome::Call;

/// Imputation rounds each allele's dosage, so their sum can pass 2 by a little.
const LARGEST_DOSAGE: f32 = 2.02;

/// What was not a plain diploid call of a variant with two alleles.
#[derive(Clone, Debug, Default, Serialize)]
pub struct CallCounts {
    pub multiallelic_variants: u64,
    /// Those whose FORMAT lacks the field that is read. All their calls are missing.
    pub variants_without_field: u64,
    pub missing_calls: u64,
    /// Among the missing ones.
    pub half_missing_calls: u64,
    pub haploid_calls: u64,
    pub phased_calls: u64,
}

impl CallCounts {
    pub fn warnings(&self) -> Vec<Warning> {
        let kinds = [
            (
                "multiallelic",
                self.multiallelic_variants,
                "variants have several ALT alleles, which were counted together. To keep them apart, split them first with `bcftools norm -m-`",
            ),
            (
                "no_genotype_field",
                self.variants_without_field,
                "variants lack the field that was read, so all their calls are missing. Check --vcf-field",
            ),
            (
                "half_missing",
                self.half_missing_calls,
                "calls such as 0/. lack one allele, and were taken as missing",
            ),
            ("haploid", self.haploid_calls, "calls are haploid, and were counted as 0 or 2 copies"),
        ];
        let seen = kinds.into_iter().filter(|(_, count, _)| *count > 0);
        seen.map(|(code, count, text)| Warning::new(code, format!("{count} {text}"))).collect()
    }
}

/// One sample's count of ALT alleles: its dosage if it has one, or else its call.
#[inline]
pub fn genotype(
    call: Option<&[u8]>,
    dosage: Option<&[u8]>,
    alternates: usize,
    counts: &mut CallCounts,
) -> Result<Option<f32>, String> {
    let text = call.unwrap_or(b".");
    let call =
        parse_call(text, alternates).ok_or("is no call of this variant's alleles. Mend or drop the line")?;
    counts.phased_calls += u64::from(text.contains(&b'|'));
    counts.haploid_calls += u64::from(call.is_haploid());
    let Some(dosage) = dosage.filter(|dosage| !dosage.iter().all(|byte| b".,".contains(byte))) else {
        counts.half_missing_calls += u64::from(call.is_half_missing());
        return Ok(call.count()?.map(f32::from));
    };
    let number = |text: &[u8]| str::from_utf8(text).ok()?.parse::<f32>().ok().filter(|&value| value >= 0.0);
    let sum: Option<f32> = dosage.split(|&byte| byte == b',').map(number).sum();
    // A haploid dosage runs from 0 to 1, unless its writer has doubled it already.
    match sum.map(|sum| if call.is_haploid() && sum <= LARGEST_DOSAGE / 2.0 { 2.0 * sum } else { sum }) {
        Some(sum @ ..=LARGEST_DOSAGE) if dosage.split(|&byte| byte == b',').count() <= alternates.max(1) => {
            Ok(Some(sum.min(2.0)))
        }
        _ => Err("has no dosage from 0 to 2 for each ALT allele. Write a missing one as `.`".to_owned()),
    }
}

/// noodles would box an iterator for each call, and a VCF has billions.
#[inline]
fn parse_call(text: &[u8], alternates: usize) -> Option<Call> {
    let is_separator = |byte: &u8| matches!(byte, b'/' | b'|');
    // Since VCF 4.4 the first allele may have its phasing before it too.
    let text = if text.first().is_some_and(is_separator) { &text[1..] } else { text };
    let mut call = Call::default();
    for allele in text.split(is_separator) {
        let index = match allele {
            b"." => None,
            [digit @ b'0'..=b'9'] => Some(usize::from(digit - b'0')),
            _ => Some(str::from_utf8(allele).ok()?.parse().ok()?),
        };
        if index.is_some_and(|index| index > alternates) {
            return None;
        }
        call.add(index.map(|index| index > 0));
    }
    Some(call)
}
