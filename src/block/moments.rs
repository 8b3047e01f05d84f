//! The count, mean and sums of squares of a set of rows, and how two sets merge.

use ndarray::{Array1, Zip};
use serde::{Deserialize, Serialize};

use super::RowWeights;

/// The moments of a set of rows. Rows that are not to be centred have a mean of zero here, so one merge
/// serves both kinds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Moments {
    pub count: u64,
    /// The sums of the rows' weights, unless each has the weight 1. The mean and the squares are then weighted.
    #[serde(default)]
    pub weights: Option<RowWeights>,
    /// One of the rows. The mean is kept relative to it, so a large mean costs no digits.
    pub origin: Array1<f64>,
    /// The mean less the origin.
    pub offset: Array1<f64>,
    /// Σ (x − mean)² for each coordinate: the diagonal of the scatter matrix.
    pub squares: Array1<f64>,
}

impl Moments {
    pub fn empty(dimension: usize) -> Self {
        let zeros = || Array1::zeros(dimension);
        Self { count: 0, weights: None, origin: zeros(), offset: zeros(), squares: zeros() }
    }

    pub fn dimension(&self) -> usize {
        self.origin.len()
    }

    /// Σw, which without weights is the number of rows.
    pub fn mass(&self) -> f64 {
        self.weights.map_or(self.count as f64, |weights| weights.sum)
    }

    pub fn mean(&self) -> Array1<f64> {
        &self.origin + &self.offset
    }

    pub fn bytes(&self) -> usize {
        3 * size_of::<f64>() * self.dimension()
    }

    /// Chan's pairwise update. Returns the *bridge* b = √(n₁n₂/n)·(mean₂ − mean₁), for which the
    /// scatter of the union is scatter₁ + scatter₂ + bbᵀ. With weights, each n is a sum of weights.
    pub fn merge(&mut self, other: &Self) -> Array1<f64> {
        let mut bridge = Array1::zeros(self.dimension());
        let count = self.count + other.count;
        let squares = |side: &Self| side.weights.map_or(side.count as f64, |weights| weights.squares);
        let both = RowWeights { sum: self.mass() + other.mass(), squares: squares(self) + squares(other) };
        let weights = self.weights.or(other.weights).map(|_| both);
        if self.mass() == 0.0 {
            self.clone_from(other);
        } else if other.mass() > 0.0 {
            let share = other.mass() / both.sum;
            let weight = (self.mass() * share).sqrt();
            Zip::from(&mut bridge)
                .and(&mut self.offset)
                .and(&self.origin)
                .and(&other.offset)
                .and(&other.origin)
                .for_each(|bridge, offset, origin, other_offset, other_origin| {
                    let step = (other_origin - origin) + (other_offset - *offset);
                    *offset += share * step;
                    *bridge = weight * step;
                });
            Zip::from(&mut self.squares)
                .and(&other.squares)
                .and(&bridge)
                .for_each(|sum, squares, bridge| *sum += squares + bridge * bridge);
        }
        self.count = count;
        self.weights = weights;
        bridge
    }

    /// Applies Chan's update to rows with missing values. `present` and `theirs` count each coordinate's
    /// non-missing values on the two sides.
    pub fn merge_with_gaps(&mut self, present: &mut Array1<f64>, other: &Self, theirs: &Array1<f64>) {
        for (at, &added) in theirs.iter().enumerate().filter(|(_, added)| **added > 0.0) {
            if present[at] == 0.0 {
                self.origin[at] = other.origin[at];
                self.offset[at] = other.offset[at];
            }
            let share = added / (present[at] + added);
            let step = (other.origin[at] - self.origin[at]) + (other.offset[at] - self.offset[at]);
            self.offset[at] += share * step;
            self.squares[at] += other.squares[at] + present[at] * share * step * step;
            present[at] += added;
        }
        self.count += other.count;
    }
}
