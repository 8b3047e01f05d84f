//! Refinement at a large dimension: block Lanczos with thick restarts, which keeps no images.
//!
//! It keeps orthonormal vectors Q that have been multiplied, and W that wait to be, with M̂Q = HQ + BW.
//! Rayleigh-Ritz on H gives the eigenpairs, and B their residuals, without touching a long vector. The vectors
//! are kept in the type of the passes, which round them to that type anyway.
//!
//! A pass may take fewer vectors than there are components. That reaches a higher degree for each product,
//! but finds no more copies of a repeated eigenvalue than W has vectors. So W is widened if a tie fills it.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use serde::{Deserialize, Serialize};

use super::accuracy::{Eigenpairs, rounding};
use super::course::{Advance, Course};
use super::ritz;
use super::target::Target;
use crate::error::Result;
use crate::kind::{Statistics, law};
use crate::linalg::eigen::leading_eigen;
use crate::linalg::orthogonal::{extend, recombine, widen};
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{inner, norms};
use crate::options::{Float, Method, Refinement};

/// The Ritz pairs that are found beyond the tracked ones, since they sharpen the estimate of Miss.
const FURTHER: usize = 12;

/// The error in M̂Q = HQ + BW, in units of the rounding in one product.
const DRIFT: f64 = 4.0;

#[derive(Clone, Serialize, Deserialize)]
pub struct Lanczos {
    course: Course,
    /// Q and then W, with room for the whole history.
    basis: Basis,
    /// H = QM̂Qᵀ
    projected: Array2<f64>,
    /// B = QM̂Wᵀ
    coupling: Array2<f64>,
    /// The number of multiplied vectors before which Rayleigh-Ritz is not worth its time.
    next_check: usize,
    /// The number of multiplied vectors before which refinement may not stop.
    least_multiplied: usize,
}

#[derive(Clone, Serialize, Deserialize)]
enum Basis {
    F32(Array2<f32>),
    F64(Array2<f64>),
}

/// Evaluates `$body` with the basis in its own type.
macro_rules! with_basis {
    ($basis:expr, $vectors:ident => $body:expr) => {
        match $basis {
            Basis::F32($vectors) => $body,
            Basis::F64($vectors) => $body,
        }
    };
}

impl Lanczos {
    /// Starts from `guess`, filled up with random vectors. Returns the first block too.
    pub fn start(
        method: &Method,
        goal: Refinement,
        float: Float,
        target: Option<Target>,
        mut guess: Array2<f64>,
    ) -> Result<(Self, Array2<f64>)> {
        let room = (goal.history + goal.width + goal.pass_width(), method.dimension);
        let mut lanczos = Self {
            course: Course::new(method, goal, float, target),
            basis: if float == Float::F32 {
                Basis::F32(Array2::zeros(room))
            } else {
                Basis::F64(Array2::zeros(room))
            },
            projected: Array2::zeros((0, 0)),
            coupling: Array2::zeros((0, 0)),
            next_check: if goal.is_narrow() { 2 * goal.width } else { 0 },
            least_multiplied: 0,
        };
        guess.slice_axis_inplace(Axis(0), (..guess.nrows().min(goal.width)).into());
        lanczos.add_waiting(guess.view())?;
        lanczos.pad_to(if guess.nrows() > goal.pass_width() { goal.width } else { goal.pass_width() })?;
        let block = lanczos.block(goal.pass_width(), guess);
        Ok((lanczos, block))
    }

