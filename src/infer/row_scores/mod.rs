//! The scores of rows on the components: s = ((x − mean) / scale)·PC.
//!
//! A matrix of scores has a row for each row of data. With diagnostics, two more columns follow the K
//! scores: the squared reconstruction error ‖z − s·PC‖² of the standardised row z, and Hotelling's T².

mod sparse;

use std::sync::OnceLock;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use crate::error::Result;
use crate::linalg::Real;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::simd::Simd;

/// The names of the columns that follow the scores, if diagnostics are asked for.
pub const DIAGNOSTICS: [&str; 2] = ["reconstruction_error", "t_squared"];

/// A task's rows stay in the cache between their centring and their product.
const VALUES_IN_TASK: usize = 1 << 17;

pub struct RowScorer<T> {
    /// PC / scale, one component in each row.
    pub weights: Array2<T>,
    pub mean: Vec<f64>,
    pub finishing: Finishing,
    /// What turns scores back into centred rows. It is there only for diagnostics.
    reconstruction: Option<Reconstruction<T>>,
    /// The weights in another layout, once sparse rows have needed it.
    by_column: OnceLock<sparse::ByColumn<T>>,
}

struct Reconstruction<T> {
    /// PC × scale.
    loadings: Array2<T>,
    /// 1 / scale².
    precisions: Vec<f64>,
}

/// What becomes of the plain scores.
#[derive(Default)]
pub struct Finishing {
    /// The factor for each component's scores.
    pub whitening: Option<Array1<f64>>,
    pub normalize: bool,
    /// How T² is measured, if there are diagnostics.
    pub hotelling: Option<Hotelling>,
}

/// T² = sᵀC⁻¹s, for the covariance C of the scores. Directions with no variance are left out.
pub enum Hotelling {
    /// The scores of eigenvectors are uncorrelated, and these factors give them unit variance.
    Uncorrelated(Array1<f64>),
    /// The scores of rotated components are correlated. This matrix W has WᵀW = C⁻¹.
    Correlated(Array2<f64>),
}

/// The factors that give scores with these variances unit variance. A variance of 0 has the factor 0.
pub fn whitening(variances: ArrayView1<f64>) -> Array1<f64> {
    variances.mapv(|variance| if variance > 0.0 { variance.sqrt().recip() } else { 0.0 })
}

impl Hotelling {
    /// Component i of the scores is Σⱼ `rotation`ᵢⱼ · eigenvector j.
    pub fn of_rotated(eigenvalues: ArrayView1<f64>, rotation: ArrayView2<f64>) -> Result<Self> {
        let mut covariance = (&rotation * &eigenvalues).dot(&rotation.t()).as_standard_layout().into_owned();
        let (variances, axes) = leading_eigen(&mut covariance, rotation.nrows())?;
        let least = 1e-14 * variances[0];
        let variances = variances.mapv_into(|variance| if variance > least { variance } else { 0.0 });
        Ok(Self::Correlated(axes * whitening(variances.view()).insert_axis(Axis(1))))
    }

    fn of<T: Real>(&self, scores: &[T]) -> f64 {
        let scores = || scores.iter().map(|score| score.into_f64());
        match self {
            Self::Uncorrelated(factors) => scores().zip(factors).map(|(a, b)| (a * b).powi(2)).sum(),
            Self::Correlated(axes) => {
                let along = |axis: ArrayView1<f64>| scores().zip(axis).map(|(a, b)| a * b).sum::<f64>();
                axes.rows().into_iter().map(|axis| along(axis).powi(2)).sum()
            }
        }
    }
}

impl Finishing {
    /// The number of columns that follow the scores.
    pub fn extra_columns(&self) -> usize {
        if self.hotelling.is_some() { DIAGNOSTICS.len() } else { 0 }
    }

    /// Fills in T² from the plain scores, and then whitens and normalises them. Zeros stay zeros.
    pub fn apply<T: Real>(&self, mut scores: ArrayViewMut2<T>) {
        let rank = scores.ncols() - self.extra_columns();
        for row in scores.rows_mut() {
            let (scores, extra) = row.into_slice().expect("rows are contiguous").split_at_mut(rank);
            if let Some(hotelling) = &self.hotelling {
                extra[1] = T::from_f64(hotelling.of(scores));
            }
            for (score, factor) in scores.iter_mut().zip(self.whitening.iter().flatten()) {
                *score = T::from_f64(score.into_f64() * factor);
            }
            if self.normalize {
                let length = scores.iter().map(|score| score.into_f64().powi(2)).sum::<f64>().sqrt();
                let factor = if length > 0.0 { length.recip() } else { 1.0 };
                scores.iter_mut().for_each(|score| *score = T::from_f64(score.into_f64() * factor));
            }
        }
    }
}

