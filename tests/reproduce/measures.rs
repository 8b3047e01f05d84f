//! How a fit is judged against the truth, and means over runs.

use std::fmt;

use fadi::infer::{Estimate, PairTest, Regions, k_means};
use ndarray::{Array2, ArrayView2};
use ndarray_linalg::SVD;
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// The paper's error D = ‖UUᵀ − VVᵀ‖, for orthonormal rows.
pub fn distance(found: &Array2<f64>, truth: &Array2<f64>) -> f64 {
    (2.0 * (truth.nrows() as f64 - found.dot(&truth.t()).powi(2).sum())).max(0.0).sqrt()
}

/// The rotation of `other` that is nearest to `onto`.
pub fn rotation(other: &Array2<f64>, onto: &Array2<f64>) -> Array2<f64> {
    let (left, _, right) = onto.dot(&other.t()).svd(true, true).unwrap();
    left.unwrap().dot(&right.unwrap())
}

/// Each row of the components with its covariance, from rows of K² values.
pub fn estimates(components: &Array2<f64>, covariances: &Array2<f64>) -> Vec<Estimate> {
    let rank = components.nrows();
    let rows = components.columns().into_iter().zip(covariances.rows());
    rows.map(|(point, flat)| Estimate {
        point: point.to_owned(),
        covariance: flat.to_shape((rank, rank)).unwrap().to_owned(),
    })
    .collect()
}

pub fn with_regions(components: &Array2<f64>, regions: &Regions) -> Vec<Estimate> {
    estimates(components, &regions.of(0..components.ncols()).unwrap())
}

/// The share of all rows whose 95% region holds the truth, rotated onto the fit.
pub fn coverage(components: &Array2<f64>, regions: &Regions, truth: &Array2<f64>) -> f64 {
    let errors = components - &rotation(truth, components).dot(truth);
    let quantile = ChiSquared::new(truth.nrows() as f64).unwrap().inverse_cdf(0.95);
    share(with_regions(&errors, regions).iter().map(|error| error.distance().unwrap() <= quantile))
}

/// The share of these pairs that the test tells apart at the 5% level.
pub fn rejections(estimates: &[Estimate], pairs: impl Iterator<Item = (usize, usize)>) -> f64 {
    share(
        pairs.map(|(first, second)| {
            PairTest::new(&estimates[first], &estimates[second]).unwrap().p_value < 0.05
        }),
    )
}

pub fn share(outcomes: impl Iterator<Item = bool>) -> f64 {
    let (hits, all) = outcomes.fold((0.0, 0.0), |(hits, all), hit| (hits + f64::from(hit), all + 1.0));
    hits / all
}

/// The share of points that k-means puts in the wrong group, under the best naming of its clusters.
pub fn misclustering(points: ArrayView2<f64>, truth: &[usize]) -> f64 {
    let groups = truth.iter().max().unwrap() + 1;
    let mut counts = Array2::<usize>::zeros((groups, groups));
    k_means(points.as_standard_layout().view(), groups, 0)
        .into_iter()
        .zip(truth)
        .for_each(|(found, &real)| counts[[found, real]] += 1);
    // The best matching of the first clusters to each set of groups.
    let mut best = vec![0; 1 << groups];
    for set in 1usize..1 << groups {
        let matched = |group: usize| best[set ^ 1 << group] + counts[[set.count_ones() as usize - 1, group]];
        best[set] = (0..groups).filter(|group| set >> group & 1 == 1).map(matched).max().unwrap();
    }
    1.0 - best[(1 << groups) - 1] as f64 / truth.len() as f64
}

/// A mean over runs, with its standard error.
#[derive(Clone, Copy)]
pub struct Mean {
    pub value: f64,
    error: f64,
}

/// Runs an experiment with the seeds from 1, and gives the mean of each of its figures.
pub fn repeat(runs: u64, experiment: impl FnMut(u64) -> Vec<f64>) -> Vec<Mean> {
    let figures: Vec<Vec<f64>> = (1..=runs).map(experiment).collect();
    let mean = |index: usize| {
        let values: ndarray::Array1<f64> = figures.iter().map(|run| run[index]).collect();
        let error = if runs > 1 { values.std(1.0) / (runs as f64).sqrt() } else { f64::NAN };
        Mean { value: values.mean().unwrap(), error }
    };
    (0..figures[0].len()).map(mean).collect()
}

impl fmt::Display for Mean {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = if self.value < 0.2 && self.error < 0.001 && self.error > 0.0 { 4 } else { 3 };
        write!(f, "{:.digits$}", self.value)?;
        if self.error.is_nan() { Ok(()) } else { write!(f, " ± {:.digits$}", self.error) }
    }
}
