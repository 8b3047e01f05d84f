//! Arithmetic that knows nothing of PCA: the BLAS boundary, wide matrices and random numbers.
//!
//! Throughout the crate a set of vectors is a matrix with one vector in each *row*. Vectors are
//! then contiguous, a set grows by appending, and the second product of a pass (TᵀX) runs in the
//! layout that BLAS is fastest in.

pub mod blas;
pub mod blas_threads;
pub mod eigen;
pub mod integer;
pub mod orthogonal;
pub mod parallel;
pub mod popcount;
pub mod random;
pub mod simd;
pub mod small;
pub mod vectors;

pub use blas::Real;
