//! `--split samples` with a state. New people change every allele frequency, so no sums are kept, and
//! the state's model is a weights file.

use super::refit::{MODEL, Refit, Work};
use crate::error::Result;
use crate::options::FitOptions;
use crate::output::Summary;
use crate::output::state::RecordReader;
use crate::pipeline::OnProgress;
use crate::pipeline::previous::if_whole;
use crate::pipeline::sites::fit_people;
use crate::storage::Location;

/// Weights hold no summary. Like a checkpoint, this record is disposable.
const SUMMARY: &str = "summary";

impl Refit<'_> {
    pub fn fit_people(mut self, inputs: &[Location], progress: OnProgress) -> Result<Summary> {
        let own = self.store.location(MODEL);
        self.listing.pass_over_companions();
        self.compare();
        if let Some(summary) = self.keep_weights(&own)? {
            return Ok(summary);
        }
        let options = FitOptions { weights: None, ..self.options.clone() };
        let earlier = Some(if self.weights_at(self.output)?.is_some() { self.output } else { &own });
        let mut summary = fit_people(inputs, &own, earlier, &options, progress)?;
        self.record(None, |_| Ok(()))?;
        let reason = Some("under --split samples, new people change every allele frequency".to_owned());
        self.report(
            &mut summary,
            Work { files_read_again: self.changes.unchanged.len(), reason, ..Work::default() },
        );
        self.store.write(SUMMARY, |writer| writer.value(&summary))?;
        self.deliver(self.output)?;
        self.options.weights.iter().try_for_each(|weights| self.deliver(&Location::parse(weights)?))?;
        Ok(summary)
    }

    fn keep_weights(&self, own: &Location) -> Result<Option<Summary>> {
        let stored = if_whole(self.store.read(SUMMARY, RecordReader::value::<Summary>))?.flatten();
        let Some(summary) = stored.filter(|_| self.is_unchanged()) else { return Ok(None) };
        let id_at = |location: &Location| {
            self.weights_at(location).map(|header| header.map(|header| header.model_id))
        };
        let named =
            self.options.refit.align_to.as_ref().map(|path| id_at(&Location::parse(path)?)).transpose()?;
        let named = named.map(Option::unwrap_or_default);
        if id_at(own)?.as_ref() != Some(&summary.model_id) || !self.stands(&summary, named.as_ref())? {
            return Ok(None);
        }
        if id_at(self.output)?.as_ref() != Some(&summary.model_id) {
            self.deliver(self.output)?;
        }
        self.idle(summary).map(Some)
    }
}
