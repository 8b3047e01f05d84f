//! A sample's copies of ALT alleles, from DS, HDS or GP. An error is the problem and its remedy.

use super::alleles::{Alleles, Copies};
use super::format::{items, number};

/// Imputation rounds each value, so one copy can pass 1 by a little.
pub const ONE_COPY: f32 = 1.01;

fn up_to(most: f32, text: &[u8]) -> Option<f32> {
    number(text).filter(|value| (0.0..=most).contains(value))
}

/// Reads DS, which has a dosage for each ALT allele. A haploid dosage is not doubled here, since DS does not
/// show the ploidy.
#[inline]
pub fn from_ds(text: &[u8], alleles: &mut Alleles) -> Result<Copies, &'static str> {
    const PROBLEM: &str = "has no dosage from 0 to 2 for each ALT allele. Write a missing one as `.`";
    let mut copies = Copies::default();
    for (index, item) in (1..).zip(items(text)) {
        let dosage = up_to(2.0 * ONE_COPY, item).filter(|_| index <= alleles.alternates().max(1));
        alleles.add(&mut copies, index, dosage.ok_or(PROBLEM)?);
    }
    if copies.counted <= 2.0 * ONE_COPY { Ok(copies) } else { Err(PROBLEM) }
}

/// Reads HDS, which has a dosage for each haplotype. Returns `None` if a diploid sample lacks one of its two.
pub fn from_hds(
    text: &[u8],
    is_diploid: bool,
    alleles: &mut Alleles,
) -> Result<Option<Copies>, &'static str> {
    const PROBLEM: &str = "is not one or two dosages from 0 to 1. Write a missing one as `.`";
    if alleles.named().count() > 1 {
        return Err(
            "cannot describe several ALT alleles. Split them with `bcftools norm -m-`, or pass --vcf-field ds",
        );
    }
    let mut sum = 0.0;
    let mut haplotypes = 0;
    for item in items(text).filter(|item| *item != b".") {
        sum += up_to(ONE_COPY, item).ok_or(PROBLEM)?;
        haplotypes += 1;
    }
    let dosage = match haplotypes {
        1 if is_diploid => return Ok(None),
        1 => 2.0 * sum,
        2 => sum,
        _ => return Err(PROBLEM),
    };
    let index = alleles.named().next().unwrap_or(1);
    let mut copies = Copies::default();
    alleles.add(&mut copies, index, dosage);
    Ok(Some(copies))
}

/// Reads GP, which has a probability for each genotype, in the order 0/0, 0/1, 1/1, 0/2 and so on, or for
/// each allele if the sample is haploid. Returns `None` if all are 0, as IMPUTE writes a missing genotype.
pub fn from_gp(text: &[u8], alleles: &mut Alleles) -> Result<Option<Copies>, &'static str> {
    let count = items(text).count();
    let allele_count = alleles.alternates().max(usize::from(count > 1)) + 1;
    let is_haploid = count == allele_count;
    if !is_haploid && count != allele_count * (allele_count + 1) / 2 {
        return Err(
            "does not have one probability for each haploid or diploid genotype. Mend or drop the line",
        );
    }
    let genotypes = (0..allele_count)
        .flat_map(|second| (if is_haploid { second } else { 0 }..=second).map(move |first| (first, second)));
    let mut copies = Copies::default();
    let mut total = 0.0;
    for ((first, second), item) in genotypes.zip(items(text)) {
        let probability = up_to(ONE_COPY, item).ok_or(
            "does not hold probabilities from 0 to 1. If they are Phred-scaled, as before VCF 4.3, choose another --vcf-field",
        )?;
        total += probability;
        alleles.add(&mut copies, first, probability);
        alleles.add(&mut copies, second, probability);
    }
    Ok((total > 0.0)
        .then(|| Copies { counted: copies.counted / total, of_placeholders: copies.of_placeholders / total }))
}
