//! How far a set of eigenpairs is from the exact one, and when that is near enough.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::range::is_zero;
use super::target::Target;
use crate::options::{Float, Refinement};

/// A default fit's bound on Miss, the subspace error 1 − ‖UᵀV‖²_F / K against the exact components.
pub const MISS_TARGET: f64 = 1e-4;

/// Lanczos comes to the target in many small steps, and would end just below it. This leaves room for the
/// rounding of passes in integers.
const LANCZOS_MISS_TARGET: f64 = 0.6 * MISS_TARGET;

/// A residual is relative to max(λ, ε·λ₁), with this ε.
const SMALLEST_DIVISOR: f64 = 1e-11;

/// The rounding in one product Σ̂v, as a share of λ₁.
pub fn rounding(float: Float) -> f64 {
    match float {
        Float::F32 => 6e-8,
        Float::F64 => f64::EPSILON,
    }
}

/// The error that summing thousands of rows in f32 adds to a residual, unseen, whatever the spectrum.
pub const F32_SUMS: f64 = 3e-6;

/// Residuals within this factor of the rounding may not fall any further.
const STALL: f64 = 16.0;

/// Approximate eigenpairs: K of them, and then a few more that show the gap at K.
#[derive(Clone, Serialize, Deserialize)]
pub struct Eigenpairs {
    pub values: Array1<f64>,
    /// ‖Σ̂v − λv‖ for each value.
    pub errors: Array1<f64>,
    /// The eigenvectors of the first values, one in each row.
    pub vectors: Array2<f64>,
    /// K, and the shift that the pairs belong to.
    pub target: Target,
    /// Whether eigenvalues may be negative, and are ranked by absolute value.
    pub is_signed: bool,
    /// Whether the search has gone on long enough for the pair after K to mean anything.
    pub gap_is_probed: bool,
    /// The type that Σ̂v was multiplied in.
    pub float: Float,
    /// The size and the error of each of a few more Ritz pairs, if all residuals are at right angles to all
    /// Ritz vectors, as in Lanczos.
    #[serde(skip)]
    pub further: Option<Vec<[f64; 2]>>,
}

impl Eigenpairs {
    pub fn rank(&self) -> usize {
        self.target.rank
    }

    pub fn size(&self, index: usize) -> f64 {
        if self.is_signed { self.values[index].abs() } else { self.values[index] }
    }

    fn largest(&self) -> f64 {
        self.size(0).max(0.0)
    }

    fn is_zero(&self, index: usize) -> bool {
        is_zero(self.size(index), self.largest())
    }

    fn is_stalled(&self, index: usize) -> bool {
        self.errors[index] <= STALL * rounding(self.float) * self.largest()
    }

    /// ‖Σ̂v − λv‖ / max(λ, ε·λ₁), and never less than the rounding in Σ̂v could hide. A null vector
    /// that is exact to rounding has the residual 0. Under unequal noise λ is taken without the mean
    /// noise, which one noisy column could make as large as it likes.
    pub fn residual(&self, index: usize) -> f64 {
        if self.float == Float::F64 && self.is_zero(index) && self.is_stalled(index) || self.largest() == 0.0
        {
            return 0.0;
        }
        let error = self.errors[index].max(rounding(self.float) * self.largest());
        let unseen = if self.float == Float::F32 { F32_SUMS } else { 0.0 };
        (error / (self.size(index) - self.target.mean_noise).max(SMALLEST_DIVISOR * self.largest()))
            .max(unseen)
    }

    /// The index of the first pair past K, skipping −λ_K, which a bipartite graph has. A residual sets that
    /// one well apart, and which of the two to take is a matter of convention.
    fn after_gap(&self) -> usize {
        let rank = self.rank();
        let values = &self.values;
        let is_mirrored = self.is_signed
            && rank > 0
            && rank < values.len()
            && (values[rank] + values[rank - 1]).abs() < 1e-4 * self.size(rank);
        rank + usize::from(is_mirrored)
    }

    /// The largest error among these pairs and the one after the gap, if it is not far above rounding.
    pub fn error_near_rounding(&self, indices: &[usize]) -> Option<f64> {
        let errors =
            indices.iter().copied().chain([self.after_gap()]).filter_map(|index| self.errors.get(index));
        Some(errors.fold(0.0, |most, error| error.max(most)))
            .filter(|&most| most < 1e4 * rounding(self.float) * self.largest())
    }

