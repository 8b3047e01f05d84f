//! Pools the allele counts of sites that hold different people, and checks each site's against the others'.

use arrow_array::{BooleanArray, StringArray};
use ndarray::Array1;

use super::{COUNT, count};
use crate::block::GappedMoments;
use crate::block::genotype::Alleles;
use crate::consortium::features::Agreement;
use crate::consortium::protocol::Session;
use crate::consortium::protocol::fixed::Packer;
use crate::error::{Result, Warning};
use crate::infer::frequencies::Frequency;
use crate::operator::PooledVariants;
use crate::operator::people::pool::judge;
use crate::options::FitOptions;
use crate::output::sketch::compare_cohorts;
use crate::source::FilterCounts;
use crate::source::variants::Variants;
use crate::source::variants::orientation::{alleles, is_ambiguous};

/// The bytes of a variant's calls, of its copies, and of the number of sites that count its other allele.
const CALLS: usize = 4;
const COPIES: usize = 8;
const VOTES: usize = 2;
pub const VARIANT_BYTES: usize = CALLS + COPIES + VOTES;

/// Dosages are added in steps of 2⁻³⁰, which leaves room for 2³¹ people.
const COPY_SCALE: f64 = (1 << 30) as f64;

pub struct Frequencies {
    /// The variants that the filters left. Each counts the allele that most sites count.
    pub variants: PooledVariants,
    /// For each of them, its index in the agreement, and whether its alleles are in the other order there.
    pub places: Vec<(usize, bool)>,
    pub filters: FilterCounts,
    /// What this site found by comparing its frequencies with those of the rest.
    pub warnings: Vec<Warning>,
}

pub fn pool(
    session: &mut Session,
    agreement: &Agreement,
    options: &FitOptions,
    own: Option<GappedMoments>,
    size: usize,
) -> Result<Frequencies> {
    let agreed = agreement.variants.as_ref().expect("the features are variants");
    let own = own.map(|GappedMoments { moments, present }| {
        let alleles = |(mean, called): (f64, f64)| Alleles { copies: mean * called, called: called as usize };
        (moments.count, moments.mean().into_iter().zip(present).map(alleles).collect::<Vec<_>>())
    });
    if let Some((people, counted)) = &own {
        let mut share = Packer::new(size);
        share.integer((*people).into(), COUNT);
        for (alleles, &swapped) in counted.iter().zip(&agreement.swaps) {
            share.integer(alleles.called as i128, CALLS);
            share.integer((alleles.copies * COPY_SCALE).round() as i128, COPIES);
            share.integer(swapped.into(), VOTES);
        }
        session.contribute("counts", None, share, Vec::new())?;
    }
    let total = session.common_total("counts", size)?;
    let mut numbers = total.numbers();
    let people = count(&mut numbers);
    let sites = session.mailbox.parties.sites().len() as i128;
    let read = |_| {
        let called = (numbers.integer(CALLS).max(0) as u64).min(people) as usize;
        let copies = (numbers.integer(COPIES) as f64 / COPY_SCALE).clamp(0.0, 2.0 * called as f64);
        (Alleles { copies, called }, 2 * numbers.integer(VOTES) > sites)
    };
    let (all, turns): (Vec<Alleles>, Vec<bool>) = (0..agreed.len()).map(read).unzip();
    let warnings = own.map(|(_, own)| compare(agreed, &own, &all)).unwrap_or_default();
    warnings.iter().for_each(|warning| session.mailbox.warn(warning.clone()));

    let offered = FilterCounts { rows_in_input: agreed.len() as u64, ..FilterCounts::default() };
    let (taken, filters) = judge(options, all.iter().copied(), people as usize, &offered)?;
    let places: Vec<(usize, bool)> =
        (0..taken.len()).filter(|&at| taken[at]).map(|at| (at, turns[at])).collect();
    let mean = |&(at, turns): &(usize, bool)| {
        if turns && all[at].called > 0 { 2.0 - all[at].mean() } else { all[at].mean() }
    };
    let allele = |side: usize| {
        let of = |&(at, turns): &(usize, bool)| alleles(agreed, at)[side ^ usize::from(turns)];
        StringArray::from_iter_values(places.iter().map(of))
    };
    let variants = PooledVariants {
        variants: Variants {
            reference: allele(0),
            alt: allele(1),
            ..agreed.filter(&BooleanArray::from(taken))
        },
        means: places.iter().map(mean).collect(),
        call_rates: Some(Array1::from_iter(
            places.iter().map(|&(at, _)| all[at].called as f64 / people as f64),
        )),
    };
    Ok(Frequencies { variants, places, filters, warnings })
}

/// A site knows its own counts and the totals, so it can check itself against the rest without anyone being unmasked.
fn compare(variants: &Variants, own: &[Alleles], all: &[Alleles]) -> Vec<Warning> {
    let frequency =
        |alleles: Alleles| Frequency { value: alleles.mean() / 2.0, calls: alleles.called as f64 };
    let variant = |(at, (&own, all)): (usize, (&Alleles, &Alleles))| {
        let rest = Alleles { copies: all.copies - own.copies, called: all.called.saturating_sub(own.called) };
        ([rest, own].map(frequency), is_ambiguous(alleles(variants, at)), variants.chrom.value(at))
    };
    compare_cohorts(own.iter().zip(all).enumerate().map(variant), ["the other sites together", "this site"])
}

/// What all parties are told of a site that has found its frequencies at odds with the rest.
pub fn finding(site: &str, code: &str) -> Warning {
    let which = if code == "flipped_strands" {
        "the strand of its A/T and C/G variants"
    } else {
        "which allele its genotypes count"
    };
    let message = format!(
        "the allele frequencies at {site} mirror those of the other sites together, which makes the result wrong. {site} has the details, and should check {which}"
    );
    Warning::new("frequencies_disagree", message)
}
