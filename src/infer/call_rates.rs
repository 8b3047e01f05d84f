//! Finds missing calls that are uneven enough to make false structure.
//!
//! A missing call becomes its variant's mean, so a person is drawn towards the origin by the share of
//! the calls that they lack. That does no harm while everyone lacks the same share, at random.

use crate::block::VariantSample;
use crate::block::genotype::missing_bits;
use crate::error::Warning;

const CODE: &str = "uneven_call_rates";

/// The share of their calls that one person, or a group of people, may lack beyond the others.
const PERSON_EXCESS: f64 = 0.1;
const GROUP_EXCESS: f64 = 0.05;

/// The smallest share of the people that counts as a group.
const GROUP: f64 = 0.05;

/// Warns if call rates are uneven. `cohorts` are samples of the same variants in different people. `name`
/// maps a person's index across all cohorts to their name.
pub fn warning(cohorts: &[&VariantSample], name: impl Fn(usize) -> String) -> Option<Warning> {
    // A run that resumed in its last pass has not seen the same variants in every cohort.
    let variants = cohorts.first()?.variants().len();
    if variants == 0 || cohorts.iter().any(|cohort| cohort.variants().len() != variants) {
        return None;
    }
    between_people(cohorts, name)
        .or_else(|| between_batches(cohorts))
        .map(|message| Warning::new(CODE, message))
}

fn between_people(cohorts: &[&VariantSample], name: impl Fn(usize) -> String) -> Option<String> {
    const NAMED: usize = 3;
    let mut people: Vec<(usize, f64)> =
        cohorts.iter().flat_map(|cohort| cohort.missing_rates()).enumerate().collect();
    people.sort_by(|a, b| b.1.total_cmp(&a.1));
    let count = people.len();
    let group = (GROUP * count as f64).ceil() as usize;
    let mean = people.iter().map(|(_, rate)| rate).sum::<f64>() / count as f64;
    let standard_error = (mean * (1.0 - mean) / cohorts[0].variants().len() as f64).sqrt();

    // The people with the most calls set the standard. Chance alone puts the worst group 3.3 standard
    // errors from them, and the worst of a million people 6.5.
    let baseline = people[count - group].1;
    let lacking_more_than = |excess: f64, errors: f64| {
        let limit = baseline + excess * (1.0 - baseline) + errors * standard_error;
        people.partition_point(|(_, rate)| *rate > limit)
    };
    let affected = match lacking_more_than(GROUP_EXCESS, 4.0) {
        many if many >= group.max(2) => many,
        _ => lacking_more_than(PERSON_EXCESS, 7.0),
    };
    let (low, others) = people.split_at(affected);
    let percent_called = |people: &[(usize, f64)]| {
        100.0 * people.iter().map(|(_, rate)| 1.0 - rate).sum::<f64>() / people.len() as f64
    };
    let names: Vec<String> = low.iter().take(NAMED).map(|&(person, _)| name(person)).collect();
    (affected > 0).then(|| format!(
        "the call rate is about {:.0}% for {affected} of {count} people (lowest: {}) and {:.0}% for the others. Missing calls draw a person towards the origin, which can look like admixture or make a false component. Fit with --missing model, or leave out the variants that a batch lacks with --geno, or those people with --remove",
        percent_called(low),
        names.join(", "),
        percent_called(others)
    ))
}

/// The people of the panels who lack one variant, as bits.
struct Gap {
    bits: Vec<u64>,
    people: f64,
}

impl Gap {
    /// Whether mostly the same people lack both variants, beyond chance. `panel` is the number of people.
    fn matches(&self, other: &Self, panel: f64) -> bool {
        const CORRELATION: f64 = 0.5;
        const CHI_SQUARED: f64 = 16.0;
        let shared: u32 = self.bits.iter().zip(&other.bits).map(|(a, b)| (a & b).count_ones()).sum();
        let spread = |gap: &Self| (gap.people * (panel - gap.people)).sqrt();
        let correlation =
            (panel * f64::from(shared) - self.people * other.people) / (spread(self) * spread(other));
        correlation > CORRELATION && panel * correlation * correlation > CHI_SQUARED
    }
}

/// Looks for a group of people who lack the same variants. Batches may have equal call rates and still lack
/// different variants, as two merged genotyping arrays do.
fn between_batches(cohorts: &[&VariantSample]) -> Option<String> {
    /// How many variants are examined, and how many of their missingness patterns are sought in the rest.
    const EXAMINED: usize = 2048;
    const SOUGHT: usize = 64;
    let panel = cohorts.iter().map(|cohort| cohort.panel()).sum::<usize>() as f64;
    let gap_at = |id: &u64| {
        let words =
            cohorts.iter().filter_map(|cohort| cohort.variants().get(id)).flat_map(|variant| &variant.words);
        let bits: Vec<u64> = words.map(|&word| missing_bits(word)).collect();
        let people = f64::from(bits.iter().map(|word| word.count_ones()).sum::<u32>());
        (people >= (GROUP * panel).max(2.0) && people < panel).then_some(Gap { bits, people })
    };
    let ids: Vec<u64> = cohorts[0].variants().keys().copied().collect();
    let gaps: Vec<Gap> = spread_out(&ids, EXAMINED).filter_map(gap_at).collect();
    let with_matches = |gap| (gap, gaps.iter().filter(|other| Gap::matches(gap, other, panel)).count());
    let (gap, matches) = spread_out(&gaps, SOUGHT).map(with_matches).max_by_key(|(_, matches)| *matches)?;
    // A gap matches itself.
    let share = matches.saturating_sub(1) as f64 / ids.len().min(EXAMINED) as f64;
    (share > GROUP_EXCESS).then(|| format!(
        "the call rate differs between batches: about {:.0}% of the people are missing the same {:.0}% of the variants. That can make a false component which parts the batches. Fit with --missing model, or leave out those variants with --geno 0.02",
        100.0 * gap.people / panel,
        100.0 * share
    ))
}

/// Picks up to `most` items from all parts of the list. Their spacing varies, so that no periodic pattern
/// is missed.
fn spread_out<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |index| {
        let run = &items[index * items.len() / count..(index + 1) * items.len() / count];
        &run[index % run.len()]
    })
}
