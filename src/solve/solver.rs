//! The order of the passes: what each is for, and what follows from its sketch.

mod rounds;

use ndarray::{Array2, Axis, s};
use serde::{Deserialize, Serialize};

use super::accuracy::Eigenpairs;
use super::course::Advance;
use super::gram;
use super::krylov::Krylov;
use super::lanczos::Lanczos;
use super::one_pass::Sketches;
use super::range::{check_weights, must_widen};
use super::rounding::RoundingError;
use super::solution::{Draft, Solution};
use super::target::Target;
use super::unrefined::Unrefined;
use crate::error::Result;
use crate::kind::Statistics;
use crate::kind::spiked::{LiveSpace, noise_from_block};
use crate::linalg::integer::Bits;
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{combine, norms};
use crate::options::{Float, Method, RankChoice, Refinement};
use crate::sketch::{Probe, Rounding, Sketch};

#[derive(Clone, Serialize, Deserialize)]
pub struct Solver {
    method: Method,
    /// Each coordinate's key for Ω, if that is not its index.
    keys: Option<Vec<u64>>,
    float: Float,
    passes: usize,
    stage: Stage,
    probe: Probe,
    /// The statistics of the data, known after the first pass.
    statistics: Option<Statistics>,
    /// The noise variance by the paper's rule, if that rule was asked for.
    noise: Option<f64>,
    /// Whether the solver was warm-started from the components of other data, as only a checkpoint of an
    /// earlier release can be. Such a start can hide a stronger component, so such a solver starts again.
    is_warm: bool,
    /// The width of the integers that passes multiply in, if they do. A solver that is saved never has one.
    #[serde(skip)]
    bits: Option<Bits>,
    /// The worst rounding to integers in the passes that the result rests on.
    #[serde(skip)]
    rounding: Rounding,
    /// The probe of the last pass, once Lanczos has finished with it.
    #[serde(skip)]
    spare: Option<Array2<f64>>,
}

/// The purpose of the next pass.
#[derive(Clone, Serialize, Deserialize)]
enum Stage {
    Gram,
    /// Finding the standard deviations, which `scale` needs before it can multiply.
    Scales,
    Sketch,
    Refine(Box<Krylov>),
    Lanczos(Box<Lanczos>),
}

pub enum Step {
    Again(Box<Solver>),
    Done(Box<Solution>),
}

impl Step {
    /// Leaves the matrix that was solved with a finished fit of rows, with its own diagonal put back.
    fn with_covariance(mut self, mut matrix: Array2<f64>) -> Self {
        if let Self::Done(solution) = &mut self
            && !solution.method.kind.has_entries()
        {
            matrix.diag_mut().assign(&solution.statistics.diagonal);
            solution.covariance = Some(matrix);
        }
        self
    }
}

impl Solver {
    pub fn new(method: Method) -> Result<Self> {
        Self::with_keys(method, None)
    }

    /// Creates a solver for coordinates that have their own keys, so that Ω does not depend on their order.
    pub fn with_keys(method: Method, keys: Option<Vec<u64>>) -> Result<Self> {
        Self {
            method,
            keys,
            float: method.float,
            passes: 0,
            stage: Stage::Gram,
            probe: Probe::Identity(method.dimension),
            statistics: None,
            noise: None,
            is_warm: false,
            bits: None,
            rounding: Rounding::default(),
            spare: None,
        }
        .start()
    }

    /// Creates a solver whose first block spans the `guess`, and random vectors beside it. The guess must come from
    /// these rows or from more, in which no component can have been weaker. Only refinement to a given rank uses it.
    pub fn from_guess(method: Method, guess: Array2<f64>) -> Result<Self> {
        let mut solver = Self::new(method)?;
        if let (Stage::Refine(_) | Stage::Lanczos(_), Some(goal)) = (&solver.stage, method.refinement)
            && method.choice == RankChoice::Given
            && method.noise_block == 0
        {
            solver.stage = Stage::Sketch;
            let (stage, block) = solver.refinement(guess, method.sketch_width, None, goal)?;
            solver.stage = stage;
            solver.probe = Probe::Vectors(block);
        }
        Ok(solver)
    }

