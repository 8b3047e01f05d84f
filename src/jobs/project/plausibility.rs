//! Whether the input's allele counts are what the fit's frequencies would lead one to expect.

use super::matching::Match;
use super::panel::Panel;
use crate::block::genotype::Alleles;
use crate::error::Warning;
use crate::infer::frequencies::{Division, Frequency, FrequencyComparison, Wording};
use crate::options::Absent;
use crate::source::variants::orientation::is_ambiguous;
use crate::storage::Location;

/// Fewer expected variants than this do not show that the input leaves such variants out.
const FEWEST_EXPECTED: f64 = 10.0;

/// The number of variants of some kind in the input, and the number that the fit predicts.
#[derive(Default)]
struct Tally {
    found: f64,
    expected: f64,
}

impl Tally {
    fn is_below(&self, share: f64) -> bool {
        self.expected >= FEWEST_EXPECTED && self.found <= share * self.expected
    }
}

pub struct Plausibility<'a> {
    panel: &'a Panel,
    fitted_people: f64,
    people: usize,
    frequencies: FrequencyComparison,
    /// Variants at which nobody has the input's ALT.
    without_carrier: Tally,
    /// Among the variants that have a missing call, those at which the input's REF is the major allele.
    mostly_reference_with_gaps: Tally,
}

impl<'a> Plausibility<'a> {
    pub fn new(panel: &'a Panel, fitted_people: u64, people: usize) -> Self {
        Self {
            panel,
            fitted_people: fitted_people as f64,
            people,
            frequencies: FrequencyComparison::default(),
            without_carrier: Tally::default(),
            mostly_reference_with_gaps: Tally::default(),
        }
    }

    pub fn add(&mut self, found: &Match, alleles: Alleles) {
        if alleles.called == 0 {
            return;
        }
        let variant = found.variant as usize;
        let fitted = self.panel.alt_frequency[variant];
        let expected = if found.swapped { 1.0 - fitted } else { fitted };
        let observed = alleles.mean() / 2.0;
        self.frequencies.add(
            Frequency { value: expected, calls: self.fitted_people },
            Frequency { value: observed, calls: alleles.called as f64 },
            is_ambiguous(self.panel.alleles_of(variant)),
            [Some(found.file), self.panel.chromosome_of(variant)]
                .map(|number| number.map(|number| number as usize)),
        );
        self.without_carrier.found += f64::from(alleles.copies < 0.5);
        self.without_carrier.expected += (1.0 - expected).powi(2 * alleles.called as i32);
        // Inverted counts would give a frequency well above 0.5 here, and have a warning of their own.
        if alleles.called < self.people && expected < 0.25 && observed < 0.65 {
            self.mostly_reference_with_gaps.found += f64::from(observed < 0.5);
            self.mostly_reference_with_gaps.expected += 1.0 - expected;
        }
    }

    /// Returns the warnings. `lacking` counts the variants that the input lacks, and `meaning` is `--absent`.
    pub fn warnings(&self, files: &[Location], lacking: u64, meaning: Option<Absent>) -> Vec<Warning> {
        let gaps = &self.mostly_reference_with_gaps;
        if gaps.expected >= 50.0 && gaps.is_below(0.01) {
            let message = "calls are missing wherever people should have two reference alleles, as when VCFs that list variant sites only are merged. That biases the scores. Merge them with `bcftools merge --missing-to-ref`, or project each one with --absent reference";
            return vec![Warning::new("variant_sites_only", message)];
        }
        let could_be_left_out = 2.0 * lacking as f64 >= self.without_carrier.expected;
        let lists_carriers_only = could_be_left_out && self.without_carrier.is_below(0.05);
        // An input that lists only the variants at which someone carries ALT has misleading frequencies.
        let mut warnings = if lists_carriers_only { Vec::new() } else { self.frequency_warnings(files) };
        // A gVCF also lists the first position of each block of reference calls.
        let lists_few_others = could_be_left_out
            && self.people <= 2
            && self.without_carrier.is_below(0.4)
            && warnings.is_empty();
        if meaning.is_none() && (lists_carriers_only || lists_few_others) {
            let Tally { found, expected } = self.without_carrier;
            let message = format!(
                "the input seems to list variant sites only: it has {found} variants at which nobody carries ALT, where about {expected:.0} are expected, and it lacks {lacking} of the weights' variants. Taking those as missing biases the scores. Give --absent reference if the input covers whole genomes, or else --absent missing"
            );
            warnings.push(Warning::new("variant_sites_only", message));
        } else if lists_carriers_only {
            let message = "the input lists only variants at which someone carries ALT, so its allele frequencies were not checked for inverted counts and flipped strands";
            warnings.push(Warning::note("frequencies_not_checked", message));
        }
        warnings
    }

    fn frequency_warnings(&self, files: &[Location]) -> Vec<Warning> {
        let part = |division, number: usize| match division {
            Division::File => files[number].to_string(),
            Division::Chromosome => self.panel.chromosome_name(number as u32).to_owned(),
        };
        self.frequencies.warnings(&Wording {
            input: "the input",
            reference: "the fit",
            part: &part,
            strand_remedy: "Align the strands, or give --ambiguous drop",
        })
    }
}
