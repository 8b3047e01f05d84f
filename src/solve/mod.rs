//! From sketches to components. The solver does no I/O: it hands out a probe, takes the merged
//! sketch of all rows under that probe, and can be saved in between.

mod accuracy;
mod covariance;
mod gram;
mod krylov;
pub mod one_pass;
mod solution;
mod warnings;

use ndarray::{Array2, Axis, s};
use serde::{Deserialize, Serialize};

pub use solution::Solution;

use self::accuracy::Eigenpairs;
use self::covariance::Covariance;
use self::krylov::{Advance, Krylov};
use self::one_pass::Sketches;
use crate::block::Moments;
use crate::error::{Error, ErrorCode, Result};
use crate::kind::spiked::{LiveSpace, noise_from_block};
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::combine;
use crate::options::{Float, Method, Refinement};
use crate::sketch::{Probe, Sketch};

#[derive(Serialize, Deserialize)]
pub struct Solver {
    method: Method,
    float: Float,
    passes: usize,
    stage: Stage,
    probe: Probe,
    /// Known once there has been a pass.
    covariance: Option<Covariance>,
    /// By the paper's rule, where that was asked for.
    noise: Option<f64>,
}

/// What the pass that is due is for.
#[derive(Serialize, Deserialize)]
enum Stage {
    Gram,
    /// The standard deviations, which `scale` needs before it can multiply.
    Scales,
    Sketch,
    Refine(Box<Krylov>),
}

pub enum Step {
    Again(Box<Solver>),
    Done(Box<Solution>),
}

impl Solver {
    pub fn new(method: Method) -> Result<Self> {
        Self::start(method, method.float, 0)
    }

    fn start(method: Method, float: Float, passes: usize) -> Result<Self> {
        let dimension = method.dimension;
        // With one sketch there is nothing to aggregate, and it is simply refinement's first block.
        let direct = method.refinement.filter(|_| method.sketch_count == 1);
        let (stage, mut vectors) = match direct {
            _ if method.gram_order => (Stage::Gram, Array2::zeros((0, dimension))),
            Some(_) if method.scale => (Stage::Scales, omega(&method)),
            None if method.scale => (Stage::Scales, Array2::zeros((0, dimension))),
            Some(goal) => {
                let block = Krylov::first_block(omega(&method), method.sketch_width, method.seed)?;
                (Stage::Refine(Box::new(Krylov::new(&method, goal, float))), block)
            }
            None => (Stage::Sketch, omega(&method)),
        };
        // Unit vectors ride along in the first pass, and fetch the block of the paper's noise rule.
        let units =
            Array2::from_shape_fn((method.noise_block, dimension), |(row, column)| f64::from(row == column));
        vectors.append(Axis(0), units.view()).expect("both have the dimension");
        let probe = if method.gram_order { Probe::Identity(dimension) } else { Probe::Vectors(vectors) };
        Ok(Self { method, float, passes, stage, probe, covariance: None, noise: None })
    }

    /// What the next pass must multiply by.
    pub fn probe(&self) -> &Probe {
        &self.probe
    }

    /// The type that it must multiply in.
    pub fn float(&self) -> Float {
        self.float
    }

    /// Whether it must also gather the diagonal.
    pub fn wants_diagonal(&self) -> bool {
        self.covariance.is_none()
    }

    pub fn accept(mut self, sketch: Sketch) -> Result<Step> {
        self.passes += 1;
        let (moments, product) = sketch.finish(&self.probe);
        let first = self.covariance.is_none();
        if first && !in_range(&moments, self.float) {
            return self.widen_for_range();
        }
        let covariance = self.covariance.take().unwrap_or_else(|| Covariance::new(&moments, &self.method));
        drop(moments);
        let Probe::Vectors(mut vectors) = std::mem::replace(&mut self.probe, Probe::Identity(0)) else {
            return self.accept_matrix(covariance.matrix(product), covariance);
        };
        let mut images = covariance.images(product, vectors.view());
        if self.method.scale {
            vectors *= &covariance.scale;
        }
        if first && self.method.noise_block > 0 {
            let (side, width) = (self.method.noise_block, vectors.nrows() - self.method.noise_block);
            let lengths = covariance.scale.slice(s![..side]).insert_axis(Axis(1));
            self.noise = Some(noise_from_block((&images.slice(s![width.., ..side]) / &lengths).view())?);
            (vectors, images) = (vectors.slice_move(s![..width, ..]), images.slice_move(s![..width, ..]));
        }

        let last = self.method.refinement.is_none_or(|goal| self.passes >= goal.max_passes);
        match (std::mem::replace(&mut self.stage, Stage::Sketch), self.method.refinement) {
            // The scales were unknown in this pass, but its images still point the right way.
            (Stage::Scales, Some(goal)) if images.nrows() > 0 => self.refine_from(images, goal, covariance),
            (Stage::Scales, _) => {
                let omega = omega(&self.method);
                Ok(self.again(Stage::Sketch, omega, covariance))
            }
            (Stage::Refine(mut krylov), Some(goal)) => match krylov.advance(vectors, images, last)? {
                Advance::Next(block) => Ok(self.again(Stage::Refine(krylov), block, covariance)),
                Advance::Stop(pairs) => {
                    drop(krylov);
                    self.conclude(pairs, goal, covariance)
                }
            },
            (_, goal) => {
                let solution = self.one_pass(vectors, images, covariance)?;
                match goal {
                    Some(goal) if !last => self.refine_from(solution.components, goal, solution.covariance),
                    _ => Ok(self.done(solution)),
                }
            }
        }
    }