impl<T: Real> RowScorer<T> {
    /// Takes one component in each row. Column j of the data is column `order[j]` of the model.
    pub fn new(
        components: ArrayView2<f64>,
        standardization: Option<&[Array1<f64>; 2]>,
        order: &[usize],
        finishing: Finishing,
    ) -> Self {
        let in_order = |part: usize, absent: f64| -> Vec<f64> {
            order.iter().map(|&at| standardization.map_or(absent, |both| both[part][at])).collect()
        };
        let scale = in_order(1, 1.0);
        let matrix = |entry: fn(f64, f64) -> f64| {
            Array2::from_shape_fn((components.nrows(), order.len()), |(component, at)| {
                T::from_f64(entry(components[[component, order[at]]], scale[at]))
            })
        };
        let reconstruction = finishing.hotelling.as_ref().map(|_| Reconstruction {
            loadings: matrix(|entry, scale| entry * scale),
            precisions: scale.iter().map(|scale| scale.powi(-2)).collect(),
        });
        Self {
            weights: matrix(|entry, scale| entry / scale),
            mean: in_order(0, 0.0),
            finishing,
            by_column: OnceLock::new(),
            reconstruction,
        }
    }

    /// The number of columns in a matrix of scores.
    pub fn width(&self) -> usize {
        self.weights.nrows() + self.finishing.extra_columns()
    }

    /// Scores `rows`, which lie end to end and are overwritten, on the current rayon pool. A row with a NaN
    /// gets NaN.
    pub fn score(&self, rows: &mut [T]) -> Array2<T> {
        let dimension = self.mean.len();
        let mut scores = Array2::zeros((rows.len() / dimension, self.width()));
        let height = (VALUES_IN_TASK / dimension).clamp(256, 2048);
        let parts: Vec<_> = scores.axis_chunks_iter_mut(Axis(0), height).collect();
        let tasks = parts.into_par_iter().zip(rows.par_chunks_mut(height * dimension));
        tasks.with_max_len(1).for_each(|(scores, rows)| self.score_into(rows, scores));
        scores
    }

    /// [`Self::score`] on the calling thread.
    pub fn score_into(&self, rows: &mut [T], mut scores: ArrayViewMut2<T>) {
        let (rank, dimension) = self.weights.dim();
        Simd::best().run(
            #[inline(always)]
            |_| {
                for row in rows.chunks_exact_mut(dimension) {
                    for (value, mean) in row.iter_mut().zip(&self.mean) {
                        *value = T::from_f64(value.into_f64() - mean);
                    }
                }
            },
        );
        let mut rows =
            ArrayViewMut2::from_shape((scores.nrows(), dimension), rows).expect("the rows are whole");
        general_mat_mul(T::one(), &rows, &self.weights.t(), T::zero(), &mut scores.slice_mut(s![.., ..rank]));
        if let Some(Reconstruction { loadings, precisions }) = &self.reconstruction {
            // ‖z‖² − ‖s‖² would lose the digits of a small error, so the residual itself is formed.
            general_mat_mul(-T::one(), &scores.slice(s![.., ..rank]), loadings, T::one(), &mut rows);
            for (error, residual) in scores.column_mut(rank).iter_mut().zip(rows.rows()) {
                let residual = residual.to_slice().expect("rows are contiguous");
                *error = T::from_f64(weighted_squares(residual, precisions));
            }
        }
        self.finishing.apply(scores);
    }
}

/// Σ weight·value², in several running sums so that the loop vectorises.
fn weighted_squares<T: Real>(values: &[T], weights: &[f64]) -> f64 {
    const LANES: usize = 16;
    Simd::best().run(
        #[inline(always)]
        |_| {
            let term = |value: T, weight: f64| weight * value.into_f64() * value.into_f64();
            let (values, last_values) = values.as_chunks::<LANES>();
            let (weights, last_weights) = weights.as_chunks::<LANES>();
            let mut sums = [0.0; LANES];
            for (values, weights) in values.iter().zip(weights) {
                for lane in 0..LANES {
                    sums[lane] += term(values[lane], weights[lane]);
                }
            }
            let rest = last_values.iter().zip(last_weights).map(|(&value, &weight)| term(value, weight));
            sums.into_iter().chain(rest).sum()
        },
    )
}