    /// Lets the passes multiply in integers. The solver asks for more passes if that was too coarse.
    pub fn in_integers(mut self, bits: Option<Bits>) -> Self {
        let course = match &mut self.stage {
            Stage::Refine(krylov) => Some(krylov.course_mut()),
            Stage::Lanczos(lanczos) => Some(lanczos.course_mut()),
            _ => None,
        };
        // Refinement must leave room in the tolerance for the rounding, which it does not see.
        if let Some(course) = course.filter(|_| bits.is_some()) {
            course.goal.tol *= 0.9;
        }
        Self { bits, ..self }
    }

    /// Sets up a first pass.
    fn start(self) -> Result<Self> {
        let method = self.method;
        let dimension = self.method.dimension;
        // With one sketch there is nothing to aggregate, and it is simply refinement's first block.
        let direct = method.refinement.filter(|_| !method.starts_with_sketches());
        let (stage, mut vectors) = match direct {
            _ if method.gram_order => (Stage::Gram, Array2::zeros((0, dimension))),
            Some(_) if method.scale => (Stage::Scales, self.omega()),
            None if method.scale => (Stage::Scales, Array2::zeros((0, dimension))),
            Some(goal) if goal.block.is_some() => {
                let stream = Stream::new(method.seed, purpose::SKETCH);
                let guess = stream.keyed_uniform_matrix(0..method.sketch_width, dimension, |at| self.key(at));
                self.refinement(guess, method.sketch_width, None, goal)?
            }
            Some(goal) => self.refinement(self.omega(), method.sketch_width, None, goal)?,
            None => (Stage::Sketch, self.omega()),
        };
        // Unit vectors ride along in the first pass, and fetch the block of the paper's noise rule.
        let units =
            Array2::from_shape_fn((method.noise_block, dimension), |(row, column)| f64::from(row == column));
        vectors.append(Axis(0), units.view()).expect("both have the dimension");
        let probe = if method.gram_order { Probe::Identity(dimension) } else { Probe::Vectors(vectors) };
        Ok(Self { stage, probe, statistics: None, noise: None, rounding: Rounding::default(), ..self })
    }

    /// The L random matrices Ω, joined into one.
    pub fn omega(&self) -> Array2<f64> {
        let Method { seed, dimension, .. } = self.method;
        Stream::new(seed, purpose::SKETCH)
            .keyed_matrix(0..self.method.total_width(), dimension, |at| self.key(at))
    }

    fn key(&self, place: usize) -> u64 {
        self.keys.as_ref().map_or(place as u64, |keys| keys[place])
    }

    /// The number of passes so far, and a guess at those that refinement still needs.
    pub fn outlook(&self) -> (usize, f64) {
        let left = match &self.stage {
            Stage::Refine(krylov) => krylov.course().steps_left(),
            Stage::Lanczos(lanczos) => lanczos.course().steps_left(),
            _ => 0.0,
        };
        (self.passes, left)
    }

    /// What the next pass must multiply by.
    pub fn probe(&self) -> &Probe {
        &self.probe
    }

    /// Hands over memory of the size of the last probe, if the solver has any to spare.
    pub fn take_spare(&mut self) -> Option<Array2<f64>> {
        self.spare.take()
    }

    /// The float type that the next pass must multiply in.
    pub fn float(&self) -> Float {
        self.float
    }

    /// The width of the integers that the next pass may multiply in.
    pub fn bits(&self) -> Option<Bits> {
        self.bits.filter(|_| self.float == Float::F32)
    }

    /// Whether the next pass must also accumulate the diagonal.
    pub fn wants_diagonal(&self) -> bool {
        self.statistics.is_none()
    }

