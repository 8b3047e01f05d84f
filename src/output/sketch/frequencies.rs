//! Whether two cohorts count the same alleles, as far as their allele frequencies in round 0 tell.

use std::collections::HashMap;

use super::SiteSketch;
use crate::error::Warning;
use crate::infer::frequencies::{Frequency, FrequencyComparison, Wording};
use crate::source::variants::orientation::{alleles, is_ambiguous, is_swapped};

impl SiteSketch {
    /// Warns of inverted counts and flipped strands in the `other` cohort, which is about to be merged into
    /// this sketch. `owner` names this sketch's first cohort. Only round 0 of `--split samples` has
    /// frequencies to compare.
    pub fn compare_frequencies(&self, other: &Self, owner: &str, other_name: &str) -> Vec<Warning> {
        let (Some(ours), Some(our_calls)) = (&self.names.variants, &self.present) else { return Vec::new() };
        let (Some(theirs), Some(their_calls)) = (&other.names.variants, &other.present) else {
            return Vec::new();
        };
        let our_means = self.moments.mean();
        let their_means = other.moments.mean();
        let shared = 0..ours.len().min(theirs.len());
        // The merge refuses cohorts whose variants differ.
        let swaps: Option<Vec<bool>> = shared.map(|at| is_swapped((ours, at), (theirs, at))).collect();
        let variant = |(at, swapped): (usize, bool)| {
            let their_mean = if swapped { 2.0 - their_means[at] } else { their_means[at] };
            let frequencies = [
                Frequency { value: our_means[at] / 2.0, calls: our_calls[at] },
                Frequency { value: their_mean / 2.0, calls: their_calls[at] },
            ];
            let is_ambiguous = is_ambiguous(alleles(ours, at)) || is_ambiguous(alleles(theirs, at));
            (frequencies, is_ambiguous, theirs.chrom.value(at))
        };
        let reference = match self.header.sites.len() {
            1 => owner.to_owned(),
            count => format!("the {count} cohorts from {owner} on"),
        };
        compare_cohorts(swaps.into_iter().flatten().enumerate().map(variant), [&reference, other_name])
    }
}

/// Warns of inverted counts and flipped strands in the second of two cohorts. Each variant comes with its frequency
/// in both, with whether it is A/T or C/G, and with its chromosome.
pub fn compare_cohorts<'a>(
    variants: impl Iterator<Item = ([Frequency; 2], bool, &'a str)>,
    [reference, input]: [&str; 2],
) -> Vec<Warning> {
    let mut comparison = FrequencyComparison::default();
    let mut numbers = HashMap::new();
    let mut chromosomes = Vec::new();
    for ([expected, found], is_ambiguous, chromosome) in variants {
        let chromosome = Some(chromosome).filter(|name| !name.is_empty()).map(|name| {
            *numbers.entry(name).or_insert_with(|| {
                chromosomes.push(name);
                chromosomes.len() - 1
            })
        });
        comparison.add(expected, found, is_ambiguous, [None, chromosome]);
    }
    comparison.warnings(&Wording {
        input,
        reference,
        part: &|_, number| chromosomes[number].to_owned(),
        strand_remedy: "Align the cohorts' strands, or leave these variants out with --exclude",
    })
}
