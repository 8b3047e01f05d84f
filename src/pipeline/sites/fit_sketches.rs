//! `fadi fit` from sketches: one round, and the basis for the next.

use std::time::Instant;

use super::awaited::{self, Solved};
use super::gather::{Gathered, gather};
use super::outcome::Outcome;
use super::{estimate, people, pool};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{FitOptions, Job, Plan, Rank};
use crate::output::sketch::{Basis, BasisHeader, SiteSketch};
use crate::output::state::StateStore;
use crate::output::{RoundSummary, Summary};
use crate::pipeline::publish::Publisher;
use crate::pipeline::{allocator, on_threads};
use crate::solve::{Solution, basis};
use crate::storage::{Location, Storage, refuse_shared_output};

/// `output` may be left out where the round is only to give the next basis.
pub fn fit_sketches(inputs: &[Location], output: Option<&Location>, given: &FitOptions) -> Result<Summary> {
    let (start, storage) = (Instant::now(), Storage::new(&given.limits)?);
    let [next, weights] =
        [&given.next_basis, &given.weights].map(|path| path.as_ref().map(Location::parse).transpose());
    let (next, weights) = (next?, weights?);
    let outputs: Vec<&Location> = output.into_iter().chain(&weights).chain(&next).collect();
    if let Some(next) = &next {
        refuse_shared_output("--next-basis", next, output.into_iter().chain(&weights))?;
    }
    outputs.iter().try_for_each(|file| storage.check_writable(file))?;
    let Gathered { mut sketch, files } = gather(&storage, inputs, &given.limits, &outputs)?;
    let mut options = sketch.header.recipe.complete(given, "the sketches")?;
    sketch.header.solving.fill_in(&mut options);
    check(&sketch, &options)?;

    let method = estimate::method(&sketch, &options)?;
    let (round, sites, width) = (sketch.header.round.round, sketch.header.sites.len(), sketch.width());
    let total_width = sketch.header.round.earlier_width + width;
    let refines = round > 1 || round == 1 && next.is_some();
    let later = refines.then(|| basis::refining(&method, &options));
    // Earlier weights are read when the new ones are written.
    let publisher = match sketch.header.recipe.adds_people() {
        true => Publisher::unaligned(&storage, &options),
        false => Publisher::new(&storage, &options)?,
    };
    publisher.check(&sketch.names.coordinates, &method)?;
    let held = sketch.bytes() - 8 * sketch.product.len() + publisher.bytes();
    let plan = Plan::of_round(&method, later.as_ref(), round, &options.limits, held)?;
    let mut outcome = Outcome::new(publisher, start, &plan, files.len());
    outcome.round = Some(RoundSummary { number: round, sites, width, total_width, next_width: None });
    outcome.passes = round + usize::from(sketch.header.recipe.needs_round_zero());
    outcome.count(&sketch.header.sites, sketch.header.recipe.adds_people());
    let unused = options.unused(Job::FitSketches { round }, sketch.header.recipe.genotypes);

    if let (0, Some(next)) = (round, &next) {
        let rows = sketch.moments.count;
        let (basis, warnings) = pool::basis(sketch, &options)?;
        basis.write(&storage, next)?.0.commit()?;
        outcome.count(&basis.header.sites, basis.header.recipe.adds_people());
        return Ok(outcome.pooled(rows, basis.vectors.ncols(), [warnings, unused].concat()));
    }
    outcome.run.warnings.extend(unused);
    let outputs: Vec<&Location> = output.into_iter().chain(&weights).collect();
    let Some(later) = later else {
        let solution = on_threads(plan.threads, || estimate::first_round(&mut sketch, method))?;
        return outcome.publish(solution, &method, &sketch, &outputs);
    };

    let store = StateStore::open(given, output.or(next.as_ref()).expect("there is an output"))?
        .expect("it was checked");
    let solved = on_threads(plan.threads, || match round {
        1 => awaited::open(&store, &mut sketch, method, later),
        _ => awaited::carry_on(&store, &mut sketch, given, &later),
    });
    let Solved { mut solution, settled, next: solver } =
        solved.map_err(|error| error.in_file(&store.folder))?;
    allocator::release();
    if round > 1 && settled.is_none() {
        report_unsettled(&mut solution, round, next.is_some());
    }
    let method = if round == 1 { method } else { solver.method() };
    let Some(next) = next else { return outcome.publish(solution, &method, &sketch, &outputs) };

    let header = BasisHeader {
        recipe: sketch.header.recipe.clone(),
        round: round + 1,
        sites: sketch.header.sites.clone(),
        earlier_width: total_width,
        precision: solver.float(),
        first_side: sketch.names.first_side,
    };
    let vectors = solver.probe().vectors().expect("refinement multiplies by vectors").to_owned();
    outcome.round.iter_mut().for_each(|round| round.next_width = Some(vectors.nrows()));
    let (names, pooled_mean) = (sketch.names.clone(), sketch.pooled_mean.clone());
    let (file, basis) = Basis { header, names, vectors, pooled_mean, scale: None }.write(&storage, &next)?;
    awaited::save(&store, &sketch, basis, settled, solver)?;
    file.commit()?;
    outcome.publish(solution, &method, &sketch, &outputs)
}

