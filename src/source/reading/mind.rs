//! The read that `--mind` needs before any other, since it decides whose calls the other filters count.

use super::{PartitionReader, Position};
use crate::error::Result;
use crate::options::{Float, Limits};
use crate::plan::Reading;
use crate::runtime::each_on_a_thread;
use crate::source::dataset::Dataset;
use crate::source::filter::MissingCalls;

impl Dataset {
    /// Leaves out the people who lack more than the share `mind` of their calls, among the variants that
    /// have passed the filters on id and position.
    pub(in crate::source) fn filter_by_call_rate(&mut self, mind: f64, limits: &Limits) -> Result<()> {
        MissingCalls::require_ids(&self.coordinates)?;
        let lenient = self.filter.rules.without_filters();
        let rules = self.filter.replace_rules(lenient);
        let missing = self.count_missing_calls(limits)?;
        self.filter.replace_rules(rules);
        let kept = missing.choose(mind, &mut self.filter.settled)?;
        self.take_samples(&kept);
        Ok(())
    }

    fn count_missing_calls(&self, limits: &Limits) -> Result<MissingCalls> {
        let reading = Reading::in_any_order(&self.shape(), limits, Float::F32, MissingCalls::PERSON_BYTES)?;
        let readers = PartitionReader::<f32>::deal_from(self, reading, &Position::start(self));
        let parts = each_on_a_thread(readers.into_iter(), |mut reader| {
            let mut missing = MissingCalls::new(self.dimension);
            while let Some((_, calls)) = reader.next_variants()? {
                missing.add(&calls);
            }
            Ok(missing)
        })?;
        let mut all = MissingCalls::new(self.dimension);
        parts.iter().for_each(|part| all.merge(part));
        Ok(all)
    }
}
