//! A share θ of the entries of VΛVᵀ, each with normal noise.

use ndarray::{Array1, Array2};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::StandardNormal;

use super::{Entry, EntryLaw, sample};

pub struct Incomplete {
    pub directions: Array2<f64>,
    pub eigenvalues: Array1<f64>,
    pub observed: f64,
    pub deviation: f64,
}

impl EntryLaw for Incomplete {
    fn draw(&self, row: usize, random: &mut Xoshiro256PlusPlus, entries: &mut Vec<Entry>) {
        let loadings = &self.directions.column(row) * &self.eigenvalues;
        sample(row..self.directions.ncols(), self.observed, random, |column, random| {
            let noise = self.deviation * random.sample::<f64, _>(StandardNormal);
            entries.push((row, column, loadings.dot(&self.directions.column(column)) + noise));
        });
    }
}
