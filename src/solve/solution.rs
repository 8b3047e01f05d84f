//! The finished fit.

use ndarray::{Array1, Array2, ArrayView1, s};
use rayon::prelude::*;

use super::accuracy::Eigenpairs;
use super::assumptions::{self, Carriers};
use super::gaps::Gaps;
use super::range::is_zero;
use super::sparse;
use super::target::Target;
use super::warnings;
use crate::block::CsrBlock;
use crate::error::{Result, Warning};
use crate::infer::Regions;
use crate::kind::spiked::noise_from_trace;
use crate::kind::{Fit, Spectrum, Statistics, law};
use crate::linalg::integer::Bits;
use crate::options::{Float, Kind, Method, RankChoice};

/// K eigenpairs, and those after them that are known.
pub struct Draft {
    pub values: Array1<f64>,
    pub vectors: Array2<f64>,
    /// The norm of each pair's residual. The vector is empty after a one-pass fit.
    errors: Vec<f64>,
    pub target: Target,
    pub accuracy: Option<Accuracy>,
    /// W and its images M̂W, for a one-pass fit with inference.
    pub sensitivity: Option<[Array2<f64>; 2]>,
}

/// How near refinement came to the exact eigenpairs.
pub struct Accuracy {
    pub residuals: Vec<f64>,
    pub miss_estimate: f64,
    pub converged: bool,
    /// The fewest bits that values were rounded to, if the result comes from products in integers.
    pub integer_bits: Option<Bits>,
}

impl Draft {
    /// Makes each vector's entry of largest size positive.
    pub fn new(values: Array1<f64>, mut vectors: Array2<f64>, target: Target) -> Self {
        for mut vector in vectors.rows_mut() {
            // Entries that tie to rounding must not decide the sign, so the first near the top does.
            let top = vector.fold(0.0, |top: f64, value| top.max(value.abs()));
            if vector.iter().find(|value| value.abs() >= top * (1.0 - 1e-9)).is_some_and(|&value| value < 0.0)
            {
                vector.mapv_inplace(|value| -value);
            }
        }
        Self { values, vectors, errors: Vec::new(), target, accuracy: None, sensitivity: None }
    }

    pub fn refined(pairs: Eigenpairs, tol: f64) -> Self {
        let accuracy = Accuracy {
            residuals: (0..pairs.rank()).map(|index| pairs.residual(index)).collect(),
            miss_estimate: pairs.miss_estimate(),
            converged: pairs.meets_tol(tol),
            integer_bits: None,
        };
        let errors = pairs.errors.to_vec();
        Self { accuracy: Some(accuracy), errors, ..Self::new(pairs.values, pairs.vectors, pairs.target) }
    }

    pub fn append(&mut self, value: f64, vector: ArrayView1<f64>) {
        self.values = self.values.iter().copied().chain([value]).collect();
        self.vectors.push_row(vector).expect("both have the dimension");
    }
}

pub struct Solution {
    /// One component in each row. Its entry of largest size is positive.
    pub components: Array2<f64>,
    pub eigenvalues: Vec<f64>,
    /// The share of the total that each explains.
    pub shares: Vec<f64>,
    pub noise_variance: f64,
    /// The size that noise alone reaches after the last component.
    pub noise_edge: Option<f64>,
    /// The accuracy that refinement reached. It is `None` for an unrefined fit.
    pub accuracy: Option<Accuracy>,
    pub statistics: Statistics,
    /// Σ̂ itself, where the fit of rows formed it.
    pub covariance: Option<Array2<f64>>,
    pub warnings: Vec<Warning>,
    /// Components that a few coordinates carry. Only the caller knows their names.
    pub carriers: Vec<Carriers>,
    pub method: Method,
    /// Whether, if these are genotypes, a higher rank would find more ancestry.
    shows_further_ancestry: bool,
    /// The noise variance over the columns that vary, if `noise_variance` is averaged over all columns.
    live_noise: Option<f64>,
    noises: Option<Array1<f64>>,
    sensitivity: Option<[Array2<f64>; 2]>,
}

