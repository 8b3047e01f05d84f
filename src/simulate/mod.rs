//! Synthetic data with a known truth. A row, or a row of entries, depends on the seed and its number
//! alone, and not on how the work is split into files or threads.

mod factors;
mod incomplete;
mod network;
mod settings;

use std::ops::Range;

use ndarray::{Array1, Array2};
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

pub use factors::Factors;
pub use settings::Settings;

use crate::error::Result;
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::orthonormalize;

/// What a fit of the data should find.
pub struct Truth {
    /// V, one orthonormal direction in each row, strongest first.
    pub components: Array2<f64>,
    /// Each coordinate's cluster, block or profile of membership.
    pub clusters: Option<Vec<usize>>,
    pub noise_variances: Option<Array1<f64>>,
}

pub enum Simulator {
    Rows(Factors),
    Entries(Entries),
}

/// One entry: its row, its column and its value.
pub type Entry = (usize, usize, f64);

/// A symmetric matrix, drawn a row of its upper triangle at a time.
trait EntryLaw: Sync + Send {
    fn draw(&self, row: usize, random: &mut Xoshiro256PlusPlus, entries: &mut Vec<Entry>);
}

pub struct Entries {
    law: Box<dyn EntryLaw>,
    seed: u64,
    /// A rough upper bound on the number of entries in a row of the upper triangle.
    pub in_row: usize,
    /// Whether the entries have values other than 1.
    pub has_values: bool,
}

impl Entries {
    /// Draws the entries on and above the diagonal in these rows.
    pub fn of_rows(&self, rows: Range<usize>) -> Vec<Entry> {
        let draw = |row: usize| {
            let mut entries = Vec::new();
            self.law.draw(
                row,
                &mut Stream::new(self.seed, purpose::SIMULATED_ROWS).generator(row as u64),
                &mut entries,
            );
            entries
        };
        rows.into_par_iter().flat_map_iter(draw).collect()
    }
}

fn random_directions(count: usize, dimension: usize, seed: u64) -> Result<Array2<f64>> {
    let directions = Stream::new(seed, purpose::SIMULATED_TRUTH).matrix(0..count, dimension);
    orthonormalize(directions, Array2::zeros((0, dimension)).view())
}

/// Visits each index in `range` with this probability, at a cost proportional to the number visited.
fn sample(
    mut range: Range<usize>,
    chance: f64,
    random: &mut Xoshiro256PlusPlus,
    mut visit: impl FnMut(usize, &mut Xoshiro256PlusPlus),
) {
    let Some(gaps) = rand_distr::Geometric::new(chance.min(1.0)).ok().filter(|_| chance > 0.0) else {
        return;
    };
    while let Some(place) = range.nth(rand::RngExt::sample(random, gaps) as usize) {
        visit(place, random);
    }
}
