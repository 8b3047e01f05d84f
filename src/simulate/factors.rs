//! Rows x = Bᵀz + σ∘ε with z and ε standard normal, whose covariance is BᵀB + diag(σ²).
//! The three models of rows differ only in B and σ.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::Truth;
use crate::linalg::random::{Stream, purpose};

pub struct Factors {
    loadings: Array2<f64>,
    deviations: Array1<f64>,
    seed: u64,
}

impl Factors {
    /// The covariance VᵀΛV + diag(σ²), with the `strengths` Λ.
    pub fn new(
        directions: &Array2<f64>,
        strengths: &Array1<f64>,
        noise_variances: &Array1<f64>,
        seed: u64,
    ) -> Self {
        Self {
            loadings: directions * &strengths.sqrt().insert_axis(Axis(1)),
            deviations: noise_variances.sqrt(),
            seed,
        }
    }

    /// Builds a mixture whose columns fall into equal clusters. Each of the `rows` features has a centre
    /// for each cluster, of variance n^⅔ / 2n as in the paper, in units of the noise.
    pub fn mixture(
        rows: usize,
        dimension: usize,
        clusters: usize,
        noise_variance: f64,
        seed: u64,
    ) -> (Self, Truth) {
        let labels: Vec<usize> = (0..dimension).map(|column| column * clusters / dimension).collect();
        let members = Array2::from_shape_fn((clusters, dimension), |(cluster, column)| {
            f64::from(labels[column] == cluster)
        });
        let sizes = members.sum_axis(Axis(1));
        let components = members / &sizes.sqrt().insert_axis(Axis(1));
        let unit = if noise_variance > 0.0 { noise_variance } else { 1.0 };
        let strengths = sizes * unit / (2.0 * (rows as f64).cbrt());
        let factors = Self::new(&components, &strengths, &Array1::from_elem(dimension, noise_variance), seed);
        (factors, Truth { components, clusters: Some(labels), noise_variances: None })
    }

    pub fn dimension(&self) -> usize {
        self.deviations.len()
    }

    /// Draws these rows, laid end to end.
    pub fn rows(&self, rows: Range<usize>) -> Vec<f32> {
        let mut values = vec![0.0; rows.len() * self.dimension()];
        let draw = |sum: &mut Array1<f64>, (row, values): (usize, &mut [f32])| {
            let mut random = Stream::new(self.seed, purpose::SIMULATED_ROWS).generator(row as u64);
            sum.zip_mut_with(&self.deviations, |sum, deviation| {
                *sum = deviation * random.sample::<f64, _>(StandardNormal)
            });
            self.loadings
                .rows()
                .into_iter()
                .for_each(|loading| sum.scaled_add(random.sample(StandardNormal), &loading));
            values.iter_mut().zip(&*sum).for_each(|(value, &sum)| *value = sum as f32);
        };
        rows.into_par_iter()
            .zip(values.par_chunks_mut(self.dimension()))
            .for_each_init(|| Array1::zeros(self.dimension()), draw);
        values
    }
}
