//! What the d coordinates are called.

use arrow_array::{Array, StringArray};

use crate::error::{Error, ErrorCode, Result};
use crate::storage::Location;

/// The names of the d coordinates. The places of a list have none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coordinates {
    pub ids: Option<StringArray>,
    /// Family ids, where the coordinates are PLINK's samples.
    pub fids: Option<StringArray>,
}

impl Coordinates {
    pub fn samples(fids: StringArray, ids: StringArray) -> Self {
        Self { ids: Some(ids), fids: Some(fids) }
    }

    /// For samples that have an id alone. Their family is `0`, as plink2 has it.
    pub fn without_families(ids: StringArray) -> Self {
        Self::samples(StringArray::from_iter_values(std::iter::repeat_n("0", ids.len())), ids)
    }

    pub fn count(&self) -> Option<usize> {
        self.ids.as_ref().map(Array::len)
    }

    /// Refuses `other` unless it has the samples that `owner` has, in the same order.
    pub fn check_same_samples(&self, other: &Self, owner: &Location) -> Result<()> {
        let (ours, theirs) = (self.count().unwrap_or(0), other.count().unwrap_or(0));
        if ours != theirs {
            let problem = format!(
                "this file has {theirs} samples and {owner} has {ours}. Give files of the same samples"
            );
            return Err(Error::new(ErrorCode::UnequalWidth, problem));
        }
        if self == other {
            return Ok(());
        }
        let name = |samples: &Self, at| {
            [&samples.fids, &samples.ids]
                .into_iter()
                .flatten()
                .map(|ids| ids.value(at))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let at = (0..ours).find(|&at| name(self, at) != name(other, at)).unwrap_or(0);
        let problem = format!(
            "sample {at} is {:?} here and {:?} in {owner}. Give the same samples in the same order",
            name(other, at),
            name(self, at)
        );
        Err(Error::new(ErrorCode::Mismatch, problem))
    }

    pub fn bytes(&self) -> usize {
        [&self.ids, &self.fids].into_iter().flatten().map(Array::get_array_memory_size).sum()
    }
}
