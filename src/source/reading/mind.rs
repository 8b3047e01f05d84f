//! The read that `--mind` needs before any other, since it decides whose calls the other filters count.

use std::sync::{Mutex, PoisonError};

use super::{PartitionReader, Position};
use crate::error::{ErrorCode, Result};
use crate::options::{Float, Limits};
use crate::plan::Reading;
use crate::runtime::{allocator, each_on_a_thread};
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

    /// Applies `--mind` within a job's own `read` of all rows, to a dataset that was opened without it. That saves
    /// a read unless someone has to go. If so, the first result is dropped, and `read` runs again without them.
    pub(crate) fn read_with_mind<T>(
        &mut self,
        mind: Option<f64>,
        read: impl Fn(&Self) -> Result<T>,
    ) -> Result<T> {
        let Some(mind) = mind else { return read(self) };
        let first_file = self.files[0].location.clone();
        MissingCalls::require_ids(&self.coordinates).map_err(|error| error.in_file(&first_file))?;
        self.filter.missing_calls = Some(Mutex::new(MissingCalls::new(self.dimension)));
        let outcome = read(self);
        let missing = self.filter.missing_calls.take().expect("it has just been set");
        // That no variant is left shows only after the last, and may be the doing of those who have to go.
        if outcome.as_ref().is_err_and(|error| error.code() != ErrorCode::NoRows) {
            return outcome;
        }
        let missing = missing.into_inner().unwrap_or_else(PoisonError::into_inner);
        let kept =
            missing.choose(mind, &mut self.filter.settled).map_err(|error| error.in_file(&first_file))?;
        if kept.len() == self.dimension {
            return outcome;
        }
        drop(outcome);
        allocator::release();
        self.filter.forget_tallies();
        self.take_samples(&kept);
        read(self)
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
