//! How far people outside a fit fall short of those in it, whose own noise is part of the weights.

use ndarray::Array2;

use crate::linalg::small::rotated_diagonal;

/// Shrinkage by more than 5% is worth a warning.
pub const NOTABLE: f64 = 0.95;

/// The matrix that divides each eigenvector's part of a person's scores by its factor.
pub fn inverse(factors: &[f64], rotation: Option<&[Vec<f64>]>) -> Array2<f64> {
    rotated_diagonal(factors.len(), rotation, |index| factors[index].recip())
}

/// The expected score of a new person over that of a fitted one, from the component's `eigenvalue`,
/// the `noise` variance σ², and the `ratio` c of people to variants.
///
/// In the spiked model, with x = λ/σ², it is (x − 1 + c + √((x − 1 − c)² − 4c)) / 2x, which tends
/// to 1 − σ²/λ where people are few. A component within the noise gets the value at its edge.
pub fn factor(eigenvalue: f64, noise: f64, ratio: f64) -> f64 {
    if noise <= 1e-12 * eigenvalue || eigenvalue <= 0.0 {
        return 1.0;
    }
    let x = (eigenvalue / noise).max((1.0 + ratio.sqrt()).powi(2));
    let root = ((x - 1.0 - ratio).powi(2) - 4.0 * ratio).max(0.0).sqrt();
    ((x - 1.0 + ratio + root) / (2.0 * x)).min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_true_eigenvalue_over_the_seen_one() {
        // With γ variants for each person, a spike ℓ is seen as ℓ(1 + γ/(ℓ − 1)).
        for (spike, gamma) in [(40.0, 15.0), (6.0, 15.0), (3.0, 0.25)] {
            let seen: f64 = spike * (1.0 + gamma / (spike - 1.0));
            let found = factor(0.9 * seen / gamma, 0.9, 1.0 / gamma);
            assert!((found - spike / seen).abs() < 1e-12, "{found} for {spike}");
        }
        assert_eq!(factor(2.0, 0.0, 0.1), 1.0);
        assert!((factor(1.0, 1.0, 0.25) - 1.0 / 3.0).abs() < 1e-12);
    }
}
