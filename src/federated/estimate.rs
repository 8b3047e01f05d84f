//! The solver's side of the rounds. Nothing here reads or writes.

use ndarray::{Array2, Axis, s};

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::fit::{Passes, Publisher, Start};
use crate::linalg::vectors::{combine, inner};
use crate::operator::{Description, Operator, PooledVariants, StoredSums, people};
use crate::options::{Extent, FitOptions, Float, Kind, Method, Precision, Rank, Values};
use crate::output::ModelInput;
use crate::output::sketch::SiteSketch;
use crate::plan::{JUDGED_VECTORS, MOST_SEARCHED, Plan};
use crate::sketch::Sketch;
use crate::solve::{Solution, Solver, Step, basis, in_range};
use crate::source::entries::keys;
use crate::source::{FilterCounts, Rules};

/// Past this subspace error, the user is warned that one round is far from exact PCA.
const NOTABLE_MISS: f64 = 0.01;

/// Fills in from the sketch the options that `given` leaves out. `owner` names the sketch in a refusal.
pub fn options(sketch: &SiteSketch, given: &FitOptions, owner: &str) -> Result<FitOptions> {
    let mut options = sketch.header.recipe.complete(given, owner)?;
    // Sites with triples chose their rank before anyone knew how many columns there are.
    if let (true, None, Some(Rank::Count(rank))) = (options.entries.triples, given.rank, options.rank) {
        options.rank = Rank::count(rank.get().min(sketch.dimension()));
    }
    Ok(options)
}

