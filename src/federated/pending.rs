//! The solver between two rounds, as the state keeps it.
//!
//! There are two records, for the even and the odd rounds. So the round that was solved last can be
//! solved again, as after a crash, and gives the same basis.

use serde::{Deserialize, Serialize};

use super::estimate::{self, Refined};
use crate::error::{Error, ErrorCode, Result};
use crate::fit::Passes;
use crate::operator::StoredSums;
use crate::options::{FitOptions, Method};
use crate::output::sketch::{SiteRecord, SiteSketch};
use crate::output::state::StateStore;
use crate::solve::{Solution, Solver};

/// A round whose basis has been written. In its record the solver follows it.
#[derive(Serialize, Deserialize)]
struct PendingRound {
    round: usize,
    basis: String,
    sites: Vec<String>,
    /// The estimated subspace error (Miss) at which an earlier round stopped refining, if one has.
    settled: Option<f64>,
}

/// Loads the record in the slot of this `round`, with its solver if that is `wanted`.
fn load(
    store: &StateStore,
    round: usize,
    wanted: impl FnOnce(&PendingRound) -> bool,
) -> Result<Option<(PendingRound, Option<Solver>)>> {
    store.read(record(round), |reader| {
        let pending = reader.value()?;
        let solver = wanted(&pending).then(|| reader.value()).transpose()?;
        Ok((pending, solver))
    })
}

fn record(round: usize) -> &'static str {
    ["even_round", "odd_round"][round % 2]
}

fn ids(sites: &[SiteRecord]) -> Vec<String> {
    sites.iter().map(|site| site.id.clone()).collect()
}

/// Records that the round after the `sketch`'s is due, and the id of the basis that opens it.
pub fn save(
    store: &StateStore,
    sketch: &SiteSketch,
    basis: String,
    settled: Option<f64>,
    mut solver: Solver,
) -> Result<()> {
    let pending = PendingRound {
        round: sketch.header.round.round + 1,
        basis,
        sites: ids(&sketch.header.sites),
        settled,
    };
    solver.compact();
    store.write(record(pending.round), |writer| writer.value(&pending).and_then(|()| writer.value(&solver)))
}

pub struct Solved {
    pub solution: Solution,
    /// The estimated subspace error (Miss), if refinement has stopped.
    pub settled: Option<f64>,
    pub next: Solver,
}

/// Solves round 1 when more rounds are to follow.
pub fn open(
    store: &StateStore,
    sketch: &SiteSketch,
    sums: &mut StoredSums,
    passes: &mut Passes,
    later: Method,
) -> Result<Solved> {
    let earlier = load(store, 2, |earlier| earlier.round == 2)?;
    let is_foreign =
        |(earlier, _): &(PendingRound, _)| earlier.round > 2 || earlier.sites != ids(&sketch.header.sites);
    if load(store, 3, |_| false)?.is_some() || earlier.as_ref().is_some_and(is_foreign) {
        let problem = "these sketches are of round 1, and this state has gone on from other ones. Give the sketches of its last basis, or start again with a new --state";
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    let (solution, solver) = estimate::first_of_several(sums, passes, later)?;
    // The sites may hold the earlier basis already, and sums in another order would differ from it by rounding.
    let is_same = |earlier: &Solver| serde_json::json!(earlier.method()) == serde_json::json!(later);
    let next = earlier.and_then(|(_, solver)| solver).filter(is_same).unwrap_or(solver);
    Ok(Solved { solution, settled: None, next })
}

/// Solves a later round with the solver that wrote its basis.
pub fn carry_on(
    store: &StateStore,
    sketch: &SiteSketch,
    sums: &mut StoredSums,
    given: &FitOptions,
    asked: &Method,
) -> Result<Solved> {
    let round = sketch.header.round.round;
    let mismatch = |problem: String| Error::new(ErrorCode::Mismatch, problem);
    let is_asked_for = |pending: &PendingRound| Some(&pending.basis) == sketch.header.round.basis.as_ref();
    let (settled, mut solver) = match load(store, round, is_asked_for)? {
        Some((pending, Some(solver))) => (pending.settled, solver),
        Some((pending, _)) if pending.round > round => {
            return Err(mismatch(format!(
                "these sketches are of round {round}, and this state has gone on past it. Give the sketches of its last basis"
            )));
        }
        _ => {
            return Err(mismatch(format!(
                "this state did not write the basis that these sketches of round {round} were made with. Give the --state of the earlier rounds"
            )));
        }
    };
    let kept = solver.method();
    let tol = |method: &Method| method.refinement.map(|goal| goal.tol);
    let width = |method: &Method| method.refinement.map(|goal| goal.width);
    let changed = [
        ("-k", given.rank.is_some() && (kept.rank, kept.choice) != (asked.rank, asked.choice)),
        ("--next-width", given.next_width.is_some() && width(&kept) != width(asked)),
        ("--tol", given.tol.is_some() && tol(&kept) != tol(asked)),
    ];
    if let Some((flag, _)) = changed.iter().find(|(_, differs)| *differs) {
        return Err(mismatch(format!(
            "{flag} is not that of the earlier rounds. Leave it out, or start again with a new --state"
        )));
    }
    solver.finish_as(asked);
    let Refined { mut solution, is_final, next } = estimate::later_round(solver, sums)?;
    let earlier = load(store, round + 1, |earlier| earlier.round == round + 1)?;
    let mut next = earlier.and_then(|(_, solver)| solver).unwrap_or(next);
    next.finish_as(asked);
    let accuracy = solution.accuracy.as_mut().expect("a refined solution has its accuracy");
    if let Some(known) = settled.filter(|_| !is_final) {
        // A restarted solver has not yet seen the eigenvalue gap that the earlier round saw.
        accuracy.miss_estimate = accuracy.miss_estimate.min(known);
        solution.warnings.retain(|warning| warning.code != "small_gap");
    }
    let settled = (is_final || settled.is_some()).then_some(accuracy.miss_estimate);
    Ok(Solved { solution, settled, next })
}
