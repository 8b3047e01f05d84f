//! Refinement: a block Krylov space that grows by one product at a time.
//!
//! It keeps orthonormal vectors Q and their images Σ̂Q. Rayleigh-Ritz on them gives eigenpairs and
//! their true residuals with no further product, and the residuals are the next block. Components
//! that have settled drop out of the block, so later passes are narrower.

use ndarray::{Array2, Axis, s};
use serde::{Deserialize, Serialize};

use super::accuracy::Eigenpairs;
use crate::error::Result;
use crate::linalg::blas::leading_eigen;
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{add_combinations, combine, combine_in_place, inner, norms, orthonormalize};
use crate::options::{Float, Method, Refinement};

/// The fewest vectors past the unsettled components in a block.
const GUARDS: usize = 3;

#[derive(Serialize, Deserialize)]
pub struct Krylov {
    goal: Refinement,
    rank: usize,
    float: Float,
    /// Vectors that have been multiplied, kept or not.
    multiplied: usize,
    /// Q and Σ̂Q in their first rows, with room for the whole history.
    basis: Array2<f64>,
    images: Array2<f64>,
    /// QᵀΣ̂Q
    projected: Array2<f64>,
}

pub enum Advance {
    /// The next block to multiply.
    Next(Array2<f64>),
    Stop(Eigenpairs),
}

impl Krylov {
    pub fn new(method: &Method, goal: Refinement, float: Float) -> Self {
        let room = || Array2::zeros((goal.history, method.dimension));
        Self {
            goal,
            rank: method.rank,
            float,
            multiplied: 0,
            basis: room(),
            images: room(),
            projected: Array2::zeros((0, 0)),
        }
    }

    /// A first block: an orthonormal basis for `guess`, filled up to `width` with random vectors.
    pub fn first_block(guess: Array2<f64>, width: usize, seed: u64) -> Result<Array2<f64>> {
        let dimension = guess.ncols();
        let mut block = orthonormalize(guess, Array2::zeros((0, dimension)).view())?;
        let mut drawn = 0;
        while block.nrows() < width {
            let count = width - block.nrows();
            let padding = Stream::new(seed, purpose::PADDING).matrix(drawn..drawn + count, dimension);
            block = ndarray::concatenate![Axis(0), block, orthonormalize(padding, block.view())?];
            drawn += count;
        }
        Ok(block)
    }

    fn len(&self) -> usize {
        self.projected.nrows()
    }

    /// Takes the last block and its images. It stops when all has settled, or if this is the `last`.
    pub fn advance(&mut self, block: Array2<f64>, images: Array2<f64>, last: bool) -> Result<Advance> {
        self.append(block, images);
        let len = self.len();
        let tracked = self.goal.width.min(len);
        let (values, weights) = leading_eigen(&mut self.projected, tracked)?;
        let mut residuals = combine(weights.view(), self.images.slice(s![..len, ..]));
        let scaled = -&weights * values.view().insert_axis(Axis(1));
        add_combinations(scaled.view(), self.basis.slice(s![..len, ..]), residuals.view_mut());
        // A single block, which may be random, can hold one of two close eigenvectors and no sign of
        // the other.
        let gap_is_probed = self.multiplied >= self.basis.ncols().min(2 * self.goal.width);
        // The vectors cost a product of their own, so they are formed only at the end.
        let (errors, vectors) = (norms(residuals.view()), Array2::zeros((0, self.basis.ncols())));
        let mut pairs =
            Eigenpairs { values, errors, vectors, rank: self.rank, gap_is_probed, float: self.float };

        let unsettled = if gap_is_probed { pairs.unsettled(&self.goal) } else { (0..self.rank).collect() };
        if !last && !unsettled.is_empty() {
            let chosen = self.choose(&unsettled, tracked);
            let block = orthonormalize(keep_rows(residuals, chosen), self.basis.slice(s![..len, ..]))?;
            if block.nrows() > 0 {
                self.make_room(block.nrows())?;
                return Ok(Advance::Next(block));
            }
            // The space is invariant, so no further product could show anything new.
            pairs.gap_is_probed = true;
        }
        pairs.vectors = combine(weights.view(), self.basis.slice(s![..len, ..]));
        Ok(Advance::Stop(pairs))
    }

    fn append(&mut self, block: Array2<f64>, images: Array2<f64>) {
        self.multiplied += block.nrows();
        let (old, new) = (self.len(), self.len() + block.nrows());
        rayon::join(
            || self.basis.slice_mut(s![old..new, ..]).assign(&block),
            || self.images.slice_mut(s![old..new, ..]).assign(&images),
        );
        let products = inner(images.view(), self.basis.slice(s![..new, ..]));
        let mut projected = Array2::zeros((new, new));
        projected.slice_mut(s![..old, ..old]).assign(&self.projected);
        projected.slice_mut(s![old.., ..]).assign(&products);
        projected.slice_mut(s![.., old..]).assign(&products.t());
        self.projected = projected;
    }

    /// The unsettled components, then the pairs just past K, then the weakest settled ones, up to a
    /// width that the kernels have to pay for anyway.
    fn choose(&self, unsettled: &[usize], tracked: usize) -> Vec<usize> {
        let width = (unsettled.len() + GUARDS).next_multiple_of(self.goal.width_step);
        let settled = (0..self.rank).rev().filter(|index| !unsettled.contains(index));
        unsettled.iter().copied().chain(self.rank..tracked).chain(settled).take(width).collect()
    }

    /// A thick restart: where `needed` more vectors would not fit, keeps the leading Ritz vectors.
    fn make_room(&mut self, needed: usize) -> Result<()> {
        let (len, history) = (self.len(), self.goal.history);
        if len + needed > history {
            let kept = (history * 2 / 3).max(self.goal.width).min(history - needed);
            let (values, weights) = leading_eigen(&mut self.projected, kept)?;
            combine_in_place(weights.view(), self.basis.slice_mut(s![..len, ..]));
            combine_in_place(weights.view(), self.images.slice_mut(s![..len, ..]));
            self.projected = Array2::from_diag(&values);
        }
        Ok(())
    }
}

/// Moves the chosen rows to the front, in place, and drops the rest.
fn keep_rows(mut vectors: Array2<f64>, mut chosen: Vec<usize>) -> Array2<f64> {
    chosen.sort_unstable();
    for (place, &index) in chosen.iter().enumerate().filter(|(place, index)| place != *index) {
        let (mut to, from) = vectors.multi_slice_mut((s![place, ..], s![index, ..]));
        to.assign(&from);
    }
    vectors.slice_move(s![..chosen.len(), ..])
}