/// Builds the method of the pooled fit of round 1. `options` must be completed from the sketch's parameters.
pub fn method(sketch: &SiteSketch, options: &FitOptions) -> Result<Method> {
    let recipe = &sketch.header.recipe;
    let dimension = sketch.dimension();
    let rows = sketch.moments.count;
    let is_gram = recipe.is_gram() && sketch.header.round.round > 0;
    let options =
        FitOptions { refine: options.refine && is_gram, precision: Precision::Auto, ..options.clone() };
    let values = if recipe.genotypes { Values::Calls } else { Values::Narrow };
    let mut method = match recipe.adds_people() {
        true => people::method(&options, rows, dimension),
        false => {
            Method::new(&options, Extent { rows, dimension, values, first_side: sketch.names.first_side })
        }
    }?;
    if !recipe.is_gram() && method.sketch_width != recipe.sketch_width.min(dimension) {
        let problem = format!(
            "--sketch-width is {} here, and {} in the sketches. Leave it out",
            method.sketch_width, recipe.sketch_width
        );
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    if recipe.triples && recipe.sketch_count.is_none() && !recipe.is_gram() && sketch.header.round.round == 1
    {
        // The sites did not know the dimension, and may have made fewer sketches than a fit of the rows would.
        method.sketch_count = method.sketch_count.min(sketch.width() / method.sketch_width).max(1);
    }
    if !is_gram
        && sketch.header.round.round == 1
        && method.total_width() + method.noise_block > sketch.width()
    {
        return Err(Error::corrupt("the sketch is narrower than its options call for"));
    }
    let is_narrow = sketch.header.sites.iter().any(|site| site.precision == Float::F32);
    let float = if is_narrow && in_range(&sketch.moments, Float::F32) { Float::F32 } else { Float::F64 };
    Ok(Method { float, may_widen: false, gram_order: is_gram, ..method })
}

/// Takes the product out of the sketch, as the operator of its round. `later` is the method of the rounds
/// after the first, if there are to be any.
pub fn take_sums(
    sketch: &mut SiteSketch,
    method: Method,
    later: Option<&Method>,
    publisher: &Publisher,
) -> Result<StoredSums> {
    let header = &sketch.header;
    let limits = &publisher.options.limits;
    let held = sketch.bytes() - 8 * sketch.product.len() + publisher.bytes();
    let plan = match method.gram_order {
        true => Plan::of_gram(&method, limits, held + 8 * (sketch.product.len() - method.dimension.pow(2))),
        false => Plan::of_round(&method, later, header.round.round, limits, held),
    }?;
    let filters =
        FilterCounts::of_sites(header.sites.iter().map(|site| &site.filters), header.recipe.adds_people());
    let mut warnings: Vec<Warning> = filters.warnings().chain(sketch.split_rows()).collect();
    let mut fill = sketch.pooled_mean.as_ref().map(|means| means.to_vec());
    if let Some(present) = sketch.present.as_ref().filter(|_| header.recipe.fills_gaps_later()) {
        fill = Some(sketch.moments.mean().to_vec());
        warnings.extend(Rules::empty_columns(present.iter().filter(|&&count| count == 0.0).count()));
    }
    let description = Description {
        coordinates: sketch.names.coordinates.clone(),
        input: ModelInput { fill, ..header.input.clone() },
        pooled: PooledVariants::of(&sketch.names, sketch.pooled_mean.as_ref()),
        plan: plan.summary_of_solve(),
        rows_read: 0,
        files_read: 0,
        filters,
        warnings,
    };
    let ids = sketch.names.coordinates.ids.as_ref().filter(|_| header.recipe.matches_ids());
    Ok(StoredSums {
        plan,
        description,
        keys: ids.map(|ids| keys(ids, sketch.names.first_side)),
        moments: sketch.moments.clone(),
        extremes: sketch.extremes,
        product: std::mem::take(&mut sketch.product),
    })
}

/// Solves round 1, which consumes the product.
pub fn first_round(sums: &mut StoredSums, passes: &mut Passes) -> Result<Solution> {
    let solver = Solver::with_keys(sums.plan.method, sums.keys())?;
    let solution = passes.solve(sums, Start { solver, partial: None }, None)?;
    Ok(solution.expect("only a checkpointer ends a fit early"))
}

/// Solves round 1 when no other round follows, and warns if the result is far from exact PCA.
pub fn single_round(sums: &mut StoredSums, passes: &mut Passes) -> Result<Solution> {
    let method = sums.plan.method;
    if method.gram_order {
        return first_round(sums, passes);
    }
    let sample = sums.product.slice(s![..method.total_width().min(JUDGED_VECTORS), ..]).to_owned();
    let mut solution = first_round(sums, passes)?;
    let remedy = "For exact PCA, make the sketches with `fadi sketch --exact`, which keeps the whole covariance, or give --next-basis and --state for further rounds";
    let rank = solution.eigenvalues.len();
    let miss = expected_miss(&solution, sample, sums.keys.as_deref());
    if let Some(weak) = solution.warnings.iter_mut().find(|warning| warning.code == "weak_component") {
        weak.message = format!(
            "component {rank} is less than twice the noise, so one round of sketches may be far from exact PCA. {remedy}"
        );
    } else if miss > NOTABLE_MISS {
        let message = format!(
            "one round of sketches gives an estimate, whose subspace error here is about {miss:.2} (0 is identical to exact PCA). {remedy}"
        );
        solution.warnings.push(Warning::new("one_pass", message));
    }
    Ok(solution)
}

/// Estimates the subspace error (Miss) of the one-pass solution from some rows of its `product`.
///
/// With T the sum of the squared eigenvalues after K, less the noise, L sketches of width p turn component i
/// by a squared angle of about T / (L(p − K)λᵢ²). T is the mean square of an image outside the components.
fn expected_miss(solution: &Solution, product: Array2<f64>, keys: Option<&[u64]>) -> f64 {
    let Solution { method, statistics, components, eigenvalues, .. } = solution;
    if eigenvalues.is_empty() || method.sketch_width >= method.dimension || method.first_side.is_some() {
        return 0.0;
    }
    let omega = basis::omega(method, keys, product.nrows());
    let mut images = statistics.images(product, (&omega / &statistics.scale).view());
    let noise = match method.kind {
        Kind::Network | Kind::Incomplete => 0.0,
        _ => solution.noise_variance,
    };
    if method.kind == Kind::Heterogeneous {
        let explained = (components.mapv(|entry| entry * entry).reversed_axes()
            * ndarray::aview1(eigenvalues))
        .sum_axis(Axis(1));
        images -= &(omega * (&statistics.diagonal - &explained));
    } else {
        images.scaled_add(-noise, &omega);
    }
    images -= &combine(inner(images.view(), components.view()).view(), components.view());
    let tail = images.mapv(|value| value * value).sum() / images.nrows() as f64;
    let vectors = (method.sketch_count * method.sketch_width.saturating_sub(eigenvalues.len()).max(1)) as f64;
    let shift = if method.kind == Kind::Heterogeneous { 0.0 } else { noise };
    let turned = |value: &f64| tail / (tail + vectors * (value - shift).powi(2)).max(f64::MIN_POSITIVE);
    eigenvalues.iter().map(turned).sum::<f64>() / eigenvalues.len() as f64
}

/// Solves round 1, and returns its estimate with the solver for the later rounds.
pub fn first_of_several(
    sums: &mut StoredSums,
    passes: &mut Passes,
    later: Method,
) -> Result<(Solution, Solver)> {
    let product = sums.product.slice(s![..sums.plan.method.total_width().min(MOST_SEARCHED), ..]).to_owned();
    let solution = first_round(sums, passes)?;
    let guess = basis::second(&solution, product, &later, sums.keys.as_deref())?;
    let solver = Solver::after(&solution, later, guess)?;
    Ok((solution, solver))
}

/// The result of a round after the first.
pub struct Refined {
    /// The best that is known so far.
    pub solution: Solution,
    /// Whether refinement would have stopped here.
    pub is_final: bool,
    pub next: Solver,
}

/// Takes one step of refinement. Each round must give a result, so a copy of the solver treats this pass as
/// its last.
pub fn later_round(solver: Solver, sums: &mut StoredSums) -> Result<Refined> {
    let product = std::mem::take(&mut sums.product);
    let method = solver.method();
    if product.dim() != (solver.probe().width(), method.dimension) {
        return Err(Error::corrupt("the sketch has another shape than its basis"));
    }
    let sketch = Sketch::from_sums(solver.probe(), sums.moments.clone(), sums.extremes, product);
    let mut refined = match solver.clone().accept(sketch.clone())? {
        Step::Done(solution) => {
            drop(solver);
            // If the sites run another round anyway, it starts again from the result.
            let next = Solver::after(&solution, method, solution.components.clone())?;
            Refined { solution: *solution, is_final: true, next }
        }
        Step::Again(next) => match solver.for_last_pass().accept(sketch)? {
            Step::Done(solution) => Refined { solution: *solution, is_final: false, next: *next },
            Step::Again(_) => unreachable!("the last pass ends a fit"),
        },
    };
    sums.finish(&mut refined.solution)?;
    Ok(refined)
}
