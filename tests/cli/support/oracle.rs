//! Exact PCA of a matrix in memory, in f64 by LAPACK, and the comparisons made with it.

use std::ffi::c_int;
use std::sync::Once;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use ndarray_linalg::{JobSvd, Norm, SVDDC};

use super::output::Model;

/// What a call with `flags` must reach.
pub struct Accuracy {
    pub flags: &'static str,
    miss: f64,
    /// Relative error of each eigenvalue.
    eigenvalue: f64,
}

/// The promise made for default options.
pub const DEFAULT: Accuracy = Accuracy { flags: "", miss: 1e-4, eigenvalue: 1e-3 };
/// Near the limit of f32 products. One value misread in thousands breaks it.
pub const SINGLE: Accuracy = Accuracy { flags: "--tol 1e-4", miss: 1e-7, eigenvalue: 1e-5 };
/// Out of reach if any step is taken in f32.
pub const DOUBLE: Accuracy = Accuracy { flags: "--tol 1e-10", miss: 1e-13, eigenvalue: 1e-9 };

/// The eigenpairs of Σ = ZᵀZ / divisor, largest first.
pub struct Oracle {
    pub standardised: Array2<f64>,
    divisor: f64,
    pub eigenvalues: Array1<f64>,
    eigenvectors: Array2<f64>,
}

impl Oracle {
    pub fn centred(data: &Array2<f64>) -> Self {
        Self::new(centre(data), data.nrows() - 1)
    }

    pub fn uncentred(data: &Array2<f64>) -> Self {
        Self::new(data.clone(), data.nrows())
    }

    pub fn scaled(data: &Array2<f64>) -> Self {
        Self::new(centre(data) / scales(data), data.nrows() - 1)
    }

    /// z = (g − 2f) / √(2f(1 − f)). A missing call, or a variant with one allele, gives 0.
    pub fn genotypes(calls: &Array2<f64>) -> Self {
        let mut standardised = calls.clone();
        for mut variant in standardised.rows_mut() {
            let called = || variant.iter().filter(|&&call| call >= 0.0);
            let frequency = called().sum::<f64>() / (2 * called().count().max(1)) as f64;
            let deviation = (2.0 * frequency * (1.0 - frequency)).sqrt();
            variant.mapv_inplace(|call| {
                if call < 0.0 || deviation == 0.0 { 0.0 } else { (call - 2.0 * frequency) / deviation }
            });
        }
        Self::new(standardised, calls.nrows())
    }

    fn new(standardised: Array2<f64>, divisor: usize) -> Self {
        use_one_blas_thread();
        let z = &standardised;
        // ZZᵀ has the same non-zero eigenvalues, and is the smaller matrix when Z is wide.
        let wide = z.nrows() < z.ncols();
        let gram = if wide { z.dot(&z.t()) } else { z.t().dot(z) };
        // For a Gram matrix the SVD is the eigendecomposition, and much faster than `eigh`.
        let (vectors, values, _) = gram.svddc(JobSvd::Some).unwrap();
        let mut vectors = vectors.unwrap();
        if wide {
            vectors = z.t().dot(&vectors);
            for mut vector in vectors.columns_mut() {
                vector /= vector.norm_l2();
            }
        }
        let divisor = divisor as f64;
        Self { eigenvalues: values / divisor, eigenvectors: vectors, standardised, divisor }
    }

    pub fn components(&self, rank: usize) -> ArrayView2<'_, f64> {
        self.eigenvectors.slice(s![.., ..rank])
    }

    /// ‖Σv − λv‖ / λ for each of the model's eigenpairs.
    pub fn residuals(&self, model: &Model) -> Array1<f64> {
        let z = &self.standardised;
        let images = z.t().dot(&z.dot(&model.components)) / self.divisor;
        let errors = images / &model.eigenvalues - &model.components;
        errors.map_axis(Axis(0), |error| error.norm_l2())
    }

    pub fn miss(&self, model: &Model) -> f64 {
        miss(self.components(model.eigenvalues.len()), model.components.view())
    }

    #[track_caller]
    pub fn assert_matches(&self, model: &Model, accuracy: &Accuracy) {
        let call = &model.call;
        assert_eq!(model.summary["rows"], self.standardised.nrows(), "{call}");
        assert_eq!(model.summary["converged"], true, "{call}: {}", model.summary);
        model.assert_orthonormal();
        let miss = self.miss(model);
        assert!(miss <= accuracy.miss, "{call}: Miss is {miss:e}, above {:e}", accuracy.miss);
        let exact = self.eigenvalues.slice(s![..model.eigenvalues.len()]);
        assert_relative(model.eigenvalues.view(), exact, accuracy.eigenvalue, call);

        // Miss is blind to a rotation or a reordering within the subspace.
        let along = self.standardised.dot(&model.components);
        let variances = along.map_axis(Axis(0), |scores| scores.dot(&scores) / self.divisor);
        let context = format!("{call}: variance along each component");
        assert_relative(variances.view(), exact, accuracy.eigenvalue, &context);
    }
}

/// Tests run side by side, where OpenBLAS's threads would spend their time spinning. An
/// environment variable would reach the binary under test too.
pub fn use_one_blas_thread() {
    // SAFETY: this is the signature in OpenBLAS's cblas.h, and any count is allowed.
    unsafe extern "C" {
        safe fn openblas_set_num_threads(count: c_int);
    }
    static ONCE: Once = Once::new();
    ONCE.call_once(|| openblas_set_num_threads(1));
}

/// The first row comes off before the mean does, which is exact however large the mean is.
fn centre(data: &Array2<f64>) -> Array2<f64> {
    let shifted = data - &data.row(0);
    let mean = shifted.mean_axis(Axis(0)).unwrap();
    shifted - mean
}

/// Standard deviations over n, and 1 for a constant column, as scikit-learn's `StandardScaler`.
pub fn scales(data: &Array2<f64>) -> Array1<f64> {
    centre(data).std_axis(Axis(0), 0.0).mapv(|scale| if scale == 0.0 { 1.0 } else { scale })
}

/// 1 − ‖UᵀV‖² / K, worked out as ‖V − UUᵀV‖² / K, which keeps its digits near zero.
pub fn miss(u: ArrayView2<f64>, v: ArrayView2<f64>) -> f64 {
    assert_eq!(u.dim(), v.dim());
    (&v - &u.dot(&u.t().dot(&v))).norm_l2().powi(2) / u.ncols() as f64
}

/// The paper's error, ‖UUᵀ − VVᵀ‖.
pub fn distance(u: ArrayView2<f64>, v: ArrayView2<f64>) -> f64 {
    (2.0 * u.ncols() as f64 * miss(u, v)).sqrt()
}

#[track_caller]
pub fn assert_relative(found: ArrayView1<f64>, expected: ArrayView1<f64>, bound: f64, context: &str) {
    assert_eq!(found.len(), expected.len(), "{context}");
    let close = |(found, expected): (&f64, &f64)| (found - expected).abs() <= bound * expected.abs();
    assert!(
        found.iter().zip(expected).all(close),
        "{context}: {found} is not within {bound:e} of {expected}"
    );
}

#[track_caller]
pub fn assert_absolute(found: &Array2<f64>, expected: &Array2<f64>, bound: f64, context: &str) {
    assert_eq!(found.dim(), expected.dim(), "{context}");
    for (place, error) in (found - expected).indexed_iter() {
        let (found, expected) = (found[place], expected[place]);
        assert!(
            error.abs() <= bound,
            "{context}: {found} at {place:?} is not within {bound:e} of {expected}"
        );
    }
}
