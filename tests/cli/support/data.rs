//! Seeded matrices, one observation in each row.

use ndarray::{Array1, Array2, Axis};

use super::oracle::use_one_blas_thread;
use super::random::Random;

/// Stands for a null in a matrix. It is negative, so as a genotype it is missing too.
pub const NULL: f64 = f64::MIN;

pub fn noise(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut random = Random::new(seed);
    Array2::from_shape_simple_fn((rows, columns), || random.normal())
}

/// Three strong directions over unit noise, around a mean that differs by column.
/// Every value is exact in f32, so one oracle serves both float types.
pub fn spiked(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    use_one_blas_thread();
    let variances = [50.0, 25.0, 12.5];
    let mut directions = noise(3, columns, seed + 1000);
    for (mut direction, variance) in directions.axis_iter_mut(Axis(0)).zip(variances) {
        direction *= (variance / direction.dot(&direction)).sqrt();
    }
    let mean = Array1::linspace(-2.0, 3.0, columns);
    let signal = noise(rows, 3, seed + 2000).dot(&directions);
    single_precision(noise(rows, columns, seed) + signal + mean)
}

/// Eigenvalues that fall off slowly, so that one pass is far from enough.
pub fn slow_decay(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let deviations = Array1::from_shape_fn(columns, |column| (column as f64 + 1.0).powf(-0.25));
    single_precision(noise(rows, columns, seed) * deviations)
}

pub fn single_precision(data: Array2<f64>) -> Array2<f64> {
    data.mapv_into(|value| f64::from(value as f32))
}

/// Allele counts of people from four populations, which give three components. Missing is -1.
pub fn calls(variants: usize, people: usize, missing: f64, seed: u64) -> Array2<f64> {
    let mut random = Random::new(seed);
    let mut calls = Array2::zeros((variants, people));
    for mut variant in calls.rows_mut() {
        let base = 0.1 + 0.8 * random.uniform();
        let frequencies =
            [0.25, 0.18, 0.13, 0.1].map(|drift| (base + drift * random.normal()).clamp(0.02, 0.98));
        for (person, call) in variant.iter_mut().enumerate() {
            let frequency = frequencies[person % frequencies.len()];
            let count = u8::from(random.chance(frequency)) + u8::from(random.chance(frequency));
            *call = if random.chance(missing) { -1.0 } else { f64::from(count) };
        }
    }
    calls
}

/// The calls blurred as by imputation: fractions within [0, 2], exact in f32.
pub fn dosages(calls: &Array2<f64>, seed: u64) -> Array2<f64> {
    let mut random = Random::new(seed);
    single_precision(calls.mapv(|call| if call < 0.0 { call } else { 0.8 * call + 0.4 * random.uniform() }))
}

pub fn missing_as_null(calls: &Array2<f64>) -> Array2<f64> {
    calls.mapv(|call| if call < 0.0 { NULL } else { call })
}