    /// Puts off the first Rayleigh-Ritz until this many vectors have been multiplied.
    pub fn check_first_at(&mut self, multiplied: usize) {
        self.next_check = multiplied;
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

    fn waiting(&self) -> usize {
        self.coupling.ncols()
    }

    /// Takes the images of the last block. It stops when all has settled, or if this is the `last`.
    pub fn advance(&mut self, images: Array2<f64>, statistics: &Statistics, last: bool) -> Result<Advance> {
        self.course.count(images.nrows(), statistics);
        self.append(images.view())?;
        let goal = self.course.goal;
        let mut width = goal.pass_width();
        if self.len() >= goal.width && (last || self.course.multiplied >= self.next_check) {
            let (mut pairs, weights, edges) = self.ritz_pairs(statistics)?;
            match self.course.unsettled(&pairs, &edges) {
                Some(unsettled) if !last && goal.is_narrow() => {
                    // No component settles with less than a product of its own.
                    self.next_check = self.course.multiplied + unsettled.len();
                }
                Some(unsettled) if !last => {
                    let chosen = self.course.choose(&unsettled, &pairs);
                    width = width.min(chosen.len());
                    self.turn_towards(weights.select(Axis(0), &chosen))?;
                }
                _ if !last && self.may_hide_copies(&pairs) => self.widen_waiting()?,
                _ => {
                    drop(images);
                    pairs.gap_is_probed &= !self.may_hide_copies(&pairs);
                    pairs.vectors = self.unit_vectors(weights.view());
                    return Ok(Advance::Stop(Box::new(pairs)));
                }
            }
            self.course.target = Some(pairs.target);
        }
        self.make_room(width)?;
        Ok(Advance::Next(self.block(width, images)))
    }

    /// Appends to W the part of `block` that is new. Returns the coefficients of `block` in Q and W.
    fn add_waiting(&mut self, block: ArrayView2<f64>) -> Result<Array2<f64>> {
        let known = self.len() + self.waiting();
        let width = block.nrows();
        if width == 0 {
            return Ok(Array2::zeros((0, known)));
        }
        // An image overlaps only W, and those vectors of Q that are coupled to its own vector.
        let is_coupled = |&row: &usize| self.coupling.row(row).iter().take(width).any(|&value| value != 0.0);
        let local = (0..self.len()).find(is_coupled).unwrap_or(self.len());
        let stream = self.stream();
        let random = |number: usize, column: usize| stream.normal(column as u64, number as u64);
        let coefficients = with_basis!(&mut self.basis, all => extend(all.slice_mut(s![..known + width, ..]), local, block, random))?;
        self.coupling = concatenate![Axis(1), self.coupling, Array2::zeros((self.len(), width))];
        Ok(coefficients)
    }

    /// Random numbers that differ each time that W grows.
    fn stream(&self) -> Stream {
        let growth = (self.course.multiplied + self.waiting()) as u64;
        Stream::new(self.course.method.seed, purpose::PADDING + (growth << 8))
    }

    fn pad_to(&mut self, waiting: usize) -> Result<()> {
        while self.waiting() < waiting {
            let count = (waiting - self.waiting()).min(self.course.goal.pass_width());
            let padding =
                self.stream()
                    .keyed_uniform_matrix(0..count, self.course.method.dimension, |place| place as u64);
            self.add_waiting(padding.view())?;
        }
        Ok(())
    }

    /// Takes the images of the first vectors of W, which then join Q.
    fn append(&mut self, images: ArrayView2<f64>) -> Result<()> {
        let width = images.nrows();
        let old = self.len();
        let new = old + width;
        let coefficients = self.add_waiting(images)?;
        let mut projected = Array2::zeros((new, new));
        projected.slice_mut(s![..old, ..old]).assign(&self.projected);
        projected.slice_mut(s![old.., ..]).assign(&coefficients.slice(s![.., ..new]));
        projected.slice_mut(s![.., old..]).assign(&coefficients.slice(s![.., ..new]).t());
        self.projected = projected;
        self.coupling =
            concatenate![Axis(0), self.coupling.slice(s![.., width..]), coefficients.slice(s![.., new..])];
        Ok(())
    }

    /// Returns the tracked pairs, the weights of their vectors, and in a search for the noise edge the edges.
    fn ritz_pairs(&mut self, statistics: &Statistics) -> Result<(Eigenpairs, Array2<f64>, Vec<f64>)> {
        let Course { goal, method, float, .. } = self.course;
        let found = self.len().min(goal.width + FURTHER);
        let (values, weights) = ritz(&mut self.projected, found, &method)?;
        let drift = DRIFT * rounding(float) * values[0].abs();
        let errors = norms(weights.dot(&self.coupling).view()).mapv_into(|error| error.hypot(drift));
        let tracked = |all: &Array1<f64>| all.slice(s![..goal.width]).to_owned();
        let weights = weights.slice_move(s![..goal.width, ..]);
        let mut target = self.course.take_target(statistics);
        let mut edges = Vec::new();
        if target.can_move() {
            let values = tracked(&values);
            let vectors = self.vectors(weights.view());
            target.update(statistics, values.view(), vectors.view(), 0.0);
            if target.seeks_edge() {
                edges = law(method.kind).edges(statistics, target.spectrum(values.view(), vectors.view()));
            }
        }
        let further = (goal.width..found).map(|at| [method.size(values[at]), errors[at]]).collect();
        let pairs = self.course.pairs(tracked(&values), tracked(&errors), target);
        Ok((Eigenpairs { further: Some(further), ..pairs }, weights, edges))
    }

    /// Whether as many components tie as W has vectors, or nearly, with a smaller one after them. A further
    /// copy of their eigenvalue could then belong in its place.
    fn may_hide_copies(&self, pairs: &Eigenpairs) -> bool {
        let run = self.waiting().saturating_sub(2).max(1);
        let ties = |first: usize, last: usize| {
            let errors = pairs.errors.slice(s![first..=last]);
            pairs.size(first) - pairs.size(last) <= errors.fold(0.0, |most, error| error.max(most))
        };
        let rank = pairs.rank();
        let is_suspect = |first: usize| ties(first, first + run - 1) && !ties(first, rank - 1);
        self.course.multiplied < self.least_multiplied
            || self.waiting() < self.course.goal.width && (0..rank.saturating_sub(run)).any(is_suspect)
    }

    /// Fills W up with random vectors, and gives them as many steps as the first ones have had.
    fn widen_waiting(&mut self) -> Result<()> {
        let width = self.course.goal.width;
        if self.waiting() < width {
            self.least_multiplied = self.course.multiplied + self.course.multiplied * width / self.waiting();
            self.pad_to(width)?;
        }
        self.next_check = self.least_multiplied;
        Ok(())
    }

    /// Rotates W so that its first vectors span the residuals of the Ritz vectors with these weights.
    fn turn_towards(&mut self, weights: Array2<f64>) -> Result<()> {
        let waiting = self.waiting();
        if weights.nrows() >= waiting {
            return Ok(());
        }
        let residuals = weights.dot(&self.coupling);
        let residuals =
            &residuals / &norms(residuals.view()).mapv(|norm| norm.max(1e-300)).insert_axis(Axis(1));
        let (_, rotation) = leading_eigen(&mut inner(residuals.t(), residuals.t()), waiting)?;
        let rows = self.len()..self.len() + waiting;
        with_basis!(&mut self.basis, all => recombine(rotation.view(), all.slice_mut(s![rows, ..])));
        self.coupling = self.coupling.dot(&rotation.t());
        Ok(())
    }

    /// A thick restart: where `needed` more vectors would not fit, keeps the leading Ritz vectors. Long runs
    /// between restarts gain more than many kept vectors do.
    fn make_room(&mut self, needed: usize) -> Result<()> {
        let Course { goal, method, .. } = self.course;
        let len = self.len();
        if len + needed <= goal.history {
            return Ok(());
        }
        let kept = (goal.width + (goal.history - goal.width) / 3).min(goal.history - needed);
        let (values, weights) = ritz(&mut self.projected, kept, &method)?;
        let waiting = self.waiting();
        with_basis!(&mut self.basis, all => {
            recombine(weights.view(), all.slice_mut(s![..len, ..]));
            let rows = len * method.dimension..(len + waiting) * method.dimension;
            all.as_slice_mut().expect("the basis is contiguous").copy_within(rows, kept * method.dimension);
        });
        self.projected = Array2::from_diag(&values);
        self.coupling = weights.dot(&self.coupling);
        Ok(())
    }

    /// The first `width` vectors of W, in the memory of `spare` if it has that many.
    fn block(&self, width: usize, spare: Array2<f64>) -> Array2<f64> {
        let shape = (width, spare.ncols());
        let mut block =
            Some(spare).filter(|spare| spare.dim() == shape).unwrap_or_else(|| Array2::zeros(shape));
        let rows = self.len()..self.len() + width;
        with_basis!(&self.basis, all => widen(None, all.slice(s![rows, ..]), block.view_mut()));
        block
    }

    fn vectors(&self, weights: ArrayView2<f64>) -> Array2<f64> {
        let mut vectors = Array2::zeros((weights.nrows(), self.course.method.dimension));
        let len = self.len();
        with_basis!(&self.basis, all => widen(Some(weights), all.slice(s![..len, ..]), vectors.view_mut()));
        vectors
    }

    /// Ritz vectors that are orthonormal in f64. With G their Gram matrix, G^−½ is (3I − G)/2 to second order.
    fn unit_vectors(&self, weights: ArrayView2<f64>) -> Array2<f64> {
        let mut vectors = self.vectors(weights);
        let correction =
            (3.0 * Array2::<f64>::eye(vectors.nrows()) - inner(vectors.view(), vectors.view())) / 2.0;
        recombine(correction.view(), vectors.view_mut());
        vectors
    }
}
