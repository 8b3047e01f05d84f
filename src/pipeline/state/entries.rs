//! A fit of entries with a state. No sums are kept: an entry that a new file repeats is found only
//! by reading all files together, and must not count twice.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::refit::{Refit, Work};
use crate::error::Result;
use crate::output::{ModelInput, Summary, short_hash};
use crate::pipeline::entries::Matrix;
use crate::pipeline::{OnProgress, on_threads};
use crate::solve::Solver;
use crate::source::entries::EntryFiles;
use crate::storage::Location;

/// What a checkpoint says before its solver.
#[derive(Serialize, Deserialize)]
struct About {
    /// A hash of the ids' keys, whose order follows that of the files.
    keys: String,
    gram_order: bool,
    history: usize,
}

impl Refit<'_> {
    pub fn fit_entries(&self, inputs: &[Location], progress: OnProgress) -> Result<Summary> {
        let Self { storage, options, checkpoints, listing, .. } = self;
        let mut files = EntryFiles::open(storage, inputs, options)?;
        files.shape.catalog_bytes += self.bytes();
        let matrix = Matrix::read(&files, self.start, options, progress)?;
        on_threads(matrix.plan.threads, || {
            let (solver, about, resumed) = self.start_entries(&matrix)?;
            let fitted = matrix.fit(solver, options, progress, |solver| {
                if checkpoints.is_due(true) || options.limits.cancel.is_cancelled() {
                    checkpoints.save(listing, &about, |writer| writer.value(solver))?;
                }
                Ok(())
            })?;
            self.record(None, |_| Ok(()))?;
            let reason = "an entry that is given twice shows only when all files are read together";
            let work = Work {
                files_read_again: self.changes.unchanged.len(),
                reason: Some(reason.to_owned()),
                resumed,
            };
            self.publish(fitted, ModelInput::of_entries(&options.input), None, work)
        })
    }

    /// The solver of the checkpoint, if the plan has room for it, or else a new one; and whether it is the former.
    fn start_entries(&self, matrix: &Matrix) -> Result<(Solver, About, bool)> {
        let (method, keys) = (&matrix.plan.method, matrix.keys());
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
            return Ok((solver, about, true));
        }
        let solver = Solver::with_keys(*method, Some(keys))?;
        Ok((solver, About { keys: hash, gram_order, history }, false))
    }
}
