//! Compares the allele frequencies of two sets of people, to find counts of the wrong allele.
//!
//! However far populations have drifted apart, an allele that is the minor one in the first is more
//! often minor than major in the second, even if that is one person. Inverted counts reverse this. A flipped
//! strand inverts only A/T and C/G variants, so the other variants of the same people are their control.

use std::ops::{Add, Sub};

use crate::error::Warning;

/// An allele is clearly the minor one up to this frequency, and rare up to the next.
const MINOR: f64 = 0.35;
const RARE: f64 = 0.2;

/// The frequency of a rare allele is trusted from this many calls on.
const ENOUGH_CALLS: f64 = 20.0;

/// Files and chromosomes past this many count only in the total.
const MOST_PARTS: usize = 4096;

/// The frequency of one allele in one set of people.
#[derive(Clone, Copy)]
pub struct Frequency {
    pub value: f64,
    /// The number of people who have a call.
    pub calls: f64,
}

/// A way to divide the variants, so that a warning can name the part that is at fault.
#[derive(Clone, Copy)]
pub enum Division {
    File,
    Chromosome,
}

/// Counts of the variants that have a clear minor allele in the reference.
#[derive(Clone, Copy, Default)]
struct Votes {
    all: i64,
    /// Variants whose minor allele is clearly minor in the input too.
    agreeing: i64,
    /// Variants whose minor allele is clearly major in the input.
    opposed: i64,
    /// Variants whose minor allele is rare in the reference, with enough calls on both sides.
    rare: i64,
    /// Rare variants that the input mirrors: there the other allele is rare, but present.
    mirrored: i64,
    /// Rare variants that have no clear minor allele in the input.
    halfway: i64,
}

impl Votes {
    fn combine(self, other: Self, with: fn(i64, i64) -> i64) -> Self {
        Self {
            all: with(self.all, other.all),
            agreeing: with(self.agreeing, other.agreeing),
            opposed: with(self.opposed, other.opposed),
            rare: with(self.rare, other.rare),
            mirrored: with(self.mirrored, other.mirrored),
            halfway: with(self.halfway, other.halfway),
        }
    }

    fn opposed_share(self) -> f64 {
        self.opposed as f64 / self.all.max(1) as f64
    }

    fn are_inverted(self) -> bool {
        let decided = (self.opposed + self.agreeing) as f64;
        let are_most_inverted = (self.opposed - self.agreeing) as f64 > 4.0 * decided.sqrt();
        // Drift that takes many rare alleles all the way up leaves even more of them halfway.
        let are_some_inverted =
            self.mirrored >= 20 && 10 * self.mirrored > self.rare && self.mirrored > 2 * self.halfway;
        are_most_inverted || are_some_inverted
    }

    /// Whether the share of opposed variants is above that of the `control` by `margin` and by five standard errors.
    fn exceed(self, control: Self, margin: f64) -> bool {
        let pooled = self.combine(control, i64::add).opposed_share();
        let variance = pooled * (1.0 - pooled) * (1.0 / self.all as f64 + 1.0 / control.all as f64);
        self.opposed >= 8
            && self.opposed_share() - control.opposed_share() > margin.max(5.0 * variance.sqrt())
    }
}

/// The votes of some variants, with those of A/T and C/G variants apart.
#[derive(Clone, Copy, Default)]
struct Part {
    plain: Votes,
    ambiguous: Votes,
}

impl Part {
    fn combine(self, other: Self, with: fn(i64, i64) -> i64) -> Self {
        Self {
            plain: self.plain.combine(other.plain, with),
            ambiguous: self.ambiguous.combine(other.ambiguous, with),
        }
    }

    fn size(self) -> i64 {
        self.plain.all + self.ambiguous.all
    }
}

#[derive(Clone, Copy)]
enum Fault {
    Inverted,
    Flipped,
}

impl Fault {
    fn shows_in(self, Part { plain, ambiguous }: Part, margin: f64) -> bool {
        match self {
            Self::Inverted => plain.are_inverted(),
            Self::Flipped if plain.all < 20 => ambiguous.are_inverted(),
            Self::Flipped => ambiguous.exceed(plain, margin),
        }
    }

    /// The share of opposed variants among those that the fault inverts.
    fn opposed_share(self, part: Part) -> f64 {
        match self {
            Self::Inverted => part.plain.opposed_share(),
            Self::Flipped => part.ambiguous.opposed_share(),
        }
    }

    fn shows_in_whole(self, whole: Part) -> bool {
        self.shows_in(whole, 0.05)
    }

    /// Tests one file or chromosome. Linked variants vote together, so its margin is wider than the whole's.
    fn shows_in_part(self, part: Part) -> bool {
        self.shows_in(part, 0.25)
    }
}

/// The words with which a warning speaks of the two sets of people.
pub struct Wording<'a> {
    pub input: &'a str,
    pub reference: &'a str,
    /// Gives the name of a file or of a chromosome from its number.
    pub part: &'a dyn Fn(Division, usize) -> String,
    /// What to do about flipped strands.
    pub strand_remedy: &'a str,
}

#[derive(Default)]
pub struct FrequencyComparison {
    whole: Part,
    /// The votes of each file and each chromosome, indexed by [`Division`] and then by number.
    parts: [Vec<Part>; 2],
}

