//! Whether two rows of the components are equal: (vⱼ − vₖ)ᵀ(Σⱼ + Σₖ)⁻¹(vⱼ − vₖ) ~ χ²_K.

use ndarray::{Array1, Array2, Axis};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::score::linearised;
use crate::error::Result;
use crate::linalg::eigen::leading_eigen;

/// One row of the components, with its covariance.
#[derive(Clone)]
pub struct Estimate {
    pub point: Array1<f64>,
    pub covariance: Array2<f64>,
}

impl Estimate {
    /// Raises the variance to at least `variance` in every direction. Rows of a network's separate parts
    /// have next to none in each other's components, where the solver's own error is then all that they
    /// differ by.
    pub fn at_least(mut self, variance: f64) -> Result<Self> {
        let (variances, axes) = leading_eigen(&mut self.covariance, self.point.len())?;
        let lacking = variances.mapv(|own| (variance - own).max(0.0)).insert_axis(Axis(1));
        self.covariance += &axes.t().dot(&(&axes * &lacking));
        Ok(self)
    }

    /// Returns the estimate after the SCORE transform, by the delta method. The first entry must not be zero.
    pub fn scored(&self) -> Self {
        let (point, jacobian) = linearised(self.point.view());
        let covariance = jacobian.dot(&self.covariance).dot(&jacobian.t());
        Self { point, covariance }
    }

    /// The squared Mahalanobis distance from the origin. A direction without variance counts
    /// only if the point has a part in it, and then as the largest finite number.
    pub fn distance(&self) -> Result<f64> {
        let mut covariance = self.covariance.as_standard_layout().into_owned();
        let (variances, axes) = leading_eigen(&mut covariance, self.point.len())?;
        let floor = (f64::EPSILON * variances[0]).max(f64::MIN_POSITIVE);
        let terms = axes.dot(&self.point).powi(2) / variances.mapv(|variance| variance.max(floor));
        Ok(terms.sum().min(f64::MAX))
    }
}

pub struct PairTest {
    pub statistic: f64,
    pub p_value: f64,
}

impl PairTest {
    /// Tests whether two estimates are equal. They must have at least one entry.
    pub fn new(first: &Estimate, second: &Estimate) -> Result<Self> {
        let point = &first.point - &second.point;
        let covariance = &first.covariance + &second.covariance;
        let law = ChiSquared::new(point.len() as f64).expect("there is a degree of freedom");
        let statistic = Estimate { point, covariance }.distance()?;
        Ok(Self { statistic, p_value: law.sf(statistic) })
    }

    /// Bonferroni's correction for this many tests.
    pub fn corrected_p_value(&self, tests: usize) -> f64 {
        (self.p_value * tests as f64).min(1.0)
    }
}
