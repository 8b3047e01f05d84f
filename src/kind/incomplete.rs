//! A matrix of low rank, of which a random share θ of the entries is observed with noise: M̂ = X/θ̂.

use super::{Fit, Law, Spectrum, Statistics, entries};
use crate::infer::Regions;

pub struct Incomplete;

impl Law for Incomplete {
    fn edges(&self, statistics: &Statistics, spectrum: Spectrum) -> Vec<f64> {
        entries::edges(statistics, spectrum)
    }

    /// The mean square of the observed entries less that of the fitted matrix. A caller that still has
    /// the entries does better with their mean squared residual.
    fn noise_variance(&self, statistics: &Statistics, spectrum: Spectrum) -> f64 {
        let fitted = statistics.trace() - entries::row_totals(statistics, spectrum).sum();
        (statistics.trace() * statistics.divisor - fitted).max(0.0) / (2.0 * statistics.places())
    }

    fn coupling(&self, statistics: &Statistics, spectrum: Spectrum, index: usize) -> f64 {
        entries::coupling(statistics, spectrum, index)
    }

    /// d·σ̂₀·log d / √(pθ̂) / 12, with σ̂₀ the root mean square of the observed entries.
    fn rank_threshold(&self, statistics: &Statistics, _: f64, sketch_width: f64) -> f64 {
        let dimension = statistics.dimension() as f64;
        let share = statistics.divisor;
        let mean_square = statistics.trace() * share * share / (2.0 * statistics.rows as f64);
        dimension * dimension.ln() * (mean_square / (sketch_width * share)).sqrt() / 12.0
    }

    /// An entry of M̂ has the variance M̃²(1 − θ̂)/θ̂ + σ̂²/θ̂.
    fn regions(&self, statistics: &Statistics, fit: Fit) -> Regions {
        let share = statistics.divisor;
        let polynomial = [fit.noise_variance / share, 0.0, (1.0 - share) / share];
        Regions::by_entries(entries::low_rank(statistics, fit), polynomial)
    }
}
