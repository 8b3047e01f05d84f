//! The course of a refinement, whichever space it searches: when to stop, and what to multiply next.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::accuracy::{Eigenpairs, MISS_TARGET};
use super::target::Target;
use crate::kind::Statistics;
use crate::options::{Float, Method, Refinement};

/// The fewest vectors past the unsettled components in a block.
const GUARDS: usize = 3;

/// The fewest such vectors in a search for the noise edge, where they must find further components.
const SEARCH_GUARDS: usize = 13;

/// The fewest steps in such a search, so that a weak component can come out of a random start.
const SEARCH_STEPS: usize = 6;

/// The largest tolerance under inference, as a share of √(d/n). Confidence regions count only the sampling
/// error, whose residual is of that order. With many rows the usual tolerance is not far enough below that.
const SHARE_OF_SAMPLING: f64 = 0.02;

/// The number of steps within which an error near rounding must halve, or refinement stops.
const PATIENCE: usize = 12;

#[derive(Clone, Serialize, Deserialize)]
pub struct Course {
    pub goal: Refinement,
    pub method: Method,
    /// The rank and noise being solved for. It is `None` until the first pass has given the statistics.
    pub target: Option<Target>,
    pub float: Float,
    /// The number of vectors that have been multiplied, whether or not they were kept.
    pub multiplied: usize,
    steps: usize,
    /// The error when it was last halved near rounding, and that step.
    progress: Option<(f64, usize)>,
    /// The sizes of the values at the last step.
    sizes: Vec<f64>,
    /// The estimate of Miss at the last step.
    #[serde(skip)]
    miss: f64,
}

pub enum Advance {
    /// The next block to multiply.
    Next(Array2<f64>),
    Stop(Box<Eigenpairs>),
}

impl Course {
    pub fn new(method: &Method, goal: Refinement, float: Float, target: Option<Target>) -> Self {
        Self {
            goal,
            method: *method,
            target,
            float,
            multiplied: 0,
            steps: 0,
            progress: None,
            sizes: Vec::new(),
            miss: 0.0,
        }
    }

    /// Counts a block of `width` vectors that has been multiplied.
    pub fn count(&mut self, width: usize, statistics: &Statistics) {
        self.multiplied += width;
        self.steps += 1;
        if self.method.inference && self.goal.bound_miss && !self.method.kind.has_entries() {
            let sampling = (self.method.dimension as f64 / statistics.rows as f64).sqrt();
            self.goal.tol = self.goal.tol.min(SHARE_OF_SAMPLING * sampling);
        }
    }

    /// A rough guess at the steps to come, once there have been more than were planned. Where K lies in the
    /// noise, the estimate of Miss stays high for about the first half of all steps.
    pub fn steps_left(&self) -> f64 {
        let is_far = self.goal.bound_miss && self.miss > 100.0 * MISS_TARGET;
        self.steps as f64 * if is_far { 2.5 } else { 0.3 }
    }

    pub fn take_target(&mut self, statistics: &Statistics) -> Target {
        self.target.take().unwrap_or_else(|| Target::new(&self.method, statistics))
    }

    /// Describes Ritz pairs. Their vectors cost a product of their own, so they are formed only at the end.
    pub fn pairs(&self, values: Array1<f64>, errors: Array1<f64>, target: Target) -> Eigenpairs {
        let dimension = self.method.dimension;
        Eigenpairs {
            errors,
            values,
            vectors: Array2::zeros((0, dimension)),
            target,
            // A single block, which may be random, can hold one of two close eigenvectors and no
            // sign of the other.
            gap_is_probed: self.multiplied >= dimension.min(2 * self.goal.width),
            is_signed: self.method.is_signed(),
            float: self.float,
            further: None,
        }
    }

    /// Returns the components that have not settled, or `None` if refinement is over.
    pub fn unsettled(&mut self, pairs: &Eigenpairs, edges: &[f64]) -> Option<Vec<usize>> {
        let rank = pairs.rank();
        let largest = || (0..rank).map(|index| pairs.residual(index)).fold(0.0, f64::max);
        log::debug!("step {}: {rank} components, residuals up to {:.1e}", self.steps, largest());
        let unsettled = if pairs.gap_is_probed { pairs.unsettled(&self.goal) } else { (0..rank).collect() };
        self.miss = pairs.miss_estimate();
        let may_grow = self.may_pass_edge(pairs, edges);
        (may_grow || !unsettled.is_empty() && !self.is_stuck(pairs, &unsettled)).then_some(unsettled)
    }

    /// Whether rounding keeps the errors from falling, as it does in the end where eigenvalues tie at K.
    fn is_stuck(&mut self, pairs: &Eigenpairs, unsettled: &[usize]) -> bool {
        self.progress = pairs.error_near_rounding(unsettled).map(|error| {
            self.progress.filter(|(before, _)| error > before / 2.0).unwrap_or((error, self.steps))
        });
        self.progress.is_some_and(|(_, step)| self.steps >= step + PATIENCE)
    }

    /// Whether the first value below the noise edge may yet rise above it. At the edge of the noise
    /// it closes in as 1/steps², so its last rise times the steps so far is twice what is to come.
    fn may_pass_edge(&mut self, pairs: &Eigenpairs, edges: &[f64]) -> bool {
        let next = pairs.rank();
        let sizes = (0..pairs.values.len()).map(|index| pairs.size(index)).collect();
        let earlier: Vec<f64> = std::mem::replace(&mut self.sizes, sizes);
        let Some(edge) = edges.get(next).filter(|_| next < self.method.rank) else { return false };
        let rise = earlier.get(next).map_or(f64::INFINITY, |before| (pairs.size(next) - before).abs());
        self.steps < SEARCH_STEPS
            || pairs.size(next) + pairs.errors[next].min(rise * self.steps as f64) > *edge
    }

    /// Chooses the next block: the unsettled components, then the pairs just past K, then the weakest
    /// settled ones, up to a width that the kernels have to pay for anyway.
    pub fn choose(&self, unsettled: &[usize], pairs: &Eigenpairs) -> Vec<usize> {
        let guards = if pairs.target.seeks_edge() { SEARCH_GUARDS } else { GUARDS };
        let width = (unsettled.len() + guards).next_multiple_of(self.goal.width_step);
        let settled = (0..pairs.rank()).rev().filter(|index| !unsettled.contains(index));
        unsettled.iter().copied().chain(pairs.rank()..pairs.values.len()).chain(settled).take(width).collect()
    }
}
