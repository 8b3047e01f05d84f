//! FADI's estimator: an SVD of each sketch, their aggregate, and components within it.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use ndarray_linalg::{JobSvd, LeastSquaresSvd, SVDDCInto};
use rayon::prelude::*;

use crate::error::Result;
use crate::kind::spiked::{LiveSpace, noise_from_trace};
use crate::linalg::blas::leading_eigen;
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{combine, inner, norms};
use crate::options::{Aggregation, Method};

/// Ω and Σ̂Ω, one vector in each row, with sketch ℓ in rows ℓp to (ℓ + 1)p.
pub struct Sketches<'a> {
    pub probe: ArrayView2<'a, f64>,
    pub images: ArrayView2<'a, f64>,
    pub live: LiveSpace,
    pub method: &'a Method,
}

impl Sketches<'_> {
    /// Eigenvalues of Σ̂ and components. Without a `noise` from the paper's rule, the shift starts at
    /// the mean variance and is then corrected once, by the eigenvalues that it gave.
    pub fn estimate(&self, trace: f64, noise: Option<f64>) -> Result<(Array1<f64>, Array2<f64>)> {
        let Method { sketch_width, dimension, rank, .. } = *self.method;
        if sketch_width == dimension {
            // Ω is invertible, so the sketch is the whole matrix.
            return self.components(Array2::eye(dimension));
        }
        let shifted_by = |shift| self.components(aggregate(self.bases(shift)?.view(), self.method)?);
        if let Some(noise) = noise {
            return shifted_by(noise);
        }
        let rough = shifted_by(noise_from_trace(trace, &[], self.live.coordinates()))?.0;
        let noise = noise_from_trace(trace, &rough.to_vec(), self.live.coordinates());
        let estimate = shifted_by(noise)?;
        if estimate.0[rank - 1] >= 2.0 * noise {
            return Ok(estimate);
        }
        // An SVD ranks by |λ − σ̂²|, so where the noise is unequal, directions below it can outrank
        // component K. A shift well under λ_K / 2 rules that out. Take it if it finds more variance.
        let cautious = shifted_by(noise.min(shifted_by(0.0)?.0[rank - 1] / 3.0))?;
        Ok(if cautious.0.sum() > estimate.0.sum() { cautious } else { estimate })
    }

    /// The K leading singular vectors of each shifted sketch, stacked.
    pub fn bases(&self, noise: f64) -> Result<Array2<f64>> {
        let Method { sketch_count, sketch_width, rank, dimension, .. } = *self.method;
        let mut stacked = Array2::zeros((sketch_count * rank, dimension));
        let bases: Vec<_> = stacked.axis_chunks_iter_mut(Axis(0), rank).collect();
        bases.into_par_iter().enumerate().try_for_each(|(index, mut basis)| -> Result<()> {
            let rows = s![index * sketch_width..(index + 1) * sketch_width, ..];
            let shifted = self.live.shifted(self.images.slice(rows), self.probe.slice(rows), noise);
            basis.assign(&singular_vectors(shifted)?.slice(s![..rank, ..]));
            Ok(())
        })?;
        Ok(stacked)
    }

    /// Solves Λ̃ = (ṼᵀY)(ṼᵀΩ)⁺, symmetrises it, and rotates Ṽ by its eigenvectors.
    fn components(&self, basis: Array2<f64>) -> Result<(Array1<f64>, Array2<f64>)> {
        let (inputs, outputs) = (inner(self.probe, basis.view()), inner(self.images, basis.view()));
        let core = with_plain_strides(inputs).least_squares(&with_plain_strides(outputs))?.solution;
        let mut core = ((&core + &core.t()) / 2.0).as_standard_layout().into_owned();
        let (values, rotation) = leading_eigen(&mut core, self.method.rank)?;
        Ok((values.mapv(|value| value.max(0.0)), combine(rotation.view(), basis.view())))
    }
}

/// The K leading eigenvectors of P = (1/L) Σ V̂V̂ᵀ, from the stacked V̂.
pub fn aggregate(stacked: ArrayView2<f64>, method: &Method) -> Result<Array2<f64>> {
    match method.aggregation {
        Aggregation::Exact if stacked.nrows() > stacked.ncols() => {
            // P is smaller than the stack here.
            Ok(leading_eigen(&mut inner(stacked.t(), stacked.t()), method.rank)?.1)
        }
        Aggregation::Exact => {
            // The K leading singular values lie between 1 and √L, so squaring them loses nothing.
            let (_, weights) = leading_eigen(&mut inner(stacked, stacked), method.rank)?;
            let vectors = combine(weights.view(), stacked);
            let lengths = norms(vectors.view()).insert_axis(Axis(1));
            Ok(vectors / lengths)
        }
        Aggregation::Powered => {
            let mut block =
                Stream::new(method.seed, purpose::POWER).matrix(0..method.power_width, method.dimension);
            for _ in 0..method.power_iterations {
                block = combine(inner(block.view(), stacked).view(), stacked);
                // One factor for the whole block changes no singular vector and prevents underflow.
                block /= norms(block.view()).sum();
            }
            Ok(singular_vectors(block)?.slice_move(s![..method.rank, ..]))
        }
    }
}

/// ndarray-linalg refuses the stride of 0 that an axis of length 1 may have.
fn with_plain_strides(matrix: Array2<f64>) -> Array2<f64> {
    if matrix.shape().contains(&1) { Array2::from_shape_fn(matrix.dim(), |at| matrix[at]) } else { matrix }
}

fn singular_vectors(vectors: Array2<f64>) -> Result<Array2<f64>> {
    Ok(with_plain_strides(vectors).svddc_into(JobSvd::Some)?.2.expect("JobSvd::Some gives the vectors"))
}
