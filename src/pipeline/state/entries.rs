//! A fit of entries with a state. No sums are kept: an entry that a new file repeats is found only
//! by reading all files together, and must not count twice.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::refit::{Refit, Work};
use crate::error::Result;
use crate::options::Method;
use crate::output::{ModelInput, Summary, short_hash};
use crate::pipeline::publish::Fitted;
use crate::solve::Solver;
use crate::source::Coordinates;

/// What a checkpoint says before its solver.
#[derive(Serialize, Deserialize)]
struct About {
    /// A hash of the ids' keys, whose order follows that of the files.
    keys: String,
    gram_order: bool,
    history: usize,
    warm_start: bool,
}

pub struct EntryRefit<'a> {
    refit: &'a Refit<'a>,
    about: About,
    resumed: bool,
}

impl Refit<'_> {
    /// The solver of the checkpoint, if the plan has room for it, or else a new one.
    pub fn start_entries(
        &self,
        method: &Method,
        coordinates: &Coordinates,
        keys: Vec<u64>,
    ) -> Result<(Solver, EntryRefit<'_>)> {
        let hash = short_hash(Sha256::new_with_prefix(bytemuck::cast_slice::<u64, u8>(&keys)));
        let (gram_order, history) = (method.gram_order, method.refinement.map_or(0, |goal| goal.history));
        let saved = self.checkpoints.load(&self.listing, |changes, about: About, reader| {
            let serves = changes.are_none()
                && about.keys == hash
                && about.gram_order == gram_order
                && about.history <= history;
            if serves { Ok(Some((reader.value()?, about))) } else { Ok(None) }
        })?;
        if let Some((solver, about)) = saved {
            return Ok((solver, EntryRefit { refit: self, about, resumed: true }));
        }
        let (solver, warm_start) = self.solver(method, coordinates, Some(keys))?;
        let about = About { keys: hash, gram_order, history, warm_start };
        Ok((solver, EntryRefit { refit: self, about, resumed: false }))
    }
}

impl EntryRefit<'_> {
    pub fn between_passes(&self, solver: &Solver) -> Result<()> {
        let Refit { checkpoints, listing, options, .. } = self.refit;
        if !(checkpoints.is_due(true) || options.limits.cancel.is_cancelled()) {
            return Ok(());
        }
        checkpoints.save(listing, &self.about, |writer| writer.value(solver))
    }

    pub fn publish(&self, mut fitted: Fitted, input: ModelInput) -> Result<Summary> {
        self.refit.record(None, |_| Ok(()))?;
        self.refit.align(&mut fitted)?;
        let work = Work {
            files_read_again: self.refit.changes.unchanged.len(),
            reason: Some(
                "an entry that is given twice shows only when all files are read together".to_owned(),
            ),
            resumed: self.resumed,
            warm_start: self.about.warm_start,
        };
        self.refit.publish(fitted, input, work)
    }
}
