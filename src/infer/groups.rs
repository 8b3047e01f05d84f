//! Labelled groups of points, and the probability that a new point belongs to each.
//!
//! A group is a normal distribution with a mean and a covariance of its own, as in quadratic discriminant
//! analysis. Both are estimated from few points, so a new member follows Student's t and not the normal itself.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};
use statrs::function::gamma::ln_gamma;

use crate::linalg::small::invert_with_log_determinant;

/// A group's covariance is drawn towards that of a usual group, which counts for K and so many more points.
const PRIOR_POINTS: f64 = 3.0;

/// A group starts from this share of its points, those nearest to their median, so that a few with a wrong
/// label cannot hide each other. It then takes in all that fit, until that changes nothing.
const CORE: f64 = 0.75;
const MOST_ROUNDS: usize = 20;

/// The chance below which a labelled point is left out of its own group.
const STRAY_CHANCE: f64 = 1e-6;

pub struct Group {
    mean: Array1<f64>,
    /// The scale matrix of the t distribution, and its degrees of freedom.
    scale: Array2<f64>,
    freedom: f64,
    /// The inverse of the scale, and the logarithm of its determinant.
    inverse: (Array2<f64>, f64),
    /// The points that were left out, by their index in the group.
    pub strays: Vec<usize>,
}

/// How a point fits a group.
#[derive(Clone, Copy)]
pub struct Fit {
    pub log_density: f64,
    /// The squared Mahalanobis distance.
    pub squared_distance: f64,
}

/// Fits a group to each set of points, which has one in each row. Returns `None` if no group has any spread.
pub fn fit_groups(sets: &[Array2<f64>]) -> Option<Vec<Group>> {
    let usual = usual_variances(sets)?;
    sets.iter().map(|points| Group::without_strays(points.view(), &usual)).collect()
}

/// Along each axis, the median of the groups' variances. A mean would be that of the admixed groups.
fn usual_variances(sets: &[Array2<f64>]) -> Option<Array1<f64>> {
    let variances = sets.iter().filter(|set| set.nrows() > 1).map(|set| set.var_axis(Axis(0), 1.0));
    let variances: Vec<Array1<f64>> = variances.filter(|variances| variances.sum() > 0.0).collect();
    let rank = variances.first()?.len();
    let usual = Array1::from_shape_fn(rank, |axis| median(variances.iter().map(|own| own[axis]).collect()));
    let floor = 1e-9 * usual.sum();
    Some(usual.mapv_into(|variance| variance.max(floor)))
}

/// The lower median.
fn median(mut values: Vec<f64>) -> f64 {
    let middle = (values.len() - 1) / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

impl Group {
    fn new(points: ArrayView2<f64>, usual: &Array1<f64>) -> Option<Self> {
        let count = points.nrows() as f64;
        let rank = points.ncols() as f64;
        let mean = points.mean_axis(Axis(0))?;
        let centred = &points - &mean;
        // This is the posterior predictive under an inverse Wishart prior.
        let prior = rank + PRIOR_POINTS;
        let scatter = centred.t().dot(&centred) + Array2::from_diag(usual) * prior;
        let freedom = count + prior - rank;
        let scale = scatter * (1.0 + count.recip()) / freedom;
        Some(Self {
            inverse: invert_with_log_determinant(&scale, |_| 0.0)?,
            mean,
            scale,
            freedom,
            strays: Vec::new(),
        })
    }

    fn without_strays(points: ArrayView2<f64>, usual: &Array1<f64>) -> Option<Self> {
        let centre = points.map_axis(Axis(0), |values| median(values.to_vec()));
        let distances = (&points - &centre).mapv_into(|gap| gap * gap).sum_axis(Axis(1));
        let mut members: Vec<usize> = (0..points.nrows()).collect();
        members.sort_by(|&left, &right| distances[left].total_cmp(&distances[right]));
        members.truncate((CORE * points.nrows() as f64).ceil() as usize);
        for round in 1.. {
            let group = Self::new(points.select(Axis(0), &members).view(), usual)?;
            let limit = group.largest_squared_distance(STRAY_CHANCE);
            let fits = |&row: &usize| group.fit(points.row(row), None).squared_distance <= limit;
            let (fitting, strays): (Vec<usize>, Vec<usize>) = (0..points.nrows()).partition(fits);
            if fitting == members || round == MOST_ROUNDS {
                return Some(Self { strays, ..group });
            }
            members = fitting;
        }
        unreachable!("the last round returns")
    }

    /// `noise` is the covariance by which this point is less certain than those of the group.
    pub fn fit(&self, point: ArrayView1<f64>, noise: Option<&Array2<f64>>) -> Fit {
        let widened = noise.and_then(|noise| invert_with_log_determinant(&(&self.scale + noise), |_| 0.0));
        let (inverse, log_determinant) = widened.as_ref().unwrap_or(&self.inverse);
        let gap = &point - &self.mean;
        let squared_distance = gap.dot(&inverse.dot(&gap));
        let rank = gap.len() as f64;
        let half_sum = (self.freedom + rank) / 2.0;
        let constant = ln_gamma(half_sum) - ln_gamma(self.freedom / 2.0) - rank / 2.0 * self.freedom.ln();
        let log_density =
            constant - log_determinant / 2.0 - half_sum * (squared_distance / self.freedom).ln_1p();
        Fit { log_density, squared_distance }
    }

    /// The squared distance that a member exceeds with this `chance`.
    pub fn largest_squared_distance(&self, chance: f64) -> f64 {
        if chance <= 0.0 {
            return f64::INFINITY;
        }
        let rank = self.mean.len() as f64;
        rank * FisherSnedecor::new(rank, self.freedom).expect("both are positive").inverse_cdf(1.0 - chance)
    }
}

/// The probability of each group, where all are equally likely beforehand. The sizes of a reference's groups
/// say nothing about the people to be assigned.
pub fn probabilities(fits: &[Fit]) -> Vec<f64> {
    let best = fits.iter().map(|fit| fit.log_density).fold(f64::NEG_INFINITY, f64::max);
    let weights = || fits.iter().map(|fit| (fit.log_density - best).exp());
    let total: f64 = weights().sum();
    weights().map(|weight| weight / total).collect()
}
