//! The ploidy of a dosage whose call is a lone `.`, which writers use for haploid and diploid samples alike.
//!
//! A sample has the ploidy of its own calls in the same *stretch*: a run of variants on one chromosome in
//! which no sample's ploidy changes. If it has no call there, it is haploid if any call of the variant is.

use super::dosage::ONE_COPY;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ploidy {
    Unknown,
    Haploid,
    Diploid,
}

/// What one sample's fields say of its ploidy.
#[derive(Clone, Copy)]
pub struct SamplePloidy {
    /// The ploidy that its call shows.
    pub shown: Ploidy,
    /// Whether its genotype is from DS, and no call says whether to double it.
    pub is_needed: bool,
}

/// A dosage that waits for its ploidy.
struct Pending {
    /// The dosage's index in the batch.
    place: usize,
    is_beside_haploid: bool,
}

#[derive(Default)]
pub struct Ploidies {
    chromosome: String,
    /// Each sample's ploidy in the current stretch.
    known: Vec<Ploidy>,
    pending: Vec<Pending>,
}

impl Ploidies {
    /// Doubles the haploid dosages of the next `batch`, given each variant's chromosome and samples.
    pub fn apply<'a>(
        &mut self,
        variants: impl Iterator<Item = (&'a str, &'a [SamplePloidy])>,
        batch: &mut [f32],
    ) {
        for (row, (chromosome, samples)) in variants.enumerate() {
            let differs = |(&old, new): (&Ploidy, &SamplePloidy)| {
                (old != new.shown) & (old != Ploidy::Unknown) & (new.shown != Ploidy::Unknown)
            };
            let has_changed = self.known.iter().zip(samples).fold(false, |any, pair| any | differs(pair));
            if chromosome != self.chromosome || has_changed {
                self.settle(batch);
                self.known.clear();
                chromosome.clone_into(&mut self.chromosome);
            }
            self.known.resize(samples.len(), Ploidy::Unknown);
            for (known, sample) in self.known.iter_mut().zip(samples) {
                *known = if sample.shown == Ploidy::Unknown { *known } else { sample.shown };
            }
            if samples.iter().fold(false, |any, sample| any | sample.is_needed) {
                let is_beside_haploid = samples.iter().any(|sample| sample.shown == Ploidy::Haploid);
                let open = (row * samples.len()..).zip(samples).filter(|(_, sample)| sample.is_needed);
                self.pending.extend(open.map(|(place, _)| Pending { place, is_beside_haploid }));
            }
        }
        self.settle(batch);
    }

    /// Doubles the waiting dosages that are haploid.
    fn settle(&mut self, batch: &mut [f32]) {
        for Pending { place, is_beside_haploid } in self.pending.drain(..) {
            let ploidy = self.known[place % self.known.len()];
            if ploidy == Ploidy::Haploid || ploidy == Ploidy::Unknown && is_beside_haploid {
                batch[place] = doubled(batch[place]);
            }
        }
    }
}

/// Doubles a haploid dosage, which runs from 0 to 1. A larger one has been doubled by its writer already.
pub fn doubled(dosage: f32) -> f32 {
    if dosage <= ONE_COPY { 2.0 * dosage.min(1.0) } else { dosage }
}