    pub fn accept(mut self, sketch: Sketch) -> Result<Step> {
        if self.is_warm {
            let Self { method, keys, stage, .. } = self;
            drop((stage, sketch));
            return Ok(Step::Again(Box::new(Self::with_keys(method, keys)?)));
        }
        self.passes += 1;
        self.rounding.cover(sketch.rounding());
        let extremes = sketch.extremes();
        let (moments, product) = sketch.finish(&self.probe);
        let first = self.statistics.is_none();
        check_weights(&moments, self.method.center)?;
        if first && must_widen(&moments, self.float, self.method.may_widen)? {
            return Ok(Step::Again(Box::new(Self { float: Float::F64, ..self }.start()?)));
        }
        let statistics =
            self.statistics.take().unwrap_or_else(|| Statistics::new(&moments, extremes, &self.method));
        drop(moments);
        let Probe::Vectors(mut vectors) = std::mem::replace(&mut self.probe, Probe::Identity(0)) else {
            return self.accept_matrix(statistics.matrix(product), statistics);
        };
        let mut images = statistics.images(product, vectors.view());
        if self.method.scale {
            vectors *= &statistics.scale;
        }
        if first && self.method.noise_block > 0 {
            let side = self.method.noise_block;
            let width = vectors.nrows() - self.method.noise_block;
            let lengths = statistics.scale.slice(s![..side]).insert_axis(Axis(1));
            self.noise = Some(noise_from_block((&images.slice(s![width.., ..side]) / &lengths).view())?);
            (vectors, images) = (vectors.slice_move(s![..width, ..]), images.slice_move(s![..width, ..]));
        }

        let last = self.method.refinement.is_none_or(|goal| self.passes >= goal.max_passes);
        match (std::mem::replace(&mut self.stage, Stage::Sketch), self.method.refinement) {
            // The scales were unknown in this pass, but its images still point the right way.
            (Stage::Scales, Some(goal)) if images.nrows() > 0 => {
                self.refine_from(images, None, goal, statistics)
            }
            (Stage::Scales, _) => {
                let omega = self.omega();
                Ok(self.again(Stage::Sketch, omega, statistics))
            }
            (Stage::Refine(mut krylov), Some(goal)) => {
                match krylov.advance(vectors, images, &statistics, last)? {
                    Advance::Next(block) => Ok(self.again(Stage::Refine(krylov), block, statistics)),
                    Advance::Stop(pairs) => {
                        drop(krylov);
                        self.conclude(*pairs, None, goal, statistics)
                    }
                }
            }
            (Stage::Lanczos(mut lanczos), Some(goal)) => match lanczos.advance(images, &statistics, last)? {
                Advance::Next(block) => {
                    self.spare = Some(vectors);
                    Ok(self.again(Stage::Lanczos(lanczos), block, statistics))
                }
                Advance::Stop(pairs) => {
                    drop((lanczos, vectors));
                    self.conclude(*pairs, None, goal, statistics)
                }
            },
            (_, goal) => {
                let goal = goal.filter(|_| !last);
                let draft = self.one_pass(vectors, images, &statistics, goal.is_none())?;
                match goal {
                    Some(goal) => {
                        let target = self.target_after(draft.target, &statistics);
                        self.refine_from(draft.vectors, Some(target), goal, statistics)
                    }
                    None => self.done(draft, statistics),
                }
            }
        }
    }

    fn accept_matrix(mut self, mut matrix: Array2<f64>, statistics: Statistics) -> Result<Step> {
        if let side @ 1.. = self.method.noise_block {
            self.noise = Some(noise_from_block(matrix.slice(s![..side, ..side]))?);
        }
        let sketches = |matrix: &Array2<f64>| {
            let omega = self.omega();
            (combine(omega.view(), matrix.view()), omega)
        };
        let Some(goal) = self.method.refinement else {
            let (images, omega) = sketches(&matrix);
            let draft = self.one_pass(omega, images, &statistics, true)?;
            return Ok(self.done(draft, statistics)?.with_covariance(matrix));
        };
        let mut target = Target::new(&self.method, &statistics);
        if let RankChoice::Sketches(_) = self.method.choice {
            let (images, omega) = sketches(&matrix);
            target = self.one_pass(omega, images, &statistics, false)?.target;
        }
        let is_rounded = self.rounding.bits.is_some();
        let squares = is_rounded.then(|| norms(matrix.view()).pow2().sum());
        let pairs =
            gram::eigenpairs(&mut matrix, &statistics, target, &self.method, goal, self.float, is_rounded)?;
        Ok(self.conclude(pairs, squares, goal, statistics)?.with_covariance(matrix))
    }

