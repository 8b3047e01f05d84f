//! The pairs that a search has found, and each person's list of relatives. In a cohort where nearly everyone is
//! related, both grow with the square of the people, so both can lie in temporary files.

use bytemuck::{cast_slice, cast_slice_mut};
use rayon::slice::ParallelSliceMut;

use super::Budget;
use crate::error::Result;
use crate::output::RelativeCounts;
use crate::pairwise::{Graph, Kin};
use crate::storage::Scratch;

/// The number of pairs that are read back at a time.
const BATCH: usize = 8192;

/// The most memory that one relative of one person takes while it is sorted.
const ENTRY_BYTES: usize = size_of::<Kin>() + size_of::<u32>();

/// Pairs in the order in which they were found.
pub struct Pairs {
    stored: Scratch,
    degrees: Vec<u32>,
    pub counts: RelativeCounts,
}

impl Pairs {
    pub fn new(people: usize, room: usize) -> Self {
        let stored = Scratch::new("the pairs of relatives", room);
        Self { stored, degrees: vec![0; people], counts: RelativeCounts::default() }
    }

    /// The memory for sorting the pairs of one person who is related to everyone, with room to spare.
    pub fn least_sorting_bytes(people: usize) -> usize {
        4 * ENTRY_BYTES * people
    }

    pub fn add(&mut self, pairs: &[Kin]) -> Result<()> {
        for pair in pairs {
            pair.people.iter().for_each(|&person| self.degrees[person as usize] += 1);
            self.counts.add(pair.kinship());
            self.stored.append(cast_slice(&pair.to_words()))?;
        }
        Ok(())
    }

    /// Gives `write` all pairs in the order of their people, and returns everyone's relatives. The pairs are
    /// read once for each run of people whose own fit in memory.
    pub fn sort(self, budget: &Budget, mut write: impl FnMut(&[Kin]) -> Result<()>) -> Result<Lists> {
        let mut starts = vec![0];
        self.degrees.iter().for_each(|&degree| starts.push(starts[starts.len() - 1] + u64::from(degree)));
        let mut relatives = Scratch::new("the lists of relatives", budget.sorting / 4);
        let most = (budget.sorting / 4 * 3 / ENTRY_BYTES) as u64;
        let mut first = 0;
        while first < self.degrees.len() {
            let end = (starts.partition_point(|&start| start <= starts[first] + most) - 1).max(first + 1);
            let mut ends: Vec<usize> =
                starts[first..end].iter().map(|start| (start - starts[first]) as usize).collect();
            let mut lists = vec![0u32; (starts[end] - starts[first]) as usize];
            let mut own = Vec::with_capacity(lists.len());
            self.for_each(|pair| {
                let [later, earlier] = pair.people;
                for (person, relative) in [(later, earlier), (earlier, later)] {
                    if let Some(end) = ends.get_mut((person as usize).wrapping_sub(first)) {
                        lists[*end] = relative;
                        *end += 1;
                        own.extend((person == later).then_some(pair));
                    }
                }
            })?;
            own.par_sort_unstable_by_key(|pair| pair.people);
            write(&own)?;
            for (end, &degree) in ends.into_iter().zip(&self.degrees[first..]) {
                let list = &mut lists[end - degree as usize..end];
                list.sort_unstable();
                relatives.append(cast_slice(list))?;
            }
            first = end;
        }
        Ok(Lists { relatives, starts, degrees: self.degrees })
    }

    fn for_each(&self, mut visit: impl FnMut(Kin)) -> Result<()> {
        let mut batch = vec![[0u32; Kin::WORDS]; BATCH];
        for first in (0..self.counts.pairs).step_by(BATCH) {
            let batch = &mut batch[..(self.counts.pairs - first).min(BATCH as u64) as usize];
            self.stored
                .read_at(first * size_of_val(&batch[0]) as u64, cast_slice_mut(batch.as_flattened_mut()))?;
            batch.iter().for_each(|&words| visit(Kin::from_words(words)));
        }
        Ok(())
    }
}

/// Everyone's relatives, one list after another.
pub struct Lists {
    relatives: Scratch,
    starts: Vec<u64>,
    degrees: Vec<u32>,
}

impl Graph for Lists {
    fn degrees(&self) -> &[u32] {
        &self.degrees
    }

    fn relatives(&self, person: u32) -> Result<Vec<u32>> {
        let mut list = vec![0; self.degrees[person as usize] as usize];
        self.relatives
            .read_at(self.starts[person as usize] * size_of::<u32>() as u64, cast_slice_mut(&mut list))?;
        Ok(list)
    }
}
