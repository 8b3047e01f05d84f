//! What rounding to integers adds to the error of a set of eigenpairs.
//!
//! The rounding errors are independent noise. To first order they turn eigenvector i toward eigenvector j by
//! Δᵢⱼ / (λᵢ − λⱼ), where Δᵢⱼ is the error of the matrix between the two. Its variance is a polynomial in λⱼ.

use ndarray::Array1;

use super::accuracy::{Eigenpairs, MISS_TARGET};
use super::solution::Accuracy;
use crate::kind::Statistics;
use crate::sketch::Rounding;

/// The largest relative error in an eigenvalue, or in the variance that the components leave.
const EIGENVALUE_ERROR: f64 = 1e-3;

/// The number of standard deviations allowed for an error that a single random term decides.
const EIGENVALUE_MARGIN: f64 = 4.0;

/// The same margin for the turn toward a close neighbour. Several such turns add up, so it can be smaller.
const NEIGHBOUR_MARGIN: f64 = 2.0;

/// The variance of rounding at 16 bits over that at 8, for values without outliers.
const SIXTEEN_OVER_EIGHT: f64 = 1e-3;

pub struct RoundingError {
    /// The relative residual of each component.
    residuals: Vec<f64>,
    miss: f64,
    /// The largest relative error in an eigenvalue.
    eigenvalues: f64,
}

impl RoundingError {
    /// `matrix_squares` is the sum of all squared eigenvalues. It is known in the Gram order alone.
    pub fn new(
        pairs: &Eigenpairs,
        rounding: &Rounding,
        statistics: &Statistics,
        matrix_squares: Option<f64>,
    ) -> Self {
        let rank = pairs.rank();
        let rows = statistics.rows as f64;
        let dimension = statistics.dimension() as f64;
        let columns: Array1<f64> =
            rounding.values.iter().zip(&statistics.scale).map(|(e, s)| e / (s * s)).collect();
        let spectrum = Spectrum::new(pairs, statistics, matrix_squares);
        let mut error = Self { residuals: Vec::new(), miss: 0.0, eigenvalues: 0.0 };
        let mut sum_variance = 0.0;
        for (&value, vector) in spectrum.known[..rank].iter().zip(pairs.vectors.rows()) {
            // The noise along this component, and no less than along an average direction.
            let along = columns.iter().zip(vector).map(|(noise, entry)| noise * entry * entry).sum::<f64>();
            let noise = along.max(columns.sum() / dimension);
            let variance = match matrix_squares {
                Some(_) => [noise * (value + noise) / rows, noise / rows, 0.0],
                // A probe's vectors mix all components, so the strongest sets the size of their scores.
                None => [
                    noise * spectrum.known[0] / rows,
                    rounding.scores / rows / rows,
                    rounding.probe / dimension,
                ],
            };
            let own = 2.0 * polynomial(variance, value);
            let residual = spectrum.sum_over_all(variance).sqrt() / value;
            error.residuals.push(residual);
            error.miss += spectrum.turn(variance, value, rank).min(1.0) / rank as f64;
            let relative = EIGENVALUE_MARGIN * own.sqrt() / value + residual * residual;
            error.eigenvalues = error.eigenvalues.max(if value > 0.0 { relative } else { f64::INFINITY });
            sum_variance += own;
        }
        if rank < statistics.live_dimension() {
            let rest =
                (statistics.trace() - spectrum.known[..rank].iter().sum::<f64>()).max(f64::MIN_POSITIVE);
            error.eigenvalues = error.eigenvalues.max(EIGENVALUE_MARGIN * sum_variance.sqrt() / rest);
        }
        log::debug!(
            "rounding to integers: subspace error {:.1e}, eigenvalues {:.1e}",
            error.miss,
            error.eigenvalues
        );
        error
    }

    /// The error that a pass at 16 bits would have had, where this one had 8.
    pub fn at_sixteen_bits(&self) -> Self {
        let share = SIXTEEN_OVER_EIGHT;
        Self {
            residuals: self.residuals.iter().map(|residual| residual * share.sqrt()).collect(),
            // A turn of 1 was cut off there, and may be far larger.
            miss: if self.miss * self.residuals.len() as f64 >= 1.0 { self.miss } else { self.miss * share },
            eigenvalues: self.eigenvalues * share.sqrt(),
        }
    }