    fn one_pass(
        &self,
        probe: Array2<f64>,
        images: Array2<f64>,
        statistics: &Statistics,
        is_final: bool,
    ) -> Result<Draft> {
        let live = LiveSpace::new(&statistics.diagonal, statistics.sums_to_zero);
        Unrefined::new(Sketches { probe, images, live, method: &self.method }, statistics, self.noise)
            .solve(is_final)
    }

    /// The target for refinement. A rank that was given or chosen by the paper's rules is final, and any
    /// other is searched for again.
    fn target_after(&self, found: Target, statistics: &Statistics) -> Target {
        match self.method.choice {
            RankChoice::Given | RankChoice::Sketches(_) => found,
            RankChoice::Edge | RankChoice::Share(_) => Target::new(&self.method, statistics),
        }
    }

    /// Ends the fit, unless the spectrum that it found needs finer arithmetic than it ran in.
    /// `squares` is the sum of all squared eigenvalues, if it is known.
    fn conclude(
        mut self,
        pairs: Eigenpairs,
        squares: Option<f64>,
        goal: Refinement,
        statistics: Statistics,
    ) -> Result<Step> {
        let error =
            self.rounding.bits.map(|_| RoundingError::new(&pairs, &self.rounding, &statistics, squares));
        let is_too_coarse = |error: &RoundingError| !error.is_tolerable(&pairs, goal.tol, goal.bound_miss);
        let wants_f64 = self.can_widen() && pairs.wants_f64(&goal);
        if self.passes >= goal.max_passes || !(wants_f64 || error.as_ref().is_some_and(is_too_coarse)) {
            let mut draft = Draft::refined(pairs, goal.tol);
            if let (Some(error), Some(accuracy)) = (error, &mut draft.accuracy) {
                error.add_to(accuracy, goal.tol);
                accuracy.integer_bits = self.rounding.bits;
            }
            return self.done(draft, statistics);
        }
        let suits_sixteen = self.rounding.bits == Some(Bits::Eight)
            && error.is_some_and(|error| !is_too_coarse(&error.at_sixteen_bits()));
        self.bits = suits_sixteen.then_some(Bits::Sixteen);
        self.rounding = Rounding::default();
        if wants_f64 {
            self.float = Float::F64;
        }
        if self.method.gram_order {
            return Ok(Step::Again(Box::new(self.start()?)));
        }
        self.refine_from(pairs.vectors, Some(pairs.target), goal, statistics)
    }

    fn can_widen(&self) -> bool {
        self.method.may_widen && self.float == Float::F32
    }

    fn refine_from(
        self,
        guess: Array2<f64>,
        target: Option<Target>,
        goal: Refinement,
        statistics: Statistics,
    ) -> Result<Step> {
        let (stage, block) = self.refinement(guess, goal.width, target, goal)?;
        Ok(self.again(stage, block, statistics))
    }

    /// Sets up refinement from `guess`, and returns its first block, which has at least `width` vectors unless
    /// the passes are narrower.
    fn refinement(
        &self,
        guess: Array2<f64>,
        width: usize,
        target: Option<Target>,
        goal: Refinement,
    ) -> Result<(Stage, Array2<f64>)> {
        if goal.block.is_some() {
            let (lanczos, block) = Lanczos::start(&self.method, goal, self.float, target, guess)?;
            return Ok((Stage::Lanczos(Box::new(lanczos)), block));
        }
        let block = Krylov::first_block(guess, width, self.method.seed)?;
        Ok((Stage::Refine(Box::new(Krylov::new(&self.method, goal, self.float, target))), block))
    }

    /// Asks for M̂ times `vectors`. The rows are never scaled, so the probe is.
    fn again(self, stage: Stage, vectors: Array2<f64>, statistics: Statistics) -> Step {
        let probe = Probe::Vectors(if self.method.scale { vectors / &statistics.scale } else { vectors });
        Step::Again(Box::new(Self { stage, probe, statistics: Some(statistics), ..self }))
    }

    fn done(self, draft: Draft, statistics: Statistics) -> Result<Step> {
        let solution = Solution::new(draft, statistics, &self.method, self.noise, self.float, self.passes)?;
        Ok(Step::Done(Box::new(solution)))
    }
}
