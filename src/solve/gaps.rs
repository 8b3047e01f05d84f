//! Where the spectrum has gaps, judged from the components and the few eigenpairs after them.

use crate::kind::{Spectrum, Statistics, law};
use crate::options::Method;

/// Two equal eigenvalues are sampled 2·√χ²₂ couplings apart, which is less than this 99% of the time.
const TIE: f64 = 6.07;

/// Why a rank is not at a gap.
pub enum NoGap {
    /// The last component is below the noise edge.
    InNoise,
    /// It is below the edge that counts it as noise, but above the one that the summary gives, which leaves it out.
    NearNoise,
    /// The last eigenvalue is within sampling error of the next.
    Tied,
}

pub struct Gaps<'a> {
    pub statistics: &'a Statistics,
    pub method: &'a Method,
    /// Every eigenpair that the solver tracked.
    pub spectrum: Spectrum<'a>,
    /// The noise edge at each eigenpair.
    pub edges: &'a [f64],
    /// The norm of each residual. The slice is empty after a one-pass fit.
    pub errors: &'a [f64],
}

impl Gaps<'_> {
    /// Says why this rank is not at a gap. Returns `None` if it is at one, as far as the spectrum shows.
    pub fn fault(&self, rank: usize) -> Option<NoGap> {
        // With every direction kept, or none, there is nothing to be mixed with.
        if rank == 0 || rank >= self.statistics.live_dimension() {
            None
        } else if self.is_in_noise(rank - 1) {
            let is_above = self.edges.get(rank).is_some_and(|&edge| self.size(rank - 1) > edge);
            Some(if is_above { NoGap::NearNoise } else { NoGap::InNoise })
        } else if rank < self.spectrum.values.len() && self.is_tied(rank, self.size(rank)) {
            Some(NoGap::Tied)
        } else {
            None
        }
    }

    /// The rank nearest to `rank` that is at a gap, or the two that are equally near.
    pub fn nearest(&self, rank: usize) -> Vec<usize> {
        let count = self.spectrum.values.len();
        let has_gap = |&rank: &usize| {
            (1..count).contains(&rank)
                && rank <= self.statistics.live_dimension()
                && !self.is_in_noise(rank - 1)
                && !self.is_tied(rank, self.upper_size(rank))
        };
        let at_distance = |distance: usize| -> Vec<usize> {
            [rank.saturating_sub(distance), rank + distance].into_iter().filter(has_gap).collect()
        };
        (1..count).map(at_distance).find(|ranks| !ranks.is_empty()).unwrap_or_default()
    }

    /// Whether a search that ended at `rank` among this number of `people` was still finding ancestry.
    ///
    /// Ancestry gives a few strong components, after which the eigenvalues drop. Linkage gives a
    /// continuum of eigenvalues above the noise edge, and relatives give a weak one for each family.
    pub fn shows_further_ancestry(&self, rank: usize, people: u64) -> bool {
        const ABOVE_EDGE: f64 = 2.0;
        const DROP: f64 = 1.5;
        const SMALLEST_POPULATION: u64 = 20;
        let Some(last) = rank.checked_sub(1) else { return false };
        let drops = |index: usize| DROP * self.upper_size(index) < self.size(last);
        rank as u64 * SMALLEST_POPULATION <= people
            && self.size(last) > ABOVE_EDGE * self.edges[last]
            && (rank..self.spectrum.values.len()).any(drops)
    }

    fn size(&self, index: usize) -> f64 {
        self.method.size(self.spectrum.values[index])
    }

    /// An eigenvalue's size plus its residual. The pairs after the components have not converged, so their
    /// values may still rise.
    fn upper_size(&self, index: usize) -> f64 {
        self.size(index) + self.errors.get(index).unwrap_or(&0.0)
    }

    fn is_in_noise(&self, index: usize) -> bool {
        self.size(index) <= self.edges[index] && self.edges[index].is_finite()
    }

    /// Whether component `rank` is within sampling error of an eigenvalue of the size `next`.
    fn is_tied(&self, rank: usize, next: f64) -> bool {
        let coupling =
            law(self.method.kind).coupling(self.statistics, self.spectrum.first(rank + 1), rank - 1);
        self.size(rank - 1) - next < TIE * coupling
    }
}
