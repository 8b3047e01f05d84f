//! A refit that keeps no sums, because a new file changes what the old files contribute. It reads all files
//! again, and its state holds only checkpoints and the last result.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::run::{Refit, Work};
use crate::error::Result;
use crate::fit::{Checkpointer, Passes, Publisher, Start};
use crate::operator::{Operator, Partial};
use crate::output::{Summary, short_hash};
use crate::runtime::on_threads;
use crate::solve::Solver;

/// The header that precedes the solver in a checkpoint.
#[derive(Clone, Serialize, Deserialize)]
struct CheckpointHeader {
    /// A hash of the coordinates' keys, whose order follows that of the files.
    keys: String,
    /// [`Listing::order`](super::listing::Listing::order), unless the coordinates have keys.
    #[serde(default)]
    file_order: Option<String>,
    gram_order: bool,
    history: usize,
    /// Whether a pass that was under way follows the solver.
    #[serde(default)]
    has_partial: bool,
}

struct SolverCheckpointer<'a> {
    refit: &'a Refit<'a>,
    header: CheckpointHeader,
}

impl<P: Serialize> Checkpointer<P> for SolverCheckpointer<'_> {
    fn begin(&self, solver: &Solver, partial: Option<&Partial<P>>) -> Result<bool> {
        if !solver.wants_diagonal() && self.refit.checkpoints.is_due(true) {
            self.save(solver, partial)?;
        }
        Ok(true)
    }

    fn is_due(&self) -> bool {
        self.refit.checkpoints.is_due(false)
    }

    fn save(&self, solver: &Solver, partial: Option<&Partial<P>>) -> Result<()> {
        let header = CheckpointHeader { has_partial: partial.is_some(), ..self.header.clone() };
        self.refit.checkpoints.save(&self.refit.listing, &header, |writer| {
            writer.value(solver)?;
            partial.map_or(Ok(()), |partial| writer.value(partial))
        })
    }
}

impl Refit<'_> {
    /// Fits all files, with checkpoints. `reason` tells the user why unchanged files are read again.
    pub fn fit_whole<O>(
        &self,
        operator: &mut O,
        mut passes: Passes,
        publisher: &Publisher,
        reason: &str,
    ) -> Result<Summary>
    where
        O: Operator<Position: Serialize + DeserializeOwned>,
    {
        publisher.check(operator)?;
        on_threads(operator.plan().threads, || {
            passes.find_means(operator)?;
            let method = operator.plan().method;
            let keys = operator.keys();
            let key_bytes = bytemuck::cast_slice::<u64, u8>(keys.as_deref().unwrap_or_default());
            let header = CheckpointHeader {
                keys: short_hash(Sha256::new_with_prefix(key_bytes)),
                file_order: keys.is_none().then(|| self.listing.order()),
                gram_order: method.gram_order,
                history: method.refinement.map_or(0, |goal| goal.history),
                has_partial: false,
            };
            let saved = self.load_solver(&header)?;
            let resumed = saved.is_some();
            let (header, start) = match saved {
                Some(saved) => saved,
                None => (header, Start { solver: Solver::with_keys(method, keys)?, partial: None }),
            };
            let solution =
                passes.solve(operator, start, Some(&SolverCheckpointer { refit: self, header }))?;
            let solution = solution.expect("this checkpointer never ends a fit");
            self.record(None, |_| Ok(()))?;
            let fitted = publisher.prepare(operator.describe(), solution, operator, &mut passes)?;
            let work = Work {
                files_read_again: self.changes.unchanged.len(),
                reason: Some(reason.to_owned()),
                resumed,
                reuses_sums: false,
            };
            self.publish(publisher, fitted, work)
        })
    }

    /// Loads the checkpoint's solver, if it is for exactly this input and the `planned` fit has room for it.
    fn load_solver<P: DeserializeOwned>(
        &self,
        planned: &CheckpointHeader,
    ) -> Result<Option<(CheckpointHeader, Start<P>)>> {
        self.checkpoints.load(&self.listing, |changes, saved: CheckpointHeader, reader| {
            let is_valid = changes.are_none()
                && saved.keys == planned.keys
                && saved.file_order == planned.file_order
                && saved.gram_order == planned.gram_order
                && saved.history <= planned.history;
            if !is_valid {
                return Ok(None);
            }
            let solver = reader.value()?;
            let partial = saved.has_partial.then(|| reader.value()).transpose()?;
            Ok(Some((saved, Start { solver, partial })))
        })
    }
}
