//! The methods that the paper compares FADI with. Exact PCA is [`Data::exact`].

use fadi::infer::Regions;
use fadi::linalg::random::Stream;
use fadi::linalg::vectors::{combine, orthonormalize};
use fadi::solve::one_pass::{aggregate, singular_vectors};
use ndarray::{Array1, Array2, Axis, s};

use crate::engine::Data;

/// One sketch alone: FADI with L = 1.
pub fn one_sketch(data: &Data, rank: usize, width: usize) -> Array2<f64> {
    data.fit(&format!("-k {rank} --no-refine --sketch-count 1 --sketch-width {width}")).components
}

/// The bases of many sites, and their aggregate.
pub struct Sites(Array2<f64>);

impl Sites {
    pub fn new(dimension: usize) -> Self {
        Self(Array2::zeros((0, dimension)))
    }

    /// Distributed PCA (Fan, Wang, Wang and Zhu, 2019): the site's own PCA. Components in the noise
    /// have no gap, and a residual of 1e-3 is far inside their sampling error.
    pub fn add_exact(&mut self, site: &Data, rank: usize) {
        self.0.append(Axis(0), site.fit(&format!("-k {rank} --tol 1e-3")).components.view()).unwrap();
    }

    /// The local power method: the leading singular vectors of (Σ̂ − σ̂²I)^q·Ω, for the site's own Ω.
    pub fn add_powered(&mut self, site: &Data, rank: usize, width: usize, power: usize) {
        let mean = site.matrix.diag().mean().unwrap();
        let mut block = Stream::new(self.0.nrows() as u64, 77).matrix(0..width, site.dimension());
        for _ in 0..power {
            block = combine(block.view(), site.matrix.view()) / mean - block;
        }
        self.0.append(Axis(0), singular_vectors(block).unwrap().slice(s![..rank, ..])).unwrap();
    }

    /// FADI's step 3, exact, over the sites.
    pub fn aggregate(&self, pooled: &Data, rank: usize) -> Array2<f64> {
        let basis = aggregate(self.0.view(), rank, &pooled.method(&format!("-k {rank}"))).unwrap();
        orthonormalize(basis, self.0.slice(s![..0, ..])).unwrap()
    }
}

/// SIMPLE (Fan, Fan, Han and Lv, 2022): exact eigenvectors, and variances from the squared residuals
/// once each eigenvalue is corrected to 1 / (1/λ + vᵀdiag(W₀²)v / λ³), with W₀ the first residuals.
pub fn simple(network: &Data, rank: usize) -> (Array2<f64>, Array2<f64>) {
    let exact = network.exact(&format!("--kind network -k {rank}"));
    let (vectors, values) = (exact.components, Array1::from(exact.eigenvalues));
    let residuals = |values: &Array1<f64>| {
        &network.matrix - vectors.t().dot(&(&vectors * &values.view().insert_axis(Axis(1))))
    };
    let spread = vectors.powi(2).dot(&residuals(&values).powi(2).sum_axis(Axis(1)));
    let corrected = (values.recip() + spread / values.powi(3)).recip();
    let sensitivity = &vectors / &values.view().insert_axis(Axis(1));
    let products = Array2::from_shape_fn((vectors.ncols(), rank * rank), |(node, pair)| {
        sensitivity[[pair / rank, node]] * sensitivity[[pair % rank, node]]
    });
    let covariances = residuals(&corrected).powi(2).dot(&products);
    (vectors, covariances)
}

/// The paper's covariance for Lp ≫ d, applied to any fit: W = ṼΛ̃⁻¹ whatever L is.
pub fn large_l_regions(solution: &fadi::solve::Solution, kind: fadi::Kind) -> Regions {
    let (values, vectors) = (Array1::from(solution.eigenvalues.clone()), solution.components.view());
    let spectrum = fadi::kind::Spectrum { values: values.view(), vectors, noises: None, subspace: None };
    let fit = fadi::kind::Fit { spectrum, noise_variance: solution.noise_variance, sensitivity: None };
    fadi::kind::law(kind).regions(&solution.statistics, fit)
}
