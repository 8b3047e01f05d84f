//! A person's scores by least squares over the variants that they have.
//!
//! With W the weights and G = WᵀW, a person with the scores x has z = WG⁻¹x plus noise. Over their calls O, the
//! coefficients c = (W_OᵀW_O)⁻¹W_Oᵀz fit z best, and x = Gc. Without a missing call that is Wᵀz.

use ndarray::{Array1, Array2};

use super::sums::PersonSums;
use crate::linalg::small::{invert_definite, transformed};

/// A pivot below this share of its entry of G is rounding error.
const SINGULAR: f64 = 1e-10;

/// A sample is pseudo-haploid if it has under this share of the heterozygous calls that it should have, and
/// should have at least so many.
const HAPLOID_SHARE: f64 = 0.02;
const FEWEST_HETEROZYGOUS: f64 = 20.0;

/// What a squared residual may exceed 1 by beyond chance, and how many standard errors count as chance. The
/// first leaves room for mild inbreeding, and for structure that the components leave out.
const RESIDUAL_MARGIN: f64 = 0.05;
const RESIDUAL_ERRORS: f64 = 4.0;

/// What least squares needs to know of a fit.
pub struct LeastSquares {
    gram: Array2<f64>,
    /// dG²: the precision of the coefficients, where scores have the covariance I/d as in the fit.
    prior: Array2<f64>,
    fitted_people: f64,
    variants: f64,
    /// The means over the variants of 2f(1 − f), and of its inverse, which is the mean of z⁴.
    heterozygosity: f64,
    kurtosis: f64,
    /// Whether a missing call counts as the mean, so that the scores are Wᵀz.
    fills_mean: bool,
}

pub struct Placement {
    pub scores: Array1<f64>,
    /// The covariance of the scores, for unlinked variants.
    pub covariance: Array2<f64>,
    /// c, for which Wc is the fitted z.
    pub coefficients: Array1<f64>,
    /// The matrix that takes Σ z·w to the scores.
    pub gain: Array2<f64>,
    pub calls: i64,
    /// The root mean square of z less its fit, over what sampling the two alleles would give. It is `None`
    /// with too few calls to tell.
    pub residual: Option<f64>,
    /// Whether the residual is too large for someone whom the components describe.
    pub is_outlier: bool,
    pub is_pseudo_haploid: bool,
}

impl LeastSquares {
    /// `weights` has a row for each variant that varied in the fit, and `frequencies` an entry.
    pub fn new(weights: &Array2<f64>, frequencies: &[f64], fitted_people: u64, fills_mean: bool) -> Self {
        let gram = weights.t().dot(weights);
        let variances = || frequencies.iter().map(|frequency| 2.0 * frequency * (1.0 - frequency));
        let count = frequencies.len().max(1) as f64;
        Self {
            prior: gram.dot(&gram) * fitted_people as f64,
            gram,
            fitted_people: fitted_people as f64,
            variants: count,
            heterozygosity: variances().sum::<f64>() / count,
            kurtosis: variances().map(f64::recip).sum::<f64>() / count,
            fills_mean,
        }
    }

    pub fn place(&self, sums: PersonSums) -> Placement {
        let rank = self.gram.nrows();
        let calls = sums.calls as f64;
        let has_enough = calls > (2.0 * rank as f64).min(self.variants / 2.0);
        let exact = has_enough.then(|| self.invert(sums.gram.clone(), SINGULAR)).flatten();
        let is_determined = exact.is_some() && calls > rank as f64;
        // A handful of calls do not determine K scores. The spread of the fitted people is then a prior.
        let inverse = exact.or_else(|| self.invert(&sums.gram + &self.prior, 0.0));
        let inverse = inverse.unwrap_or_else(|| Array2::zeros((rank, rank)));
        let coefficients = inverse.dot(&sums.scores);

        let explained = coefficients.dot(&sums.scores);
        let variance = is_determined.then(|| (sums.squares - explained).max(0.0) / (calls - rank as f64));
        let expected_heterozygous = calls * self.heterozygosity;
        let is_pseudo_haploid = expected_heterozygous >= FEWEST_HETEROZYGOUS
            && sums.heterozygous < HAPLOID_SHARE * expected_heterozygous;
        // One allele that is counted twice has twice the variance of two.
        let copies = if is_pseudo_haploid { 2.0 } else { 1.0 };
        let expected = copies * (1.0 + (coefficients.dot(&sums.skews) - explained / 2.0) / calls).max(0.1);
        let ratio = variance.map(|variance| variance / expected);

        let gain = if self.fills_mean { Array2::eye(rank) } else { self.gram.dot(&inverse) };
        let covariance = match variance {
            Some(variance) => transformed(&gain, &sums.gram) * variance,
            None => transformed(&self.gram, &inverse),
        };
        Placement {
            scores: gain.dot(&sums.scores),
            covariance,
            coefficients,
            gain,
            calls: sums.calls,
            residual: ratio.map(f64::sqrt),
            is_outlier: ratio.is_some_and(|ratio| ratio > self.largest_ratio(calls, copies)),
            is_pseudo_haploid,
        }
    }

    /// The largest squared residual of a person whom the fit describes. The frequencies and the K weights of a
    /// variant were estimated from d people, and each adds about 1/d.
    fn largest_ratio(&self, calls: f64, copies: f64) -> f64 {
        let estimation = (self.gram.nrows() + 1) as f64 / self.fitted_people;
        1.0 + RESIDUAL_MARGIN + estimation + RESIDUAL_ERRORS * (copies * self.kurtosis / calls).sqrt()
    }

    /// Inverts a system whose pivots must be above this share of the diagonal of G.
    fn invert(&self, mut system: Array2<f64>, share: f64) -> Option<Array2<f64>> {
        // A component past the rank of the data has no weights, and its score stays 0.
        for index in (0..system.nrows()).filter(|&index| self.gram[[index, index]] == 0.0) {
            system[[index, index]] = 1.0;
        }
        invert_definite(&system, |index| share * self.gram[[index, index]])
    }
}