    /// Whether the pairs are still good enough with this error.
    pub fn is_tolerable(&self, pairs: &Eigenpairs, tol: f64, bound_miss: bool) -> bool {
        let own_miss = if bound_miss { pairs.miss_estimate() } else { 0.0 };
        self.miss + own_miss <= MISS_TARGET
            && self.eigenvalues <= EIGENVALUE_ERROR
            && self
                .residuals
                .iter()
                .enumerate()
                .all(|(index, residual)| residual.hypot(pairs.residual(index)) < tol)
    }

    /// The two errors are independent, so their squares add.
    pub fn add_to(&self, accuracy: &mut Accuracy, tol: f64) {
        for (residual, added) in accuracy.residuals.iter_mut().zip(&self.residuals) {
            *residual = residual.hypot(added.min(1.0));
        }
        accuracy.miss_estimate = (accuracy.miss_estimate + self.miss).min(1.0);
        accuracy.converged &= accuracy.residuals.iter().all(|&residual| residual < tol);
    }
}

/// The eigenvalues that are known, and the sums of the others.
struct Spectrum {
    /// The K values, and upper estimates of those after them.
    known: Vec<f64>,
    /// The number of the others, their sum, and at least the sum of their squares.
    rest: [f64; 3],
}

impl Spectrum {
    fn new(pairs: &Eigenpairs, statistics: &Statistics, matrix_squares: Option<f64>) -> Self {
        let mut known: Vec<f64> = pairs.values.iter().map(|value| value.max(0.0)).collect();
        let sum = (statistics.trace() - known.iter().sum::<f64>()).max(0.0);
        let squares =
            matrix_squares.map(|all| (all - known.iter().map(|value| value * value).sum::<f64>()).max(0.0));
        let mut ceiling = f64::INFINITY;
        for (value, error) in known.iter_mut().zip(&pairs.errors).skip(pairs.rank()) {
            ceiling = ceiling.min(*value + error);
            *value = ceiling;
        }
        let most = sum * known.last().copied().unwrap_or(sum);
        let count = statistics.dimension().saturating_sub(known.len()) as f64;
        Self { known, rest: [count, sum, squares.map_or(most, |squares| squares.min(most))] }
    }

    /// Sums a polynomial over all eigenvalues.
    fn sum_over_all(&self, terms: [f64; 3]) -> f64 {
        self.known.iter().map(|&value| polynomial(terms, value)).sum::<f64>() + self.sum_over_rest(terms)
    }

    fn sum_over_rest(&self, terms: [f64; 3]) -> f64 {
        terms.iter().zip(self.rest).map(|(term, sum)| term * sum).sum()
    }

    /// The squared sine by which the eigenvector of `value` turns out of the leading `rank`.
    fn turn(&self, variance: [f64; 3], value: f64, rank: usize) -> f64 {
        let toward = |other: f64| polynomial(variance, other) / (value - other).max(0.0).powi(2);
        let neighbours =
            NEIGHBOUR_MARGIN.powi(2) * self.known[rank..].iter().map(|&other| toward(other)).sum::<f64>();
        let last = self.known[self.known.len() - 1];
        if self.rest[0] == 0.0 {
            return neighbours;
        }
        // The series of `toward` has no negative term. So below `last` it lies under the parabola that has its
        // value and slope at 0, and its value at `last`.
        let at_zero = toward(0.0);
        let slope = (variance[1] + 2.0 * variance[0] / value) / (value * value);
        let curve =
            if last > 0.0 { (toward(last) - at_zero - slope * last).max(0.0) / (last * last) } else { 0.0 };
        neighbours + self.sum_over_rest([at_zero, slope, curve])
    }
}

fn polynomial([constant, linear, square]: [f64; 3], value: f64) -> f64 {
    constant + value * (linear + value * square)
}

#[cfg(test)]
mod tests;
