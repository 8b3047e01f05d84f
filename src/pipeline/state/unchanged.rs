//! A run that finds nothing new: it reads no data, and sees that the state's model is at the output.

use super::refit::{CHANGED, MODEL, Refit, STATE, Work};
use crate::error::{ErrorCode, Result};
use crate::output::state::{Manifest, RecordReader, Sums};
use crate::output::weights::{WeightsHeader, WeightsReader};
use crate::output::{Model, ModelHeader, Summary, read_covariances};
use crate::pipeline::previous::if_whole;
use crate::storage::Location;

impl Refit<'_> {
    /// None unless the state's model is whole, and that of this very input.
    pub fn keep_model(&self) -> Result<Option<Summary>> {
        if !self.is_unchanged() {
            return Ok(None);
        }
        let Some(header) = self.model_at(&self.store.location(MODEL))? else { return Ok(None) };
        let named = self.publisher.previous.as_ref().filter(|_| self.options.refit.align_to.is_some());
        if !self.stands(&header.summary, named.map(|named| &named.summary.model_id))? {
            return Ok(None);
        }
        let is_same =
            |there: ModelHeader| there.model_id == header.model_id && self.is_of_input(&there.summary);
        if !self.model_at(self.output)?.is_some_and(is_same) {
            self.deliver(self.output)?;
        }
        self.idle(header.summary).map(Some)
    }

    pub fn is_unchanged(&self) -> bool {
        self.earlier.is_some() && self.changes.are_none()
    }

    fn model_at(&self, location: &Location) -> Result<Option<ModelHeader>> {
        let storage = &self.store.storage;
        if_whole(Model::read(storage, location).and_then(|(_, header)| {
            if header.covariance_checksum.is_some() {
                read_covariances(storage, location, &header, |_, _| {})?;
            }
            Ok(header)
        }))
    }

    pub fn weights_at(&self, location: &Location) -> Result<Option<WeightsHeader>> {
        if_whole(WeightsReader::open(&self.store.storage, location).and_then(WeightsReader::verify))
    }

    fn is_of_input(&self, summary: &Summary) -> bool {
        summary.refit.as_ref().is_some_and(|refit| refit.state_id == self.listing.manifest.id)
    }

    /// Whether a model is all that this call asks for. `named` is the id of the one in `--align-to`.
    pub fn stands(&self, summary: &Summary, named: Option<&String>) -> Result<bool> {
        let followed =
            [Some(&summary.model_id), summary.drift.as_ref().map(|drift| &drift.previous_model_id)];
        let is_short =
            self.options.strict && summary.warnings.iter().any(|warning| warning.code == "not_converged");
        // A start from the previous components may have missed a stronger one.
        let is_in_doubt = summary.refit.as_ref().is_some_and(|refit| refit.warm_start);
        if !self.is_of_input(summary)
            || is_short
            || is_in_doubt
            || named.is_some() && !followed.contains(&named)
        {
            return Ok(false);
        }
        let Some(weights) = &self.options.weights else { return Ok(true) };
        Ok(self
            .weights_at(&Location::parse(weights)?)?
            .is_some_and(|header| header.model_id == summary.model_id))
    }

    /// The model's summary as this run's. Versions whose text has moved, as with a new hard link, are
    /// recorded, so that the next change is judged against them.
    pub fn idle(&self, stored: Summary) -> Result<Summary> {
        // A run may have been killed between its model and the removal of its checkpoint.
        self.checkpoints.discard()?;
        if self.earlier.as_ref().is_some_and(|earlier| !self.listing.is_recorded_in(earlier)) {
            let rewrite = |reader: &mut RecordReader| {
                let (_, sums): (Manifest, Option<Sums>) = (reader.value()?, reader.value()?);
                self.record(sums.as_ref(), |writer| reader.copy_rest(writer))
            };
            // Damaged sums are dealt with by the run that needs them.
            match self.store.read(STATE, rewrite) {
                Err(error) if error.code() != ErrorCode::CorruptFile => return Err(error),
                _ => {}
            }
        }
        let mut summary = Summary {
            rows_read: 0,
            files_read: 0,
            bytes_read: self.storage.bytes_read(),
            passes: 0,
            pass_seconds: Vec::new(),
            seconds: self.start.elapsed().as_secs_f64(),
            drift: None,
            ..stored
        };
        summary
            .warnings
            .retain(|warning| ![CHANGED, "not_aligned", "components_mixed"].contains(&warning.code.as_str()));
        self.report(&mut summary, Work::default());
        Ok(summary)
    }
}
