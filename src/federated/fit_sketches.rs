//! `fadi fit` from sketches: one round, and the basis for the next.

use std::sync::Arc;

use super::estimate;
use super::gather::{Gathered, gather};
use super::pending::{self, Solved};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::fit::{Passes, Publisher};
use crate::operator::people::{self, pool};
use crate::operator::{Description, Operator, StoredSums};
use crate::options::{FitOptions, Job, Method, Rank};
use crate::output::sketch::{Basis, BasisHeader, SiteSketch};
use crate::output::state::StateStore;
use crate::output::{RoundSummary, Summary};
use crate::runtime::{allocator, on_threads};
use crate::solve::{Solution, Solver, basis};
use crate::source::FilterCounts;
use crate::storage::{Location, Object, Storage, refuse_shared_output};
use crate::words::counted;

/// The arguments of the fit of one round.
pub struct RoundFit<'a> {
    pub storage: &'a Storage,
    pub store: Option<&'a StateStore>,
    /// Where the result goes. It may be left out if the round only writes the next basis.
    pub output: Option<&'a Location>,
    /// The options as they were given, without those of the sketches.
    pub given: &'a FitOptions,
}

impl RoundFit<'_> {
    /// Adds up the sketches that the `inputs` have `listed`, and solves them.
    pub fn run(&self, inputs: &[Location], listed: Vec<Arc<Object>>) -> Result<Summary> {
        let Self { storage, output, given, .. } = *self;
        let started = std::time::Instant::now();
        let next = given.next_basis.as_ref().map(Location::parse).transpose()?;
        let weights = given.weights.as_ref().map(Location::parse).transpose()?;
        if let Some(next) = &next {
            refuse_shared_output("--next-basis", next, output.into_iter().chain(&weights))?;
            storage.check_writable(next)?;
        }
        let outputs: Vec<&Location> = output.into_iter().chain(&weights).chain(&next).collect();
        let Gathered { mut sketch, files, warnings } =
            gather(storage, inputs, listed, &given.limits, &outputs)?;
        let mut options = estimate::options(&sketch, given, "the sketches")?;
        sketch.header.solving.fill_in(&mut options);
        check(&sketch, &options)?;
        let mut publisher = Publisher::new(storage, &options, output)?;
        publisher.started = started;

        let header = &sketch.header;
        let number = header.round.round;
        let passes_of_sites = number + usize::from(header.recipe.needs_round_zero());
        let mut round = RoundSummary {
            number,
            sites: header.sites.len(),
            width: sketch.width(),
            total_width: header.round.earlier_width + sketch.width(),
            next_width: None,
        };
        // Exact sketches leave nothing to refine.
        let next = next.filter(|_| number == 0 || !header.recipe.is_gram());
        if next.is_none() && output.is_none() && weights.is_none() {
            return Err(Error::usage(
                "exact sketches need no further round. Name the model to write with -o MODEL",
            ));
        }
        let method = estimate::method(&sketch, &options)?;
        let later = (number > 1 || number == 1 && next.is_some()).then(|| basis::refining(&method, &options));
        let mut sums = estimate::take_sums(&mut sketch, method, later.as_ref(), &publisher)?;
        sums.description.files_read = files.len();
        sums.description.warnings.extend(warnings);
        sums.description
            .warnings
            .extend(options.unused(Job::FitSketches { round: number }, sketch.header.recipe.genotypes));
        publisher.check(&mut sums)?;
        if let (0, Some(next)) = (number, &next) {
            let summary = pool_statistics(sketch, sums.description, &publisher, next)?;
            return Ok(Summary { passes: passes_of_sites, round: Some(round), ..summary });
        }

        let mut passes = Passes::new(&options, &|_| {});
        on_threads(sums.plan.threads, || {
            let solution = match later {
                None => estimate::single_round(&mut sums, &mut passes)?,
                Some(later) => {
                    self.one_of_several(&sketch, &mut sums, &mut passes, later, next.as_ref(), &mut round)?
                }
            };
            let mut fitted = publisher.prepare(sums.describe(), solution, &mut sums, &mut passes)?;
            fitted.summary.passes = passes_of_sites;
            fitted.summary.round = Some(round);
            publisher.publish(fitted)
        })
    }

    /// Solves a round with the solver that the state keeps, and writes the `next` basis if one is asked for.
    fn one_of_several(
        &self,
        sketch: &SiteSketch,
        sums: &mut StoredSums,
        passes: &mut Passes,
        later: Method,
        next: Option<&Location>,
        round: &mut RoundSummary,
    ) -> Result<Solution> {
        let store = self.store.expect("it was checked");
        let solved = match round.number {
            1 => pending::open(store, sketch, sums, passes, later),
            _ => pending::carry_on(store, sketch, sums, self.given, &later),
        };
        let Solved { mut solution, settled, next: solver } =
            solved.map_err(|error| error.in_file(&store.folder))?;
        allocator::release();
        if round.number > 1 && settled.is_none() {
            report_unsettled(&mut solution, round.number, next.is_some());
        }
        if round.number == 1 {
            // The next round is the remedy, and it has been asked for.
            solution.warnings.retain(|warning| warning.code != "weak_component");
        }
        if let Some(next) = next {
            round.next_width = Some(solver.probe().width());
            let (file, id) = next_basis(sketch, &solver, round).write(self.storage, next)?;
            pending::save(store, sketch, id, settled, solver)?;
            file.commit()?;
        }
        Ok(solution)
    }
}

