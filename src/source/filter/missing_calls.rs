//! `--mind`: how many of each person's calls are missing, and who has few enough.

use super::counts::FilterCounts;
use super::rules::SLACK;
use crate::block::CallRow;
use crate::block::genotype::{Calls, for_each_missing};
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::source::coordinates::Coordinates;

pub struct MissingCalls {
    /// The number of missing calls of each person.
    missing: Vec<u64>,
    variants: u64,
}

impl MissingCalls {
    /// The memory for each person.
    pub const PERSON_BYTES: usize = size_of::<u64>();

    pub fn new(people: usize) -> Self {
        Self { missing: vec![0; people], variants: 0 }
    }

    /// Refuses people without ids, since a result could not say who is left.
    pub(in crate::source) fn require_ids(people: &Coordinates) -> Result<()> {
        let problem = "--mind needs sample ids to say who is left, and these genotypes have none. Give the people's names, or a column for each person";
        people.count().map(drop).ok_or_else(|| Error::usage(problem))
    }

    pub fn add<T: Real>(&mut self, calls: &Calls<T>) {
        let people = self.missing.len();
        match calls {
            Calls::Packed(packed) => packed
                .chunks_exact(people.div_ceil(4))
                .for_each(|row| self.add_row(CallRow::<T>::Packed(row))),
            Calls::Numbers(values) => {
                values.chunks_exact(people).for_each(|row| self.add_row(CallRow::Numbers(row)))
            }
        }
    }

    pub(super) fn add_row<T: Real>(&mut self, row: CallRow<T>) {
        self.variants += 1;
        match row {
            CallRow::Packed(row) => self.add_packed(row),
            CallRow::Numbers(row) => self
                .missing
                .iter_mut()
                .zip(row)
                .for_each(|(count, value)| *count += u64::from(*value < T::zero())),
        }
    }

    fn add_packed(&mut self, row: &[u8]) {
        let counts = &mut self.missing[..];
        Simd::best().run(
            #[inline(always)]
            |_| for_each_missing(row, counts.len(), |person| counts[person] += 1),
        );
    }

    /// Adds the counts of other variants of the same people.
    pub fn merge(&mut self, other: &Self) {
        self.missing.iter_mut().zip(&other.missing).for_each(|(sum, own)| *sum += own);
        self.variants += other.variants;
    }

    /// The indices of the people who lack no more than the share `mind` of their calls.
    pub fn kept(&self, mind: f64) -> Vec<u32> {
        let most = mind * self.variants as f64 * (1.0 + SLACK);
        (0..)
            .zip(&self.missing)
            .filter(|(_, missing)| **missing as f64 <= most)
            .map(|(place, _)| place)
            .collect()
    }

    /// Gives [`Self::kept`] and counts the others. It fails if nobody is left.
    pub(in crate::source) fn choose(&self, mind: f64, counts: &mut FilterCounts) -> Result<Vec<u32>> {
        let kept = self.kept(mind);
        counts.mind = (self.missing.len() - kept.len()) as u64;
        if kept.is_empty() {
            let fewest = self.missing.iter().min().map_or(0.0, |&fewest| fewest as f64);
            let problem = format!(
                "nobody is left: everyone lacks at least {:.1}% of their calls, and --mind is {mind}. Raise it, or leave out the variants that most people lack",
                100.0 * fewest / self.variants as f64
            );
            return Err(Error::new(ErrorCode::NoRows, problem));
        }
        Ok(kept)
    }
}
