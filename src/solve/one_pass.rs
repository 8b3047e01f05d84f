//! FADI's estimator: an SVD of each sketch, their aggregate, and components within it.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use ndarray_linalg::{JobSvd, LeastSquaresSvd, SVDDCInto};
use rayon::prelude::*;

use super::ritz;
use crate::error::Result;
use crate::kind::spiked::{LiveSpace, noise_from_trace};
use crate::linalg::eigen::leading_eigen;
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{combine, inner, norms};
use crate::options::{Aggregation, Method};

/// Ω and M̂Ω before any shift by the noise, one vector in each row, with sketch ℓ in rows ℓp to (ℓ + 1)p.
pub struct Sketches<'a> {
    pub probe: Array2<f64>,
    pub images: Array2<f64>,
    pub live: LiveSpace,
    pub method: &'a Method,
}

pub struct Estimate {
    pub values: Array1<f64>,
    pub vectors: Array2<f64>,
    /// The multiple of the identity that the sketches were shifted by.
    pub shift: f64,
}

impl Sketches<'_> {
    /// Whether Ω is invertible, so that one sketch is the whole matrix.
    pub fn are_exact(&self) -> bool {
        self.method.sketch_width == self.method.dimension
    }

    /// Estimates `rank` eigenpairs. Without a known `noise`, the shift starts at the mean variance and is
    /// then corrected once, by the eigenvalues that it gave.
    pub fn estimate(&self, rank: usize, trace: f64, noise: Option<f64>) -> Result<Estimate> {
        if self.are_exact() || rank == 0 || noise.is_some() {
            return self.shifted_by(rank, noise.unwrap_or(0.0));
        }
        let rough = self.shifted_by(rank, noise_from_trace(trace, &[], self.live.coordinates()))?.values;
        let noise = noise_from_trace(trace, &rough.to_vec(), self.live.coordinates());
        let estimate = self.shifted_by(rank, noise)?;
        if estimate.values[rank - 1] >= 2.0 * noise {
            return Ok(estimate);
        }
        // An SVD ranks by |λ − σ̂²|, so where the noise is unequal, directions below it can outrank
        // component K. A shift well under λ_K / 2 rules that out. Take it if it finds more variance.
        let cautious =
            self.shifted_by(rank, noise.min(self.shifted_by(rank, 0.0)?.values[rank - 1] / 3.0))?;
        Ok(if cautious.values.sum() > estimate.values.sum() { cautious } else { estimate })
    }

    pub fn shifted_by(&self, rank: usize, shift: f64) -> Result<Estimate> {
        let dimension = self.method.dimension;
        let count = self.method.vectors_for(rank);
        if rank == 0 {
            return Ok(Estimate { values: Array1::zeros(0), vectors: Array2::zeros((0, dimension)), shift });
        }
        let basis = match self.are_exact() {
            true => Array2::eye(dimension),
            false => aggregate(self.bases(count, shift)?.view(), count, self.method)?,
        };
        // Solves Λ̃ = (ṼᵀY)(ṼᵀΩ)⁺, symmetrises it, and rotates Ṽ by its eigenvectors.
        let inputs = inner(self.probe.view(), basis.view());
        let outputs = inner(self.images.view(), basis.view());
        let core = least_squares(inputs, outputs)?;
        let mut core = ((&core + &core.t()) / 2.0).as_standard_layout().into_owned();
        let (values, rotation) = ritz(&mut core, rank, self.method)?;
        let values = if self.method.is_signed() { values } else { values.mapv(|value| value.max(0.0)) };
        Ok(Estimate { values, vectors: combine(rotation.view(), basis.view()), shift })
    }

    fn sketch(&self, index: usize, shift: f64) -> Array2<f64> {
        let rows = s![index * self.method.sketch_width..(index + 1) * self.method.sketch_width, ..];
        self.live.shifted(self.images.slice(rows), self.probe.slice(rows), shift)
    }

    /// The `count` leading singular vectors of each shifted sketch, stacked.
    pub fn bases(&self, count: usize, shift: f64) -> Result<Array2<f64>> {
        let mut stacked = Array2::zeros((self.method.sketch_count * count, self.method.dimension));
        let bases: Vec<_> = stacked.axis_chunks_iter_mut(Axis(0), count).collect();
        bases.into_par_iter().enumerate().try_for_each(|(index, mut basis)| -> Result<()> {
            basis.assign(&singular_vectors(self.sketch(index, shift))?.slice(s![..count, ..]));
            Ok(())
        })?;
        Ok(stacked)
    }

    /// The singular values of each shifted sketch, one sketch in each row.
    pub fn singular_values(&self, shift: f64) -> Result<Array2<f64>> {
        let values = |index| Ok(with_plain_strides(self.sketch(index, shift)).svddc_into(JobSvd::None)?.1);
        let rows: Vec<_> =
            (0..self.method.sketch_count).into_par_iter().map(values).collect::<Result<_>>()?;
        Ok(Array2::from_shape_fn((rows.len(), self.method.sketch_width), |(row, column)| rows[row][column]))
    }

    /// The W for which Ṽ = M̂W, and its images. It takes an error in M̂ to the error in `components`,
    /// whatever L is.
    ///
    /// Ṽ = PṼ(ṼᵀPṼ)⁻¹, and each V̂ in P is Y·(V̂ᵀY)⁺. So W = Ωc, where c stacks (V̂ᵀY)⁺V̂ᵀṼ(ṼᵀPṼ)⁻¹/L. The
    /// paper's (ṼᵀY)⁺/L is its limit for sketches that agree, and overrates those that found little.
    pub fn sensitivity(&self, components: ArrayView2<f64>, shift: f64) -> Result<[Array2<f64>; 2]> {
        let count = self.method.vectors_for(components.nrows());
        let block = |index| {
            let sketch = self.sketch(index, shift);
            let basis = singular_vectors(sketch.clone())?.slice_move(s![..count, ..]);
            let overlap = inner(basis.view(), components);
            Ok((
                least_squares(inner(basis.view(), sketch.view()), overlap.clone())?,
                overlap.t().dot(&overlap),
            ))
        };
        let blocks: Vec<_> =
            (0..self.method.sketch_count).into_par_iter().map(block).collect::<Result<_>>()?;
        let mut weights = Array2::zeros((0, components.nrows()));
        let mut agreement = Array2::zeros(blocks[0].1.dim());
        for (own, overlap) in blocks {
            weights.append(Axis(0), own.view()).expect("every block has K columns");
            agreement += &overlap;
        }
        let weights = least_squares(agreement, Array2::eye(components.nrows()))?.dot(&weights.t());
        Ok([&self.probe, &self.images].map(|vectors| combine(weights.view(), vectors.view())))
    }
}