    fn accept_matrix(mut self, mut matrix: Array2<f64>, covariance: Covariance) -> Result<Step> {
        if let side @ 1.. = self.method.noise_block {
            self.noise = Some(noise_from_block(matrix.slice(s![..side, ..side]))?);
        }
        let Some(goal) = self.method.refinement else {
            let omega = omega(&self.method);
            let images = combine(omega.view(), matrix.view());
            drop(matrix);
            let solution = self.one_pass(omega, images, covariance)?;
            return Ok(self.done(solution));
        };
        let pairs = gram::eigenpairs(&mut matrix, &self.method, goal, self.float)?;
        drop(matrix);
        self.conclude(pairs, goal, covariance)
    }

    fn one_pass(&self, omega: Array2<f64>, images: Array2<f64>, covariance: Covariance) -> Result<Solution> {
        let live = LiveSpace::new(&covariance.diagonal, self.method.genotypes);
        let sketches = Sketches { probe: omega.view(), images: images.view(), live, method: &self.method };
        let (values, components) = sketches.estimate(covariance.trace(), self.noise)?;
        Ok(Solution::new(&values, components, covariance, self.noise))
    }

    /// Ends the fit, unless the spectrum that it found is too wide for the f32 that it ran in.
    fn conclude(mut self, pairs: Eigenpairs, goal: Refinement, covariance: Covariance) -> Result<Step> {
        if !self.can_widen() || self.passes >= goal.max_passes || !pairs.wants_f64(&goal) {
            let solution = Solution::refined(pairs, goal.tol, covariance, self.noise);
            return Ok(self.done(solution));
        }
        if self.method.gram_order {
            return self.start_again_in_f64();
        }
        self.float = Float::F64;
        self.refine_from(pairs.vectors, goal, covariance)
    }

    fn can_widen(&self) -> bool {
        self.method.may_widen && self.float == Float::F32
    }

    fn widen_for_range(self) -> Result<Step> {
        if self.can_widen() {
            return self.start_again_in_f64();
        }
        let remedy = if self.float == Float::F32 { "Use --precision f64" } else { "Rescale them" };
        Err(Error::new(
            ErrorCode::NotFinite,
            format!("the values are too large or too small to be squared. {remedy}"),
        ))
    }

    fn start_again_in_f64(self) -> Result<Step> {
        Ok(Step::Again(Box::new(Self::start(self.method, Float::F64, self.passes)?)))
    }

    fn refine_from(self, guess: Array2<f64>, goal: Refinement, covariance: Covariance) -> Result<Step> {
        let block = Krylov::first_block(guess, goal.width, self.method.seed)?;
        let krylov = Krylov::new(&self.method, goal, self.float);
        Ok(self.again(Stage::Refine(Box::new(krylov)), block, covariance))
    }

    /// Asks for Σ̂ times `vectors`. The rows are never scaled, so the probe is.
    fn again(self, stage: Stage, vectors: Array2<f64>, covariance: Covariance) -> Step {
        let probe = Probe::Vectors(if self.method.scale { vectors / &covariance.scale } else { vectors });
        Step::Again(Box::new(Self { stage, probe, covariance: Some(covariance), ..self }))
    }

    fn done(self, solution: Solution) -> Step {
        let warnings = warnings::about(&solution, &self.method, self.float, self.passes);
        Step::Done(Box::new(Solution { warnings, ..solution }))
    }
}

/// All L Ω, joined.
fn omega(method: &Method) -> Array2<f64> {
    Stream::new(method.seed, purpose::SKETCH).matrix(0..method.total_width(), method.dimension)
}

/// Whether products of these values stay clear of overflow and underflow. The moments are f64
/// either way. The solver squares eigenvalues once more, which halves the range of f64.
fn in_range(moments: &Moments, float: Float) -> bool {
    let limit = if float == Float::F32 { 1e28 } else { 1e140 };
    let largest = moments.squares.fold(0.0, |largest: f64, &squares| largest.max(squares));
    let usable = |&squares: &f64| squares == 0.0 || squares / moments.count as f64 > 1.0 / limit;
    let large_enough =
        if float == Float::F32 { moments.squares.iter().all(usable) } else { usable(&largest) };
    let underflows = moments
        .squares
        .iter()
        .zip(&moments.offset)
        .any(|(&squares, &offset)| squares == 0.0 && offset != 0.0);
    large_enough
        && (largest > 0.0 || !underflows)
        && moments.squares.sum() < limit
        && moments.origin.iter().all(|value| value * value < limit)
}

#[cfg(test)]
mod tests;
