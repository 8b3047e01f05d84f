//! `--absent reference`: a variant that the input lacks means that everyone has two reference alleles.

use std::collections::BTreeMap;

use super::matching::{Match, Matching};
use super::panel::Panel;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::infer::projection::{ProjectionSums, Standardizer};
use crate::source::variants::orientation::is_ambiguous;

/// Up to this share of the listed variants may disagree with the rest about which allele is the reference.
const STRAY_SHARE: f64 = 0.002;

/// A chromosome with no record counts as not sequenced if one person is expected to have this many on it.
const SURELY_LISTED: f64 = 15.0;

/// The variants of the weights that are taken to be homozygous for the genome's reference allele.
pub struct Assumed<'a> {
    panel: &'a Panel,
    variants: Vec<u32>,
    /// The chance that the weights' ALT is the genome's reference. An absent variant does not show
    /// which allele that is, so this is the share among the listed variants.
    swap_chance: f64,
    /// The number of people in the files. A variant would be listed if any of them carried it.
    people: usize,
    pub warnings: Vec<Warning>,
}

impl<'a> Assumed<'a> {
    /// Takes over the absent variants of the `matching`, and updates its counts.
    pub fn new(panel: &'a Panel, matching: &mut Matching, people: usize, min_overlap: f64) -> Result<Self> {
        let counts = &mut matching.counts;
        let swap_chance = match counts.swapped as f64 / counts.used.max(1) as f64 {
            share if share <= STRAY_SHARE => 0.0,
            share if share >= 1.0 - STRAY_SHARE => 1.0,
            share => share,
        };
        let variants = std::mem::take(&mut matching.absent);
        let mut assumed = Self { panel, variants, swap_chance, people, warnings: Vec::new() };
        let listed = counts.used + counts.ambiguous_dropped;
        if counts.used == 0 {
            counts.check_overlap(min_overlap, panel)?;
        }
        assumed.leave_out_unlisted_chromosomes();
        assumed.check_listed(listed, &matching.matches, min_overlap)?;

        let covered = assumed.variants.len() as u64;
        let is_doubtful = |variant: &u32| is_ambiguous(panel.alleles_of(*variant as usize));
        let ambiguous = assumed.variants.iter().filter(|variant| is_doubtful(variant)).count() as u64;
        counts.ambiguous += ambiguous;
        if matching.drops_ambiguous {
            assumed.variants.retain(|variant| !is_doubtful(variant));
            counts.ambiguous_dropped += ambiguous;
        }
        counts.absent -= covered;
        counts.assumed_reference = assumed.variants.len() as u64;
        if swap_chance > 0.0 && swap_chance < 1.0 && counts.assumed_reference > 0 {
            let message = format!(
                "the weights have REF and ALT swapped at {} of the {} variants that the input lists, so they do not tell which allele is the reference at the {} absent ones. Those were estimated from the allele frequencies, and the scores are approximate. Fit on data whose REF is the genome's, as `plink2 --ref-from-fa` writes it",
                counts.swapped, counts.used, counts.assumed_reference
            );
            assumed.warnings.push(Warning::new("uncertain_reference", message));
        }
        counts.used += counts.assumed_reference;
        Ok(assumed)
    }

    /// The chance that none of so many `people` has an allele other than the reference.
    fn chance_of_absence(&self, variant: usize, people: usize) -> f64 {
        let frequency = self.panel.alt_frequency[variant];
        let copies = 2 * people as i32;
        (1.0 - self.swap_chance) * (1.0 - frequency).powi(copies) + self.swap_chance * frequency.powi(copies)
    }

    /// Leaves missing the variants of any chromosome that the input should list and does not.
    fn leave_out_unlisted_chromosomes(&mut self) {
        // For each chromosome, the variants that the input has, and those that one person would have.
        let mut chromosomes = BTreeMap::<Option<u32>, (usize, f64)>::new();
        for variant in 0..self.panel.count() {
            let (listed, expected) = chromosomes.entry(self.panel.chromosome_of(variant)).or_default();
            *listed += usize::from(self.variants.binary_search(&(variant as u32)).is_err());
            *expected += 1.0 - self.chance_of_absence(variant, 1);
        }
        self.variants.retain(|&variant| {
            let (listed, expected) = chromosomes[&self.panel.chromosome_of(variant as usize)];
            listed > 0 || expected < SURELY_LISTED
        });
    }

    /// Compares the number of `listed` variants with what the fit's frequencies predict, because variants are
    /// also absent from data on another build, from an exome and from an array.
    fn check_listed(&mut self, listed: u64, matches: &[Match], min_overlap: f64) -> Result<()> {
        let absent = || self.variants.iter().map(|&variant| variant as usize);
        let covered = || matches.iter().map(|found| found.variant as usize).chain(absent());
        let expected: f64 = covered().map(|variant| 1.0 - self.chance_of_absence(variant, 1)).sum();
        if (listed as f64) < min_overlap * expected {
            let problem = format!(
                "the input lists only {listed} of the weights' variants, and one person's genome should have about {expected:.0}. --absent reference needs whole genomes, on the same build or with the same ids as the weights. Check those, or lower --min-overlap from {min_overlap}"
            );
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        // Further people add little, since they may all be of one ancestry that lacks the allele.
        let is_common = |variant: &usize| self.chance_of_absence(*variant, self.people.min(5)) < 0.02;
        let common = covered().filter(is_common).count();
        let lacking = absent().filter(is_common).count();
        if lacking >= 20 && 4 * lacking > common {
            let message = format!(
                "the input lacks {lacking} of {common} variants that are so common that someone should carry them. They may not have been genotyped, and then --absent reference biases the scores. Use it only for whole genomes"
            );
            self.warnings.push(Warning::new("common_variants_absent", message));
        }
        Ok(())
    }

    /// Adds the variants to everyone's sums.
    pub fn add_to(&self, sums: &mut ProjectionSums) {
        let log_odds = |chance: f64| (chance / (1.0 - chance)).ln();
        for variant in self.variants.iter().map(|&variant| variant as usize) {
            let frequency = self.panel.alt_frequency[variant];
            // By Bayes's rule, the log odds that everyone has two copies of the weights' ALT and not REF.
            let odds = log_odds(self.swap_chance) + 2.0 * self.people as f64 * log_odds(frequency);
            let count = 2.0 / (1.0 + (-odds).exp());
            sums.add_shared(count, Standardizer::new(frequency, false), self.panel.weights.row(variant));
        }
    }
}
