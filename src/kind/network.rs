//! A network: M̂ is the adjacency matrix, and each edge is there or not on its own.

use super::{Fit, Law, Spectrum, Statistics, entries};
use crate::infer::Regions;

pub struct Network;

impl Law for Network {
    fn edges(&self, statistics: &Statistics, spectrum: Spectrum) -> Vec<f64> {
        entries::edges(statistics, spectrum)
    }

    fn noise_variance(&self, statistics: &Statistics, spectrum: Spectrum) -> f64 {
        entries::entry_variance(statistics, spectrum)
    }

    fn coupling(&self, statistics: &Statistics, spectrum: Spectrum, index: usize) -> f64 {
        entries::coupling(statistics, spectrum, index)
    }

    /// √(θ̂/p)·d·log d / 12. The paper's θ̂ = d⁻² Σ_{i≤j} M̂ᵢⱼ is taken over the squares, which is the
    /// same without weights and follows their unit with them.
    fn rank_threshold(&self, statistics: &Statistics, _: f64, sketch_width: f64) -> f64 {
        (statistics.trace() / 2.0 / sketch_width).sqrt() * (statistics.dimension() as f64).ln() / 12.0
    }

    /// An edge of weight w has the variance M̃(w − M̃). That says nothing where weights differ, and
    /// there each node's residuals stand in.
    fn regions(&self, statistics: &Statistics, fit: Fit) -> Regions {
        let spectrum = fit.spectrum;
        let fit = entries::low_rank(statistics, fit);
        match statistics.extremes.only_value() {
            Some(weight) => Regions::by_entries(fit, [0.0, weight, -1.0]),
            None => Regions::by_row_totals(&fit, &entries::row_totals(statistics, spectrum)),
        }
    }
}