impl FrequencyComparison {
    /// The peak memory of a comparison.
    pub const BYTES: usize = 2 * MOST_PARTS * size_of::<Part>();

    /// Adds a variant, with the number of its file and of its chromosome where those are known.
    pub fn add(
        &mut self,
        reference: Frequency,
        input: Frequency,
        is_ambiguous: bool,
        numbers: [Option<usize>; 2],
    ) {
        let of_minor_allele =
            |frequency: f64| if reference.value > 0.5 { 1.0 - frequency } else { frequency };
        let expected = of_minor_allele(reference.value);
        let found = of_minor_allele(input.value);
        let calls = reference.calls.min(input.calls);
        if calls == 0.0 || expected > MINOR {
            return;
        }
        let is_agreeing = found <= MINOR;
        let is_opposed = found >= 1.0 - MINOR;
        let is_rare = expected <= RARE && calls >= ENOUGH_CALLS;
        let votes = Votes {
            all: 1,
            agreeing: is_agreeing.into(),
            opposed: is_opposed.into(),
            rare: is_rare.into(),
            mirrored: (is_rare && (1.0 - RARE..1.0).contains(&found)).into(),
            halfway: (is_rare && !is_agreeing && !is_opposed).into(),
        };
        let add_to = |part: &mut Part| {
            let sum = if is_ambiguous { &mut part.ambiguous } else { &mut part.plain };
            *sum = sum.combine(votes, i64::add);
        };
        add_to(&mut self.whole);
        for (parts, number) in self.parts.iter_mut().zip(numbers) {
            if let Some(number) = number.filter(|&number| number < MOST_PARTS) {
                parts.resize(parts.len().max(number + 1), Part::default());
                add_to(&mut parts[number]);
            }
        }
    }

    pub fn warnings(&self, wording: &Wording) -> Vec<Warning> {
        [Fault::Inverted, Fault::Flipped]
            .into_iter()
            .filter_map(|fault| self.warning(fault, wording))
            .collect()
    }

    /// The numbers of the parts that show the fault, and their votes together.
    fn faulty_parts(&self, fault: Fault, division: Division) -> (Vec<usize>, Part) {
        let parts = &self.parts[division as usize];
        // One rare haplotype can reverse a short contig, which has too little weight to matter.
        let is_faulty = |number: &usize| {
            200 * parts[*number].size() >= self.whole.size() && fault.shows_in_part(parts[*number])
        };
        let numbers: Vec<usize> = (0..parts.len()).filter(is_faulty).collect();
        let sum = numbers.iter().fold(Part::default(), |sum, &number| sum.combine(parts[number], i64::add));
        (numbers, sum)
    }

    /// The fewest variants that account for the fault: their description and their votes.
    fn locate(&self, fault: Fault, wording: &Wording) -> Option<(String, Part)> {
        let mut candidates = Vec::new();
        let mut is_found = fault.shows_in_whole(self.whole);
        for division in [Division::File, Division::Chromosome] {
            let (numbers, votes) = self.faulty_parts(fault, division);
            let rest = self.whole.combine(votes, i64::sub);
            is_found |= !numbers.is_empty();
            // The rest may have the same fault, in too few variants to show it.
            let is_rest_sound = rest.size() > 0
                && !fault.shows_in_whole(rest)
                && 2.0 * fault.opposed_share(rest) < fault.opposed_share(votes);
            if is_rest_sound {
                candidates.push((describe(division, &numbers, wording), votes));
            }
        }
        let narrowest = candidates.into_iter().min_by_key(|(_, votes)| votes.size());
        narrowest.or_else(|| is_found.then(|| (wording.input.to_owned(), self.whole)))
    }

    fn warning(&self, fault: Fault, wording: &Wording) -> Option<Warning> {
        let (subject, Part { plain, ambiguous }) = self.locate(fault, wording)?;
        let Wording { reference, strand_remedy, .. } = wording;
        let start = format!(
            "allele frequencies in {subject} mirror those in {reference}: the minor allele has become the major one at"
        );
        Some(match fault {
            Fault::Inverted => Warning::new(
                "inverted_counts",
                format!(
                    "{start} {} of {} variants. The counts seem to be inverted, which makes the result wrong. Check that the genotypes count the allele in column 5 of the .bim, or in the column \"alt\"",
                    plain.opposed, plain.all
                ),
            ),
            Fault::Flipped => Warning::new(
                "flipped_strands",
                format!(
                    "{start} {} of {} A/T and C/G variants, and at {} of {} others. The strand of the A/T and C/G variants seems to be flipped, which inverts their counts. {strand_remedy}",
                    ambiguous.opposed, ambiguous.all, plain.opposed, plain.all
                ),
            ),
        })
    }
}

fn describe(division: Division, numbers: &[usize], wording: &Wording) -> String {
    const SHOWN: usize = 5;
    let names: Vec<String> =
        numbers.iter().take(SHOWN).map(|&number| (wording.part)(division, number)).collect();
    let mut list = names.join(", ");
    if numbers.len() > SHOWN {
        list += &format!(" and {} more", numbers.len() - SHOWN);
    }
    let plural = if numbers.len() > 1 { "s" } else { "" };
    match division {
        Division::File => format!("the file{plural} {list}"),
        Division::Chromosome => format!("chromosome{plural} {list} of {}", wording.input),
    }
}
