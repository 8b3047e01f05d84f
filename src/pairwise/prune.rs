//! LD pruning in one pass over the variants.
//!
//! Two variants are *linked* if the squared correlation of their allele counts, over the people called at both, is
//! above the threshold. A new variant is dropped if it is linked to a kept one of its window that is at least as
//! common. Otherwise it is kept, and the rarer ones that it is linked to are dropped.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::planes::{self, RowCounts};
use crate::linalg::popcount::{CALLS, Planes, Popcount};

/// The fewest calls that are worth comparing on another thread.
const CALLS_IN_TASK: usize = 1 << 22;

/// The kept variants of the current window. Each carries a `T`, which is handed back once it is kept for good.
pub struct Pruner<T> {
    people: usize,
    threshold: f64,
    popcount: Popcount,
    window: VecDeque<Member<T>>,
    /// The buffer for the next variant.
    spare: Vec<Planes>,
}

struct Member<T> {
    planes: Vec<Planes>,
    frequency: f64,
    place: i64,
    payload: T,
}

/// What has become of a variant so far.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It is kept, unless a later variant displaces it.
    Kept,
    /// Everyone who has a call has the same one.
    Monomorphic,
    Linked,
}

impl<T: Sync> Pruner<T> {
    pub fn new(people: usize, threshold: f64, popcount: Popcount) -> Self {
        Self { people, threshold, popcount, window: VecDeque::new(), spare: Vec::new() }
    }

    /// The memory for the calls of one variant in the window.
    pub fn member_bytes(people: usize) -> usize {
        people.div_ceil(CALLS) * size_of::<Planes>() + 2 * size_of::<Member<T>>()
    }

    pub fn members(&self) -> usize {
        self.window.len()
    }

    /// Takes out the first variant of the window if its place is before `start`. It is then kept for good.
    pub fn settle_before(&mut self, start: i64) -> Option<T> {
        self.window.pop_front_if(|member| member.place < start).map(|member| member.payload)
    }

    /// Compares a variant in PLINK's code with all that are in the window, on the current rayon pool.
    pub fn offer(&mut self, packed: &[u8], place: i64, payload: impl FnOnce() -> T) -> Verdict {
        planes::of_variant(packed, self.people, &mut self.spare);
        let own = RowCounts::of(&self.spare, self.popcount);
        let genotypes = [own.without_copies, own.heterozygous(), own.homozygous - own.without_copies];
        if genotypes.contains(&own.called) {
            return Verdict::Monomorphic;
        }
        let frequency = own.minor_allele_frequency();
        let Self { threshold, popcount, spare, .. } = &*self;
        let is_linked = |member: &Member<T>| are_linked(popcount.counts(&member.planes, spare), *threshold);
        let members = || self.window.par_iter().with_min_len(CALLS_IN_TASK.div_ceil(self.people));
        // The nearest variant is the likeliest to be linked.
        if members().rev().any(|member| member.frequency >= frequency && is_linked(member)) {
            return Verdict::Linked;
        }
        let stay: Vec<bool> =
            members().map(|member| member.frequency >= frequency || !is_linked(member)).collect();
        let mut stay = stay.into_iter();
        self.window.retain(|_| stay.next() == Some(true));
        let planes = std::mem::take(&mut self.spare);
        self.window.push_back(Member { planes, frequency, place, payload: payload() });
        Verdict::Kept
    }
}

/// Whether r² is above the threshold, from the counts of [`Popcount::counts`]. The sums are of g − 1.
fn are_linked(counts: [u64; 7], threshold: f64) -> bool {
    let [both, opposite, called, squares_1, squares_2, negative_1, negative_2] =
        counts.map(|count| count as i64);
    let sum_1 = squares_1 - 2 * negative_1;
    let sum_2 = squares_2 - 2 * negative_2;
    let covariance = (called * (both - 2 * opposite) - sum_1 * sum_2) as f64;
    let variance_1 = (called * squares_1 - sum_1 * sum_1) as f64;
    let variance_2 = (called * squares_2 - sum_2 * sum_2) as f64;
    covariance * covariance > threshold * variance_1 * variance_2 * (1.0 + 1e-14)
}