    /// One component's share of Miss, by Davis and Kahan: sin²θ ≤ (error / gap)². The gap is taken to
    /// the next Ritz value plus its error. No residual can prove that no eigenvalue lies higher, so
    /// this is an estimate.
    fn miss(&self, index: usize) -> f64 {
        let rank = self.after_gap();
        let square = match self.values.get(rank) {
            // Any null vector is as right as any other.
            _ if rank == self.vectors.ncols() || self.is_zero(index) => 0.0,
            Some(_) if self.gap_is_probed => {
                let error = self.errors[index].max(rounding(self.float) * self.largest());
                let gap = (self.size(index) - self.size(rank) - self.errors[rank]).max(0.0);
                let unseen = (rounding(self.float) * self.largest() / gap).powi(2);
                (error / gap).powi(2).min(self.miss_past_neighbours(index) + unseen).min(1.0)
            }
            _ => 1.0,
        };
        square / self.rank() as f64
    }

    /// A sharper estimate of sin²θ, where the pairs just after the gap have nearly converged too.
    ///
    /// The residual r is at right angles to their Ritz vectors. So its part along such a neighbour's eigenvector
    /// is at most ‖r‖ times that pair's own sine, and only the rest of r is divided by the gap to the
    /// eigenvalues after those neighbours. The estimate is the least over the number of neighbours.
    fn miss_past_neighbours(&self, index: usize) -> f64 {
        let Some(further) = &self.further else { return 1.0 };
        let tracked = (self.after_gap()..self.values.len()).map(|at| [self.size(at), self.errors[at]]);
        let later: Vec<_> = tracked.chain(further.iter().copied()).collect();
        let over_gap =
            |share: f64, size: f64| share * (self.errors[index] / (self.size(index) - size).max(0.0)).powi(2);
        let past = |count: usize| {
            let rest = later[count][0] + later[count][1];
            let mut left = 1.0f64;
            let mut square = 0.0;
            for &[size, error] in &later[..count] {
                let sine = (error / (size - rest).max(0.0)).min(1.0);
                let share = left.min(sine * sine);
                square += over_gap(share, size + error * sine);
                left -= share;
            }
            square + over_gap(left, rest)
        };
        // A gap of 0 gives infinity or NaN, and `min` passes over both.
        (1..later.len()).map(past).fold(1.0, f64::min)
    }

    pub fn miss_estimate(&self) -> f64 {
        (0..self.rank()).map(|index| self.miss(index)).sum()
    }

    pub fn meets_tol(&self, tol: f64) -> bool {
        (0..self.rank()).all(|index| self.residual(index) < tol)
    }

    /// The components that another pass has to improve, and can. Refinement stops when this is empty.
    pub fn unsettled(&self, goal: &Refinement) -> Vec<usize> {
        let target = if self.further.is_some() { LANCZOS_MISS_TARGET } else { MISS_TARGET };
        let share = target / self.rank() as f64;
        let bounded = !goal.bound_miss || self.miss_estimate() <= target;
        let gap_can_move = self.errors.len() > self.after_gap() && !self.is_stalled(self.after_gap());
        let is_unsettled = |&index: &usize| {
            let coarse = self.residual(index) >= goal.tol;
            let unbounded = !bounded && self.miss(index) > share;
            (coarse || unbounded) && !self.is_stalled(index) || unbounded && gap_can_move
        };
        (0..self.rank()).filter(is_unsettled).collect()
    }

    /// Whether f64 would give what f32 could not: a weak last eigenvalue, or a small gap after it.
    pub fn wants_f64(&self, goal: &Refinement) -> bool {
        // A search for the edge must also see the noise after the last component.
        let needed = (self.rank() + usize::from(self.target.seeks_edge())).clamp(1, self.values.len());
        !f32_suffices(self.size(0), self.size(needed - 1), Some(goal.tol))
            || goal.bound_miss && self.miss_estimate() > MISS_TARGET
    }
}

/// Whether rounding in f32 is small beside the weakest eigenvalue: well below `tol`, and at
/// most a relative error of 1e-4.
pub fn f32_suffices(largest: f64, weakest: f64, tol: Option<f64>) -> bool {
    let allowed = tol.map_or(1e-4, |tol| (tol / STALL).min(1e-4));
    rounding(Float::F32) * largest <= allowed * weakest
}