/// The `count` leading eigenvectors of P = (1/L) Σ V̂V̂ᵀ, from the stacked V̂.
pub fn aggregate(stacked: ArrayView2<f64>, count: usize, method: &Method) -> Result<Array2<f64>> {
    match method.aggregation {
        Aggregation::Exact if stacked.nrows() > stacked.ncols() => {
            // P is smaller than the stack here.
            Ok(leading_eigen(&mut inner(stacked.t(), stacked.t()), count)?.1)
        }
        Aggregation::Exact => {
            // The leading singular values lie between 1 and √L, so squaring them loses nothing.
            let (_, weights) = leading_eigen(&mut inner(stacked, stacked), count)?;
            let vectors = combine(weights.view(), stacked);
            let lengths = norms(vectors.view()).insert_axis(Axis(1));
            Ok(vectors / lengths)
        }
        Aggregation::Powered => {
            let width = method.power_width.max(count);
            let mut block = Stream::new(method.seed, purpose::POWER).matrix(0..width, method.dimension);
            for _ in 0..method.power_iterations {
                block = combine(inner(block.view(), stacked).view(), stacked);
                // One factor for the whole block changes no singular vector and prevents underflow.
                block /= norms(block.view()).sum();
            }
            Ok(singular_vectors(block)?.slice_move(s![..count, ..]))
        }
    }
}

/// Copies a matrix that has an axis of length 1, since ndarray-linalg refuses the stride of 0 it may have.
fn with_plain_strides(matrix: Array2<f64>) -> Array2<f64> {
    if matrix.shape().contains(&1) { Array2::from_shape_fn(matrix.dim(), |at| matrix[at]) } else { matrix }
}

/// A⁺B
fn least_squares(matrix: Array2<f64>, right: Array2<f64>) -> Result<Array2<f64>> {
    if matrix.nrows() >= matrix.ncols() {
        return Ok(with_plain_strides(matrix).least_squares(&with_plain_strides(right))?.solution);
    }
    let identity = with_plain_strides(Array2::eye(matrix.ncols()));
    let tall = with_plain_strides(matrix.t().as_standard_layout().into_owned());
    Ok(tall.least_squares(&identity)?.solution.t().dot(&right))
}

pub fn singular_vectors(vectors: Array2<f64>) -> Result<Array2<f64>> {
    Ok(with_plain_strides(vectors).svddc_into(JobSvd::Some)?.2.expect("JobSvd::Some gives the vectors"))
}