impl Solution {
    /// `noise` is σ̂² by the paper's rule, where that was asked for.
    pub(super) fn new(
        draft: Draft,
        statistics: Statistics,
        method: &Method,
        noise: Option<f64>,
        float: Float,
        passes: usize,
    ) -> Result<Self> {
        let Draft { mut values, vectors, errors, target, accuracy, sensitivity } = draft;
        let rank = target.rank;
        let law = law(method.kind);
        let first = values.first().map_or(0.0, |value| value.abs());
        // A tiny eigenvalue may be real where some column is as tiny. It then stands, with a warning.
        let largest =
            if statistics.has_column_lost_beside(first) && !method.kind.has_entries() { 0.0 } else { first };
        values.mapv_inplace(|value| if is_zero(method.size(value), largest) { 0.0 } else { value });

        let known = target.spectrum(values.view(), vectors.view());
        let fitted = known.first(rank);
        let live_noise = noise.unwrap_or_else(|| law.noise_variance(&statistics, fitted));
        // As in scikit-learn, what is reported is the mean of all other eigenvalues, also those of 0.
        let is_by_trace = noise.is_none() && matches!(method.kind, Kind::Spiked | Kind::Mixture);
        let by_trace = is_by_trace
            .then(|| noise_from_trace(statistics.trace(), &fitted.values.to_vec(), method.dimension));
        let edges = law.edges(&statistics, known);
        let gaps = Gaps { statistics: &statistics, method, spectrum: known, edges: &edges, errors: &errors };
        let broken = assumptions::about(&gaps, rank);
        let people = if method.genotypes { method.dimension as u64 } else { statistics.rows };
        let shows_further_ancestry = gaps.shows_further_ancestry(rank, people);
        let carriers = assumptions::carriers(fitted, method);
        let eigenvalues = fitted.values.to_vec();
        let trace = statistics.trace();

        let mut components = vectors.slice_move(s![..rank, ..]);
        if let Some(threshold) = method.sparse_threshold.filter(|_| rank > 0) {
            components = sparse::threshold(components, threshold)?;
        }
        let mut solution = Self {
            components,
            shares: eigenvalues
                .iter()
                .map(|&value| if trace > 0.0 { method.explained(value) / trace } else { 0.0 })
                .collect(),
            eigenvalues,
            noise_variance: by_trace.unwrap_or(live_noise),
            live_noise: by_trace.map(|_| live_noise),
            noise_edge: edges.get(rank).or(edges.last()).copied().filter(|edge| edge.is_finite()),
            accuracy,
            statistics,
            covariance: None,
            warnings: Vec::new(),
            carriers,
            method: *method,
            shows_further_ancestry,
            noises: target.noises,
            sensitivity,
        };
        solution.warnings = [warnings::about(&solution, method, float, passes), broken].concat();
        if method.genotypes {
            solution.advise_on_genotypes();
        }
        Ok(solution)
    }

    /// Rewords the warnings for genotypes. With people as the rows, only the caller knows that the data are
    /// genotypes.
    pub fn advise_on_genotypes(&mut self) {
        if self.method.choice == RankChoice::Edge && !self.shows_further_ancestry {
            for warning in self.warnings.iter_mut().filter(|warning| warning.code == "rank_limit") {
                warning.message = warnings::linkage_or_relatives(self.method.rank);
            }
        }
    }

    pub fn is_converged(&self) -> bool {
        self.accuracy.as_ref().is_some_and(|accuracy| accuracy.converged)
    }

    /// The covariance of each row of the components, if the method asks for inference.
    pub fn regions(&self) -> Option<Regions> {
        let spectrum = Spectrum {
            values: ArrayView1::from(&self.eigenvalues),
            vectors: self.components.view(),
            noises: self.noises.as_ref().map(ArrayView1::from),
            subspace: None,
        };
        let noise_variance = self.live_noise.unwrap_or(self.noise_variance);
        let fit = || Fit { spectrum, noise_variance, sensitivity: self.sensitivity.clone() };
        (self.method.inference && !self.eigenvalues.is_empty())
            .then(|| law(self.method.kind).regions(&self.statistics, fit()))
    }

    /// Σ (entry − fitted entry)² over these CSR blocks, each unordered pair once.
    pub fn residual_squares(&self, blocks: &[&CsrBlock]) -> f64 {
        // A dilation's eigenvalues come in ± pairs that add alike between its sides.
        let values: Vec<f64> =
            self.eigenvalues.iter().map(|value| value * self.method.vectors_for(1) as f64).collect();
        let square = |(row, column, entry): (usize, usize, f64)| {
            let terms = self
                .components
                .rows()
                .into_iter()
                .zip(&values)
                .map(|(vector, value)| vector[row] * value * vector[column]);
            (entry - terms.sum::<f64>()).powi(2)
        };
        let of_block =
            |block: &&CsrBlock| block.entries().filter(|(row, column, _)| row <= column).map(square).sum();
        blocks.par_iter().map(of_block).collect::<Vec<f64>>().iter().sum()
    }
}
