//! A run that finds nothing new: it reads no data, and sees that the state's model is at the output.

use super::run::{CHANGED, MODEL, Refit, STATE, SUMMARY, Work};
use crate::error::{ErrorCode, Result};
use crate::fit::Publisher;
use crate::fit::previous::if_whole;
use crate::options::Split;
use crate::output::state::{Manifest, RecordReader, Sums};
use crate::output::weights::{WeightsHeader, WeightsReader};
use crate::output::{Model, ModelHeader, Summary, read_covariances};
use crate::storage::Location;

impl Refit<'_> {
    /// Keeps the state's result and returns its summary, if it is intact and was made from exactly this
    /// input.
    pub fn keep_result(&self, publisher: &Publisher) -> Result<Option<Summary>> {
        if self.earlier.is_none() || !self.changes.are_none() {
            return Ok(None);
        }
        let kept = match self.options.split {
            Some(Split::Samples) => self.keep_weights()?,
            _ => self.keep_model(publisher)?,
        };
        kept.map(|summary| self.idle(summary, publisher)).transpose()
    }

    fn keep_model(&self, publisher: &Publisher) -> Result<Option<Summary>> {
        let Some(header) = self.model_at(&self.store.location(MODEL))? else { return Ok(None) };
        let named = publisher.previous.as_ref().filter(|_| self.options.refit.align_to.is_some());
        if !self.stands(&header.summary, named.map(|named| &named.summary.model_id))? {
            return Ok(None);
        }
        let is_same =
            |there: ModelHeader| there.model_id == header.model_id && self.is_of_input(&there.summary);
        if !self.model_at(self.output)?.is_some_and(is_same) {
            self.deliver(self.output)?;
        }
        Ok(Some(header.summary))
    }

    fn keep_weights(&self) -> Result<Option<Summary>> {
        let Some(summary) = if_whole(self.store.read(SUMMARY, RecordReader::value::<Summary>))?.flatten()
        else {
            return Ok(None);
        };
        let id_at = |location: &Location| {
            self.weights_at(location).map(|header| header.map(|header| header.model_id))
        };
        let named =
            self.options.refit.align_to.as_ref().map(|path| id_at(&Location::parse(path)?)).transpose()?;
        let named = named.map(Option::unwrap_or_default);
        let own = id_at(&self.store.location(MODEL))?;
        if own.as_ref() != Some(&summary.model_id) || !self.stands(&summary, named.as_ref())? {
            return Ok(None);
        }
        if id_at(self.output)? != own {
            self.deliver(self.output)?;
        }
        Ok(Some(summary))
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

    /// Whether a stored model satisfies this call. `named` is the id of the model in `--align-to`.
    fn stands(&self, summary: &Summary, named: Option<&String>) -> Result<bool> {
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

    /// Returns the stored summary as that of a run that read nothing. It also records version strings that
    /// changed for the same content, as with a new hard link, so that the next run compares with them.
    fn idle(&self, stored: Summary, publisher: &Publisher) -> Result<Summary> {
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
            table_version: self.storage.table_version_read(),
            passes: 0,
            pass_seconds: Vec::new(),
            seconds: publisher.started.elapsed().as_secs_f64(),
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
