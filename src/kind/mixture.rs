//! A Gaussian mixture: the d columns are samples around K centres, and the n rows their features.
//!
//! XᵀX/n has low rank plus σ²I, so this is the spiked model of rows that are not centred.

use super::spiked::Spiked;
use super::{Fit, Law, Spectrum, Statistics};
use crate::infer::Regions;

pub struct Mixture;

impl Law for Mixture {
    fn edges(&self, statistics: &Statistics, spectrum: Spectrum) -> Vec<f64> {
        Spiked.edges(statistics, spectrum)
    }

    fn noise_variance(&self, statistics: &Statistics, spectrum: Spectrum) -> f64 {
        Spiked.noise_variance(statistics, spectrum)
    }

    fn coupling(&self, statistics: &Statistics, spectrum: Spectrum, index: usize) -> f64 {
        Spiked.coupling(statistics, spectrum, index)
    }

    /// σ̂²·d·(log d)²·√(n/p) / 12, over n since our matrix is XᵀX/n.
    fn rank_threshold(&self, statistics: &Statistics, noise_variance: f64, sketch_width: f64) -> f64 {
        let (dimension, rows) = (statistics.dimension() as f64, statistics.effective_rows());
        noise_variance * dimension * dimension.ln().powi(2) / (rows * sketch_width).sqrt() / 12.0
    }

    fn regions(&self, statistics: &Statistics, fit: Fit) -> Regions {
        Spiked.regions(statistics, fit)
    }
}
