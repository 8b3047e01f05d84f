//! The solver's side of the rounds. Nothing here reads or writes.

use ndarray::{Array2, s};

use super::people;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{Extent, FitOptions, Float, MOST_SEARCHED, Method, Precision, Values};
use crate::output::sketch::SiteSketch;
use crate::sketch::Sketch;
use crate::solve::{Solution, Solver, Step, basis, in_range};
use crate::source::entries::keys;

/// That of the pooled one-pass fit. `options` has the recipe filled in.
pub fn method(sketch: &SiteSketch, options: &FitOptions) -> Result<Method> {
    let (recipe, dimension, rows) = (&sketch.header.recipe, sketch.dimension(), sketch.moments.count);
    let options = FitOptions { refine: false, precision: Precision::Auto, ..options.clone() };
    let values = if recipe.genotypes { Values::Calls } else { Values::Narrow };
    let method = match recipe.adds_people() {
        true => people::method(&options, rows, dimension),
        false => {
            Method::new(&options, Extent { rows, dimension, values, first_side: sketch.names.first_side })
        }
    }?;
    if method.sketch_width != recipe.sketch_width.min(dimension) {
        let problem = format!(
            "--sketch-width is {} here, and {} in the sketches. Leave it out",
            method.sketch_width, recipe.sketch_width
        );
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    if sketch.header.round.round == 1 && method.total_width() + method.noise_block > sketch.width() {
        return Err(Error::corrupt("the sketch is narrower than its options call for"));
    }
    let is_narrow = sketch.header.sites.iter().any(|site| site.precision == Float::F32);
    let float = if is_narrow && in_range(&sketch.moments, Float::F32) { Float::F32 } else { Float::F64 };
    Ok(Method { float, may_widen: false, ..method })
}

fn keys_of(sketch: &SiteSketch) -> Option<Vec<u64>> {
    let ids = sketch.names.coordinates.ids.as_ref().filter(|_| sketch.header.recipe.kind.has_entries());
    ids.map(|ids| keys(ids, sketch.names.first_side))
}

/// Gives the solver these rows of the sketch's product, as those of its probe.
fn accept(solver: Solver, sketch: &SiteSketch, product: Array2<f64>) -> Result<Step> {
    let sums = Sketch::from_sums(solver.probe(), sketch.moments.clone(), sketch.extremes, product);
    solver.accept(sums)
}

/// The one-pass estimate, which uses up the sketch's product.
pub fn first_round(sketch: &mut SiteSketch, method: Method) -> Result<Solution> {
    let (mut solver, width) = (Solver::with_keys(method, keys_of(sketch))?, method.total_width());
    let mut product = std::mem::take(&mut sketch.product);
    if method.scale {
        let units = product.slice(s![width.., ..]).to_owned();
        match accept(solver, sketch, units)? {
            Step::Again(next) => solver = *next,
            Step::Done(_) => unreachable!("scales come before a product"),
        }
    }
    product.slice_collapse(s![..solver.probe().width(), ..]);
    match accept(solver, sketch, product)? {
        Step::Done(solution) => Ok(*solution),
        Step::Again(_) => unreachable!("one pass in one type has no more steps"),
    }
}

/// The first round's estimate, and the solver that goes on from it.
pub fn first_of_several(sketch: &mut SiteSketch, first: Method, later: Method) -> Result<(Solution, Solver)> {
    let product = sketch.product.slice(s![..first.total_width().min(MOST_SEARCHED), ..]).to_owned();
    let solution = first_round(sketch, first)?;
    let guess = basis::second(&solution, product, &later)?;
    let solver = Solver::after(&solution, later, guess)?;
    Ok((solution, solver))
}

/// What a later round comes to.
pub struct Refined {
    /// The best that is known so far.
    pub solution: Solution,
    /// Whether refinement would have stopped here.
    pub is_final: bool,
    pub next: Solver,
}

pub fn later_round(solver: Solver, sketch: &mut SiteSketch) -> Result<Refined> {
    let (product, method) = (std::mem::take(&mut sketch.product), solver.method());
    if product.dim() != (solver.probe().width(), method.dimension) {
        return Err(Error::corrupt("the sketch has another shape than its basis"));
    }
    match accept(solver.clone(), sketch, product.clone())? {
        Step::Done(solution) => {
            drop(solver);
            // Sites that go on all the same start again from the result.
            let next = Solver::after(&solution, method, solution.components.clone())?;
            Ok(Refined { solution: *solution, is_final: true, next })
        }
        Step::Again(next) => match accept(solver.for_last_pass(), sketch, product)? {
            Step::Done(solution) => Ok(Refined { solution: *solution, is_final: false, next: *next }),
            Step::Again(_) => unreachable!("the last pass ends a fit"),
        },
    }
}
