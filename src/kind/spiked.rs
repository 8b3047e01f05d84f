//! The spiked covariance model: Σ = VΛVᵀ + σ²I, sketched as M̂ = Σ̂ − σ̂²I.

use ndarray::{Array1, Array2, ArrayView2, Zip};

use super::{Fit, Law, Spectrum, Statistics, Subspace};
use crate::error::Result;
use crate::infer::Regions;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::vectors::inner;

/// The 99% quantile of the Tracy-Widom law for real matrices.
const TRACY_WIDOM: f64 = 2.0234;

pub struct Spiked;

impl Law for Spiked {
    /// Once k components are taken out, what is left is close to pure noise in k fewer dimensions
    /// and rows, whose variance follows from the rest of the trace.
    fn edges(&self, statistics: &Statistics, spectrum: Spectrum) -> Vec<f64> {
        let Subspace { dimension, trace: mut rest } = spectrum.space(statistics);
        let edge = |(taken, value): (usize, &f64)| {
            let rows = statistics.freedom() - taken as f64;
            let dimension = dimension as f64 - taken as f64;
            let edge = rest.max(0.0) / dimension * largest_of_noise(rows, dimension);
            rest -= value;
            if rows >= 1.0 && dimension >= 1.0 { edge } else { f64::INFINITY }
        };
        spectrum.values.iter().enumerate().map(edge).collect()
    }

    /// Averages over the directions in which the rows vary. Constant columns would dilute the estimate.
    fn noise_variance(&self, statistics: &Statistics, spectrum: Spectrum) -> f64 {
        noise_from_trace(statistics.trace(), &spectrum.values.to_vec(), statistics.live_dimension())
    }

    /// √(λᵤλᵥ / n)
    fn coupling(&self, statistics: &Statistics, spectrum: Spectrum, index: usize) -> f64 {
        (spectrum.values[index] * spectrum.values[index + 1] / statistics.freedom()).max(0.0).sqrt()
    }

    /// σ̂²·(d·log d / √(np))^¾ / 12
    fn rank_threshold(&self, statistics: &Statistics, noise_variance: f64, sketch_width: f64) -> f64 {
        let (dimension, rows) = (statistics.dimension() as f64, statistics.effective_rows());
        noise_variance * (dimension * dimension.ln() / (rows * sketch_width).sqrt()).powf(0.75) / 12.0
    }

    /// Σⱼ = (σⱼ²/n)·WᵀΣ̂W
    fn regions(&self, statistics: &Statistics, fit: Fit) -> Regions {
        let Fit { spectrum, noise_variance, sensitivity } = fit;
        let core = match &sensitivity {
            Some([vectors, images]) => inner(vectors.view(), images.view()),
            None => {
                // Past the rank of the data, or at the noise, a component is any unit vector.
                let inverse = |&value: &f64| {
                    if value > noise_variance { value / (value - noise_variance).powi(2) } else { 0.0 }
                };
                Array2::from_diag(&spectrum.values.map(inverse))
            }
        };
        // Σ̂ is the matrix that was solved, plus each coordinate's noise less the mean noise.
        let correction = spectrum.noises.map(|noises| {
            let strengths = spectrum
                .values
                .mapv(|value| if value > noise_variance { (value - noise_variance).recip() } else { 0.0 });
            let refined = || &spectrum.vectors * &strengths.insert_axis(ndarray::Axis(1));
            let vectors = sensitivity.map_or_else(refined, |[vectors, _]| vectors);
            inner((&vectors * &(&noises - noise_variance)).view(), vectors.view())
        });
        let core = correction.into_iter().fold(core, |core, correction| core + correction);
        let equal = || statistics.diagonal.mapv(|variance| if variance > 0.0 { noise_variance } else { 0.0 });
        let noises = spectrum.noises.map_or_else(equal, |noises| noises.to_owned());
        Regions::scaled(noises / statistics.freedom(), (&core + &core.t()) / 2.0)
    }
}

/// The value that the largest sample eigenvalue of unit noise exceeds in 1% of data sets: about (1 +
/// √(d/n))², with Johnstone's centring and scaling.
pub fn largest_of_noise(rows: f64, dimension: f64) -> f64 {
    let [rows_root, dimension_root] = [rows, dimension].map(|size| (size - 0.5).sqrt());
    let sum = rows_root + dimension_root;
    (sum * sum + TRACY_WIDOM * sum * (rows_root.recip() + dimension_root.recip()).cbrt()) / rows
}

/// σ̂² = (tr Σ̂ − Σ eigenvalues) / (d − K): the mean of the other eigenvalues, or 0 if none is left.
pub fn noise_from_trace(trace: f64, eigenvalues: &[f64], dimension: usize) -> f64 {
    match dimension.saturating_sub(eigenvalues.len()) {
        0 => 0.0,
        rest => (trace - eigenvalues.iter().sum::<f64>()).max(0.0) / rest as f64,
    }
}

/// The paper's σ̂²: the smallest eigenvalue of a K′×K′ principal block of Σ̂. Constant columns have
/// no noise to show, so they are left out of the block.
pub fn noise_from_block(block: ArrayView2<f64>) -> Result<f64> {
    let varying: Vec<usize> = (0..block.nrows()).filter(|&at| block[[at, at]] > 0.0).collect();
    if varying.is_empty() {
        return Ok(0.0);
    }
    let side = varying.len();
    let mut negated =
        Array2::from_shape_fn((side, side), |(row, column)| -block[[varying[row], varying[column]]]);
    Ok((-leading_eigen(&mut negated, 1)?.0[0]).max(0.0))
}

/// The space in which the data can vary: all but constant columns and, for genotypes, the vector
/// of ones. Shifted like the rest, those null directions would get the eigenvalue −σ̂², and a
/// singular value decomposition would rank them above weak components.
pub struct LiveSpace {
    /// 1 for a coordinate that varies, and 0 for one that does not.
    varies: Array1<f64>,
    sums_to_zero: bool,
}

impl LiveSpace {
    pub fn new(diagonal: &Array1<f64>, sums_to_zero: bool) -> Self {
        Self { varies: diagonal.mapv(|variance| f64::from(variance > 0.0)), sums_to_zero }
    }

    /// The number of coordinates that vary.
    pub fn coordinates(&self) -> usize {
        self.varies.sum() as usize
    }

    /// PΩ
    pub fn project(&self, probe: ArrayView2<f64>) -> Array2<f64> {
        self.shifted(Array2::zeros(probe.dim()).view(), probe, -1.0)
    }

    /// M̂Ω = Σ̂Ω − σ̂²·PΩ, with P the projector on this space.
    pub fn shifted(&self, images: ArrayView2<f64>, probe: ArrayView2<f64>, noise: f64) -> Array2<f64> {
        let mut shifted = images.to_owned();
        let count = self.varies.sum().max(1.0);
        for (image, vector) in shifted.rows_mut().into_iter().zip(probe.rows()) {
            let mean = if self.sums_to_zero { vector.dot(&self.varies) / count } else { 0.0 };
            Zip::from(image).and(vector).and(&self.varies).for_each(|image, value, varies| {
                *image -= noise * varies * (value - mean);
            });
        }
        shifted
    }
}
