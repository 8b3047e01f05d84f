//! KING-robust kinship (Manichaikul et al., 2010), from the variants at which both people have a call.

use crate::linalg::popcount::{Planes, Popcount};

/// The exact counts of one pair of people.
#[derive(Clone, Copy)]
pub struct Kin {
    /// The two people's indices in the cohort. The later one comes first, as in plink2's table.
    pub people: [u32; 2],
    /// The number of variants at which both have a call.
    pub variants: u32,
    /// The number of those at which they share no allele.
    pub ibs0: u32,
    /// The number of those at which both are heterozygous, and at which each is.
    both_heterozygous: u32,
    heterozygous: [u32; 2],
}

impl Kin {
    /// The number of `u32` in its stored form.
    pub const WORDS: usize = 7;

    pub fn count(people: [u32; 2], [first, second]: [&[Planes]; 2], popcount: Popcount) -> Self {
        let [both, ibs0, variants, own_1, own_2] = popcount.counts(first, second).map(|count| count as u32);
        let heterozygous = [variants - own_1, variants - own_2];
        Self { people, variants, ibs0, both_heterozygous: heterozygous[0] + both - own_2, heterozygous }
    }

    /// Σ(g₁ − g₂)².
    fn distance(&self) -> f64 {
        let unmatched = self.heterozygous.map(|count| f64::from(count - self.both_heterozygous));
        unmatched[0] + unmatched[1] + 4.0 * f64::from(self.ibs0)
    }

    /// φ = ½ − Σ(g₁ − g₂)² / (4·min(het₁, het₂)). It is NaN or −∞ if either person has no heterozygous call.
    pub fn kinship(&self) -> f64 {
        0.5 - self.distance() / (4.0 * f64::from(self.heterozygous[0].min(self.heterozygous[1])))
    }

    /// The kinship with the mean of het₁ and het₂ for their minimum, which is never lower.
    pub fn upper_kinship(&self) -> f64 {
        0.5 - self.distance() / (2.0 * (f64::from(self.heterozygous[0]) + f64::from(self.heterozygous[1])))
    }

    pub fn to_words(self) -> [u32; Self::WORDS] {
        let Self { people: [first, second], variants, ibs0, both_heterozygous, heterozygous: [one, other] } =
            self;
        [first, second, variants, ibs0, both_heterozygous, one, other]
    }

    pub fn from_words(
        [first, second, variants, ibs0, both_heterozygous, one, other]: [u32; Self::WORDS],
    ) -> Self {
        Self { people: [first, second], variants, ibs0, both_heterozygous, heterozygous: [one, other] }
    }
}
