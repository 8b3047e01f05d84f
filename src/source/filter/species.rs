//! Whether the numbers above 22 are PLINK's codes for a human's X, Y, XY, MT, PAR1 and PAR2, or
//! the autosomes of another species.

use crate::error::{Result, Warning};
use crate::source::genome::{Chromosome, HUMAN, LastName};
use crate::source::variants::VariantReader;

/// PLINK's codes in humans.
const X: u32 = HUMAN + 1;
const Y: u32 = HUMAN + 2;
const XY: u32 = HUMAN + 3;
const MT: u32 = HUMAN + 4;
const PAR2: u32 = HUMAN + 6;

/// The human X has 155 Mb, so its last variant lies beyond this position.
const NEAR_END_OF_X: i64 = 100_000_000;

/// The human mitochondrial genome has 16,569 bases.
const END_OF_MT: i64 = 17_000;

/// Fewer variants than this say nothing about the size of their chromosome.
const FEWEST_VARIANTS: u64 = 10;

/// What the names of an input's chromosomes show.
pub struct Numbering {
    /// The number of autosomes that the user gave.
    chr_set: Option<u32>,
    highest: u32,
    has_named_x: bool,
    has_numbered_x: bool,
    has_z_or_w: bool,
    census: Option<Census>,
}

impl Numbering {
    pub fn new(chr_set: Option<u32>) -> Self {
        Self {
            chr_set,
            highest: 0,
            has_named_x: false,
            has_numbered_x: false,
            has_z_or_w: false,
            census: None,
        }
    }

    /// Notes a chromosome as the input spells it.
    pub fn add(&mut self, chromosome: &Chromosome) {
        if let Chromosome::Number(number) = *chromosome {
            self.highest = self.highest.max(number);
            self.has_numbered_x |= number == X;
        }
        self.has_named_x |= chromosome.is_any_of(&["X"]);
        self.has_z_or_w |= chromosome.is_any_of(&["Z", "W"]);
    }

    /// Whether the names leave open what the numbers above 22 are.
    pub fn is_ambiguous(&self) -> bool {
        self.chr_set.is_none() && self.highest > HUMAN && !self.is_other_species()
    }

    pub fn take_census(&mut self, readers: impl Iterator<Item = Result<VariantReader>>) -> Result<()> {
        let mut census = Census::default();
        for reader in readers {
            census.add(reader?)?;
        }
        self.census = Some(census);
        Ok(())
    }

    /// Whether the input shows that its numbers are not a human's, and no other species was given.
    pub fn is_other_species(&self) -> bool {
        let has_autosomes_past_mt = |census: &Census| {
            // Beside a chromosome 23, the numbers 27 and 28 are PAR1 and PAR2 only if it is as long as X.
            let has_short_x = census.of(X).variants > 0 && census.of(X).last_position < NEAR_END_OF_X;
            let is_like_autosomes =
                census.typical_variants().is_none() || census.likely_autosomes().is_some();
            self.highest > MT && (has_short_x || is_like_autosomes)
        };
        self.chr_set.is_none()
            && (self.highest > PAR2
                || self.has_numbered_x && self.has_named_x
                || self.has_z_or_w && self.highest > HUMAN
                || self.census.as_ref().is_some_and(has_autosomes_past_mt))
    }

    pub fn warning(&self) -> Option<Warning> {
        let highest = self.highest;
        if let Some(autosomes) = self.chr_set {
            let is_unexplained = highest > autosomes
                && matches!(Chromosome::Number(highest).named(autosomes), Chromosome::Number(_));
            let message = format!(
                "the chromosomes are numbered up to {highest}, which is too many for --chr-set {autosomes}. The four numbers after {autosomes} were left out as X, Y, XY and MT, and higher ones were kept. Check the number of autosomes"
            );
            return is_unexplained.then(|| Warning::new("unknown_species", message));
        }
        if self.is_other_species() {
            let message = format!(
                "the chromosomes are numbered up to {highest}, and not as a human's are, so all that have a number were taken for autosomes. Give the number of autosomes with --chr-set"
            );
            return Some(Warning::new("unknown_species", message));
        }
        let census = self.census.as_ref()?;
        let last = census.likely_autosomes().filter(|&last| census.of(last).variants >= FEWEST_VARIANTS)?;
        let message = format!(
            "the chromosomes numbered above 22 were left out as a human's X, Y, XY and MT, but those up to {last} look like autosomes. If the species has {last} autosomes, give --chr-set {last}. For humans, give --chr-set 22"
        );
        Some(Warning::new("autosomes_left_out", message))
    }
}

/// The variants of one chromosome.
#[derive(Clone, Copy, Default)]
struct Extent {
    variants: u64,
    first_position: i64,
    last_position: i64,
}

/// The extent of each chromosome from 0 to 28.
#[derive(Default)]
struct Census([Extent; PAR2 as usize + 1]);

impl Census {
    fn add(&mut self, mut reader: VariantReader) -> Result<()> {
        let mut last = LastName::new();
        while let Some(variants) = reader.next_batch()? {
            for (row, &position) in variants.pos.values().iter().enumerate() {
                if let Chromosome::Number(number) =
                    last.get(variants.chrom.value(row), |chromosome| chromosome)
                    && let Some(extent) = self.0.get_mut(*number as usize)
                {
                    let is_first = extent.variants == 0;
                    extent.first_position =
                        if is_first { position } else { extent.first_position.min(position) };
                    extent.last_position = extent.last_position.max(position);
                    extent.variants += 1;
                }
            }
        }
        Ok(())
    }

    fn of(&self, number: u32) -> Extent {
        self.0[number as usize]
    }

    /// The median number of variants among those of the chromosomes 1 to 22 that have any.
    fn typical_variants(&self) -> Option<u64> {
        let mut counts: Vec<u64> =
            (1..=HUMAN).map(|number| self.of(number).variants).filter(|&count| count > 0).collect();
        counts.sort_unstable();
        counts.get(counts.len() / 2).copied()
    }

    /// The number of autosomes, if it seems to be 23 to 26, or more. Those after 22 must each have about
    /// as many variants as an autosome, and their positions must not fit the human chromosomes.
    fn likely_autosomes(&self) -> Option<u32> {
        let typical = self.typical_variants()?;
        let Extent { first_position, last_position, .. } = self.of(HUMAN);
        // Made-up positions and small regions say nothing about a chromosome's length.
        let has_lengths = last_position > 10_000_000 && first_position < last_position / 2;
        let has_human_mt =
            (1..=END_OF_MT).contains(&self.of(MT).last_position) && last_position > 10 * END_OF_MT;
        // A bird's small chromosomes have few variants, but are too short for X and too long for MT.
        if has_lengths
            && self.of(X).last_position < NEAR_END_OF_X
            && self.of(MT).last_position > 10 * END_OF_MT
        {
            return Some(MT);
        }
        let candidates = X..=if has_human_mt { XY } else { MT };
        let last = candidates.take_while(|&number| 3 * self.of(number).variants >= typical).last()?;
        let is_likely = match last {
            MT => true,
            _ if has_lengths => self.of(X).last_position < NEAR_END_OF_X,
            _ if has_human_mt => false,
            XY => true,
            // A human's Y has far fewer variants than X.
            Y => 4 * self.of(Y).variants >= 3 * self.of(X).variants,
            _ => false,
        };
        is_likely.then_some(last)
    }
}
