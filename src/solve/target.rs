//! The parts of the problem that may change between passes: the rank, and each coordinate's noise.

use ndarray::{Array1, ArrayView1, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use super::range::is_zero;
use crate::kind::heterogeneous::{residual_variances, shift};
use crate::kind::{Spectrum, Statistics, law};
use crate::options::{Kind, Method, RankChoice};

#[derive(Clone, Serialize, Deserialize)]
pub struct Target {
    method: Method,
    /// K, as far as it is known.
    pub rank: usize,
    /// σⱼ², under the heterogeneous model.
    pub noises: Option<Array1<f64>>,
    /// The mean of `noises` before the last update, which is part of each eigenvalue. It is 0 in other
    /// models.
    pub mean_noise: f64,
    /// The most that one of `noises` may still have to move.
    pub drift: f64,
}

impl Target {
    /// Creates the first target. Until there are components, all of the diagonal counts as noise.
    pub fn new(method: &Method, statistics: &Statistics) -> Self {
        Self {
            method: *method,
            rank: if method.choice == RankChoice::Given { method.rank } else { 0 },
            noises: (method.kind == Kind::Heterogeneous).then(|| statistics.diagonal.clone()),
            mean_noise: 0.0,
            drift: 0.0,
        }
    }

    /// Ends the search for the rank.
    pub fn fix_rank(&mut self, rank: usize) {
        self.rank = rank;
        self.method.choice = RankChoice::Given;
    }

    pub fn seeks_edge(&self) -> bool {
        self.method.choice == RankChoice::Edge
    }

    /// Whether [`Self::update`] can change anything.
    pub fn can_move(&self) -> bool {
        self.noises.is_some() || self.method.choice != RankChoice::Given
    }

    /// What to take off the diagonal of the matrix.
    pub fn shift(&self, statistics: &Statistics) -> Option<Array1<f64>> {
        self.noises.as_ref().map(|noises| shift(statistics, noises.view()))
    }

    pub fn spectrum<'a>(&'a self, values: ArrayView1<'a, f64>, vectors: ArrayView2<'a, f64>) -> Spectrum<'a> {
        Spectrum { values, vectors, noises: self.noises.as_ref().map(ArrayView1::from), subspace: None }
    }

    /// Learns from the eigenpairs of the shifted matrix. Returns whether they must be found again
    /// because the shift moved, or is about to, by more than `tol` of the last eigenvalue.
    pub fn update(
        &mut self,
        statistics: &Statistics,
        values: ArrayView1<f64>,
        vectors: ArrayView2<f64>,
        tol: f64,
    ) -> bool {
        let rank = self.rank.min(values.len());
        if let Some(noises) = &self.noises {
            let fitted = self.spectrum(values.slice(s![..rank]), vectors.slice(s![..rank, ..]));
            let mean = law(self.method.kind).noise_variance(statistics, fitted);
            let next = residual_variances(statistics, fitted, mean);
            // A round closes the share (1 − h)² of the way, where h is the squared length of the row.
            let speeds =
                (1.0 - fitted.vectors.powi(2).sum_axis(Axis(0))).powi(2).mapv_into(|speed| speed.max(1e-12));
            self.drift = ((&next - noises) / speeds).fold(0.0, |most, way| way.abs().max(most));
            self.noises = Some(next);
            self.mean_noise = mean;
            if self.drift > (tol * (values[rank.max(1) - 1] - mean).abs()).max(1e-14 * values[0].abs()) {
                return true;
            }
        }
        self.rank = self.choose(statistics, self.spectrum(values, vectors));
        self.noises.is_some() && self.rank != rank
    }

    /// The rank that these eigenpairs call for.
    pub fn choose(&self, statistics: &Statistics, spectrum: Spectrum) -> usize {
        let values = spectrum.values;
        let largest = self.method.rank.min(spectrum.values.len());
        match self.method.choice {
            RankChoice::Given | RankChoice::Sketches(_) => self.rank,
            // A weak component may follow a hub, or be hidden until a stronger one is taken out.
            RankChoice::Edge => {
                let edges = law(self.method.kind).edges(statistics, spectrum);
                let size = |index: usize| self.method.size(values[index]);
                let stands_out =
                    |&index: &usize| size(index) > edges[index] && !is_zero(size(index), size(0));
                (0..largest).rfind(stands_out).map_or(0, |last| last + 1)
            }
            RankChoice::Share(share) => {
                let mut explained = 0.0;
                let mut reaches = |&value: &f64| {
                    explained += self.method.explained(value);
                    explained >= share * statistics.trace()
                };
                values.iter().take(largest).position(&mut reaches).map_or(largest, |last| last + 1)
            }
        }
    }
}
