//! The statistical models. Each is one file that implements [`Law`], and one arm of [`law`].

mod entries;
pub mod heterogeneous;
mod incomplete;
mod mixture;
mod network;
pub mod spiked;
mod statistics;

use ndarray::{Array2, ArrayView1, ArrayView2, s};

pub use statistics::{LOST, Statistics};

use crate::infer::Regions;
use crate::options::Kind;

/// Leading eigenpairs of M̂, one vector in each row.
#[derive(Clone, Copy)]
pub struct Spectrum<'a> {
    pub values: ArrayView1<'a, f64>,
    pub vectors: ArrayView2<'a, f64>,
    /// Each coordinate's own noise variance, in the model that has them.
    pub noises: Option<ArrayView1<'a, f64>>,
    /// The random subspace, if the pairs are those of M̂ restricted to one.
    pub subspace: Option<Subspace>,
}

#[derive(Clone, Copy)]
pub struct Subspace {
    pub dimension: usize,
    /// The trace of M̂ restricted to the subspace.
    pub trace: f64,
}

impl Spectrum<'_> {
    /// The first `count` pairs.
    pub fn first(self, count: usize) -> Self {
        Self {
            values: self.values.slice_move(s![..count]),
            vectors: self.vectors.slice_move(s![..count, ..]),
            ..self
        }
    }

    /// The space in which these are the leading pairs: the random subspace, or else all live dimensions.
    fn space(&self, statistics: &Statistics) -> Subspace {
        let whole = || Subspace { dimension: statistics.live_dimension(), trace: statistics.trace() };
        self.subspace.unwrap_or_else(whole)
    }
}

/// What a finished fit gives a model to work out its regions from.
pub struct Fit<'a> {
    pub spectrum: Spectrum<'a>,
    pub noise_variance: f64,
    /// W and M̂W with no shift, for a one-pass fit. A refined fit has `None`, since there W = ṼΛ̃⁻¹.
    pub sensitivity: Option<[Array2<f64>; 2]>,
}

/// What a statistical model says about the noise in M̂.
pub trait Law: Sync {
    /// The noise edge at each eigenvalue: the size that noise alone reaches there in 1% of data sets.
    fn edges(&self, statistics: &Statistics, spectrum: Spectrum) -> Vec<f64>;

    /// σ̂², given the K components.
    fn noise_variance(&self, statistics: &Statistics, spectrum: Spectrum) -> f64;

    /// The standard deviation of uᵀM̂v, for the eigenvectors u and v at `index` and after it.
    fn coupling(&self, statistics: &Statistics, spectrum: Spectrum, index: usize) -> f64;

    /// The paper's μ₀ for sketches of this width, in the units of the data.
    fn rank_threshold(&self, statistics: &Statistics, noise_variance: f64, sketch_width: f64) -> f64;

    fn regions(&self, statistics: &Statistics, fit: Fit) -> Regions;
}

pub fn law(kind: Kind) -> &'static dyn Law {
    match kind {
        Kind::Spiked => &spiked::Spiked,
        Kind::Heterogeneous => &heterogeneous::Heterogeneous,
        Kind::Mixture => &mixture::Mixture,
        Kind::Network => &network::Network,
        Kind::Incomplete => &incomplete::Incomplete,
    }
}
