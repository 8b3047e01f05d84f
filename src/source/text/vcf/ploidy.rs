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
    /// Each sample's ploidy at the current variant.
    current: Vec<Ploidy>,
    /// The samples of the current variant whose dosage needs a ploidy.
    open: Vec<usize>,
    pending: Vec<Pending>,
}

impl Ploidies {
    /// Takes the next sample of the current variant.
    #[inline]
    pub fn add(&mut self, ploidy: Ploidy, needs_ploidy: bool) {
        if needs_ploidy {
            self.open.push(self.current.len());
        }
        self.current.push(ploidy);
    }

    /// Ends the variant whose dosages are the last of the `batch`.
    pub fn end_variant(&mut self, chromosome: &str, batch: &mut [f32]) {
        let differs = |(old, new): (&Ploidy, &Ploidy)| old != new && ![old, new].contains(&&Ploidy::Unknown);
        if chromosome != self.chromosome || self.known.iter().zip(&self.current).any(differs) {
            self.settle(batch);
            self.known.clear();
            chromosome.clone_into(&mut self.chromosome);
        }
        self.known.resize(self.current.len(), Ploidy::Unknown);
        for (known, &current) in self.known.iter_mut().zip(&self.current) {
            *known = if current == Ploidy::Unknown { *known } else { current };
        }
        let start = batch.len() - self.current.len();
        let is_beside_haploid = !self.open.is_empty() && self.current.contains(&Ploidy::Haploid);
        self.pending
            .extend(self.open.drain(..).map(|sample| Pending { place: start + sample, is_beside_haploid }));
        self.current.clear();
    }

    /// Doubles the waiting dosages that are haploid. It must be called before the `batch` is given out.
    pub fn settle(&mut self, batch: &mut [f32]) {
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