/// The basis that opens the round after this one.
fn next_basis(sketch: &SiteSketch, solver: &Solver, round: &RoundSummary) -> Basis {
    Basis {
        header: BasisHeader {
            recipe: sketch.header.recipe.clone(),
            round: round.number + 1,
            sites: sketch.header.sites.clone(),
            earlier_width: round.total_width,
            precision: solver.float(),
            first_side: sketch.names.first_side,
        },
        names: sketch.names.clone(),
        vectors: solver.probe().vectors().expect("refinement multiplies by vectors").to_owned(),
        pooled_mean: sketch.pooled_mean.clone(),
        scale: None,
    }
}

/// Ends round 0 by writing the pooled statistics as the `next` basis. The summary has no components.
fn pool_statistics(
    sketch: SiteSketch,
    mut description: Description,
    publisher: &Publisher,
    next: &Location,
) -> Result<Summary> {
    let rows = sketch.moments.count;
    let (basis, warnings) = pool::basis(sketch, publisher.options)?;
    basis.write(publisher.storage, next)?.0.commit()?;
    // The filters that go by pooled values have only now been applied.
    let BasisHeader { sites, recipe, .. } = &basis.header;
    description.warnings.retain(|warning| description.filters.warnings().all(|counted| counted != *warning));
    description.filters =
        FilterCounts::of_sites(sites.iter().map(|site| &site.filters), recipe.adds_people());
    description.warnings.extend(description.filters.warnings().chain(warnings));
    Ok(Summary {
        kind: recipe.kind,
        rows,
        dimension: basis.vectors.ncols(),
        bytes_read: publisher.storage.bytes_read(),
        seconds: publisher.started.elapsed().as_secs_f64(),
        ..description.summary()
    })
}

/// Refuses sketches that cannot be solved under these options.
pub fn check(sketch: &SiteSketch, options: &FitOptions) -> Result<()> {
    let header = &sketch.header;
    let has_next = options.next_basis.is_some();
    let round = header.round.round;
    let absent: Vec<_> = header
        .round
        .expected_sites
        .iter()
        .filter(|site| header.sites.iter().all(|here| here.id != site.id))
        .collect();
    if !absent.is_empty() {
        let names: Vec<_> =
            absent.iter().map(|site| format!("{} ({})", site.id, counted(site.rows, "row"))).collect();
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
        && !header.recipe.is_gram()
        && rank.get() > header.recipe.max_rank
        && header.recipe.max_rank < sketch.dimension()
    {
        let most = header.recipe.max_rank;
        let problem = format!(
            "-k is {rank} here, and the sketches were made for up to {}. Give a smaller -k, or sketch again",
            counted(most, "component")
        );
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    let faults = [
        (
            options.refit.align_to.is_none() && options.refit.needs_previous(),
            "the state of rounds holds no earlier model for --max-drift, the other options of drift, or --rotate. Name one with --align-to",
        ),
        (
            round == 0 && !has_next,
            "these sketches are of round 0, which only pools statistics. Give --next-basis FILE, and have each site sketch again with --basis FILE",
        ),
        (
            options.refit.state.is_none()
                && (round > 1 || round == 1 && has_next && !header.recipe.is_gram()),
            "further rounds keep their work in a state. Give the same --state PATH in each",
        ),
        (
            options.weights.is_some() && !header.recipe.adds_people(),
            "a variant's weights are its genotypes times the finished components, and these sketches hold no variant. Leave out --weights, or sketch with --split samples",
        ),
    ];
    faults.iter().find(|(is_there, _)| *is_there).map_or(Ok(()), |(_, problem)| Err(Error::usage(*problem)))
}

/// Marks the solution as not converged. If another round follows, that gives no warning, and so no failure
/// under `strict`.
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