fn check(sketch: &SiteSketch, options: &FitOptions) -> Result<()> {
    let (header, has_next) = (&sketch.header, options.next_basis.is_some());
    let round = header.round.round;
    let absent: Vec<_> = header
        .round
        .expected_sites
        .iter()
        .filter(|site| header.sites.iter().all(|here| here.id != site.id))
        .collect();
    if !absent.is_empty() {
        let names: Vec<_> = absent.iter().map(|site| format!("{} ({} rows)", site.id, site.rows)).collect();
        let problem = format!(
            "round {round} is missing {} of the first round's {} sites: {}. Give a sketch from every site",
            absent.len(),
            header.round.expected_sites.len(),
            names.join(", ")
        );
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    if header.recipe.adds_people() {
        people::check(options)?;
    }
    if let Some(Rank::Count(rank)) = options.rank
        && round < 2
        && rank.get() > header.recipe.max_rank
        && header.recipe.max_rank < sketch.dimension()
    {
        let most = header.recipe.max_rank;
        let problem = format!(
            "-k is {rank} here, and the sketches were made for up to {most} components. Give a smaller -k, or sketch again"
        );
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    let faults = [
        (
            options.refit.align_to.is_none() && (options.refit.rotate || options.refit.max_drift.is_some()),
            "the state of rounds holds no earlier model for --max-drift or --rotate. Name one with --align-to",
        ),
        (
            round == 0 && !has_next,
            "these sketches are of round 0, which only pools statistics. Give --next-basis FILE, and have each site sketch again with --basis FILE",
        ),
        (
            options.refit.state.is_none() && (round > 1 || round == 1 && has_next),
            "further rounds keep their work in a state. Give the same --state PATH in each",
        ),
        (
            options.weights.is_some() && !header.recipe.adds_people(),
            "--weights needs the variants, which these sketches do not hold. Leave it out, or sketch with --split samples",
        ),
    ];
    faults.iter().find(|(is_there, _)| *is_there).map_or(Ok(()), |(_, problem)| Err(Error::usage(*problem)))
}

/// With a next round to come, stopping short is no fault, also under `strict`.
fn report_unsettled(solution: &mut Solution, round: usize, has_next: bool) {
    solution.warnings.retain(|warning| !["not_converged", "small_gap"].contains(&warning.code.as_str()));
    let Some(accuracy) = &mut solution.accuracy else { return };
    accuracy.converged = false;
    let largest = accuracy.residuals.iter().copied().fold(0.0, f64::max);
    let message = format!(
        "refinement has not settled by round {round}, whose largest residual is {largest:.1e}. Give --next-basis for another round"
    );
    solution.warnings.extend((!has_next).then(|| Warning::new("not_converged", message)));
}
