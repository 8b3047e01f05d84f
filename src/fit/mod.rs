//! The one fit: passes over an [`Operator`] until the solver is done, and then the publisher.
//! Refits, sites and Spark use the same [`Passes`] and the same [`Publisher`].

mod drift;
mod follow;
mod linkage;
mod missing;
mod passes;
pub mod previous;
mod publish;
mod summary;
mod weights;

pub use self::passes::{Apply, Checkpointer, Passes, Start};
pub use self::publish::{Fitted, Publisher, Unwritten};
use crate::error::Result;
use crate::operator::Operator;
use crate::output::Summary;
use crate::runtime::{on_this_thread, on_threads};
use crate::solve::Solver;

/// Fits the operator's input from the start, with no checkpoints, and writes the result.
pub fn fit(operator: &mut impl Operator, mut passes: Passes, publisher: &Publisher) -> Result<Summary> {
    publisher.check(operator)?;
    let threads = operator.plan().threads;
    let is_brief = threads == 1 && operator.is_small();
    let job = || {
        passes.find_means(operator)?;
        let solver =
            Solver::with_keys(operator.plan().method, operator.keys())?.in_integers(operator.integer_bits());
        let solution = passes.solve(operator, Start { solver, partial: None }, None)?;
        let solution = solution.expect("only a checkpointer ends a fit early");
        if publisher.options.fills_from_model() {
            return missing::refit(operator, solution, passes, publisher);
        }
        publisher.publish(publisher.prepare(operator.describe(), solution, operator, &mut passes)?)
    };
    if is_brief { on_this_thread(job) } else { on_threads(threads, job) }
}
