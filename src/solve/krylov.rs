//! Refinement: a block Krylov space that grows by one product at a time.
//!
//! It keeps orthonormal vectors Q and their images M̂Q. Rayleigh-Ritz on them gives eigenpairs and
//! their true residuals with no further product, and the residuals are the next block. Components
//! that have settled drop out of the block, so later passes are narrower.
//!
//! The space must grow from random vectors. Only then has every stronger component grown faster than
//! a weaker one that has settled, so that small residuals mean the leading eigenpairs.

use ndarray::{Array1, Array2, Axis, Zip, s};
use serde::{Deserialize, Serialize};

use super::course::{Advance, Course};
use super::ritz;
use super::target::Target;
use crate::error::Result;
use crate::kind::{Statistics, law};
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{
    SPAN, add_combinations, combine, combine_in_place, for_each_span, inner, norms, orthonormalize,
};
use crate::options::{Float, Method, Refinement};

#[derive(Clone, Serialize, Deserialize)]
pub struct Krylov {
    #[serde(flatten)]
    course: Course,
    /// What has been taken off the diagonal in the images.
    shift: Option<Array1<f64>>,
    /// Q and M̂Q in their first rows, with room for the whole history.
    basis: Array2<f64>,
    images: Array2<f64>,
    /// QᵀM̂Q
    projected: Array2<f64>,
}

impl Krylov {
    pub fn new(method: &Method, goal: Refinement, float: Float, target: Option<Target>) -> Self {
        let room = || Array2::zeros((goal.history, method.dimension));
        Self {
            course: Course::new(method, goal, float, target),
            shift: None,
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

    /// Gives up the room that is not used yet, so that it is not saved or copied.
    pub fn compact(&mut self) {
        let used = s![..self.len(), ..];
        self.basis = self.basis.slice(used).to_owned();
        self.images = self.images.slice(used).to_owned();
    }

    pub fn course_mut(&mut self) -> &mut Course {
        &mut self.course
    }

    pub fn course(&self) -> &Course {
        &self.course
    }

    fn len(&self) -> usize {
        self.projected.nrows()
    }

    /// Takes the last block and its images. It stops when all has settled, or if this is the `last`.
    pub fn advance(
        &mut self,
        block: Array2<f64>,
        images: Array2<f64>,
        statistics: &Statistics,
        last: bool,
    ) -> Result<Advance> {
        self.course.count(block.nrows(), statistics);
        let images = self.append(block, images);
        let len = self.len();
        let mut target = self.course.take_target(statistics);
        let (values, weights, edges) = self.settle(&mut target, statistics)?;
        // At a large dimension, fresh memory costs as much as the product that fills it.
        let mut residuals = reused(images, values.len());
        add_combinations(weights.view(), self.images.slice(s![..len, ..]), residuals.view_mut());
        let scaled = -&weights * values.view().insert_axis(Axis(1));
        add_combinations(scaled.view(), self.basis.slice(s![..len, ..]), residuals.view_mut());
        let mut pairs = self.course.pairs(values, norms(residuals.view()) + target.drift, target);
        if let Some(unsettled) = self.course.unsettled(&pairs, &edges).filter(|_| !last) {
            let chosen = self.course.choose(&unsettled, &pairs);
            let block = orthonormalize(keep_rows(residuals, chosen), self.basis.slice(s![..len, ..]))?;
            if block.nrows() > 0 {
                self.make_room(block.nrows())?;
                self.course.target = Some(pairs.target);
                return Ok(Advance::Next(block));
            }
            // The space is invariant, so no further product could show anything new.
            pairs.gap_is_probed = true;
        } else {
            drop(residuals);
        }
        pairs.vectors = combine(weights.view(), self.basis.slice(s![..len, ..]));
        Ok(Advance::Stop(Box::new(pairs)))
    }

    /// Repeats Rayleigh-Ritz until the target's shift stops moving. Gives the values, the weights
    /// of their vectors, and in a search for the noise edge the edges.
    fn settle(
        &mut self,
        target: &mut Target,
        statistics: &Statistics,
    ) -> Result<(Array1<f64>, Array2<f64>, Vec<f64>)> {
        let len = self.len();
        let tracked = self.course.goal.width.min(self.len());
        for round in 1.. {
            if let Some(shift) = target.shift(statistics) {
                self.shift_diagonal(shift);
            }
            let (values, weights) = ritz(&mut self.projected, tracked, &self.course.method)?;
            if !target.can_move() {
                return Ok((values, weights, Vec::new()));
            }
            let vectors = combine(weights.view(), self.basis.slice(s![..len, ..]));
            let moved =
                target.update(statistics, values.view(), vectors.view(), self.course.goal.tol / 100.0);
            if !moved || round == self.course.method.diagonal_rounds() {
                let edges = || {
                    law(self.course.method.kind)
                        .edges(statistics, target.spectrum(values.view(), vectors.view()))
                };
                let edges = if target.seeks_edge() { edges() } else { Vec::new() };
                return Ok((values, weights, edges));
            }
        }
        unreachable!("the last round returns")
    }

    /// Makes the images those of the matrix less `shift` on its diagonal. That needs no pass.
    fn shift_diagonal(&mut self, shift: Array1<f64>) {
        let step = self.shift.as_ref().map_or_else(|| shift.clone(), |old| &shift - old);
        let basis = self.basis.slice(s![..self.len(), ..]);
        let mut images = self.images.slice_mut(s![..self.projected.nrows(), ..]);
        Zip::from(&mut images)
            .and(basis)
            .and_broadcast(&step)
            .for_each(|image, value, step| *image -= step * value);
        self.projected = inner(images.view(), basis);
        self.shift = Some(shift);
    }

    /// Appends a block and its images to the space. Returns the images, so that their memory can be reused.
    fn append(&mut self, block: Array2<f64>, mut images: Array2<f64>) -> Array2<f64> {
        if let Some(shift) = &self.shift {
            Zip::from(&mut images)
                .and(&block)
                .and_broadcast(shift)
                .for_each(|image, value, shift| *image -= shift * value);
        }
        let old = self.len();
        let new = self.len() + block.nrows();
        for kept in [&mut self.basis, &mut self.images].into_iter().filter(|kept| kept.nrows() < new) {
            let mut grown = Array2::zeros((new, kept.ncols()));
            grown.slice_mut(s![..old, ..]).assign(&kept.slice(s![..old, ..]));
            *kept = grown;
        }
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
        images
    }

    /// A thick restart: where `needed` more vectors would not fit, keeps the leading Ritz vectors.
    fn make_room(&mut self, needed: usize) -> Result<()> {
        let len = self.len();
        let history = self.course.goal.history;
        if len + needed > history {
            let kept = (history * 2 / 3).max(self.course.goal.width).min(history - needed);
            let (values, weights) = ritz(&mut self.projected, kept, &self.course.method)?;
            combine_in_place(weights.view(), self.basis.slice_mut(s![..len, ..]));
            combine_in_place(weights.view(), self.images.slice_mut(s![..len, ..]));
            self.projected = Array2::from_diag(&values);
        }
        Ok(())
    }
}

/// `rows` vectors of zeros, in the memory of `spare` if it has that many.
fn reused(mut spare: Array2<f64>, rows: usize) -> Array2<f64> {
    if spare.nrows() != rows {
        return Array2::zeros((rows, spare.ncols()));
    }
    for_each_span(spare.view_mut(), 16 * SPAN, |_, mut span| span.fill(0.0));
    spare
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
