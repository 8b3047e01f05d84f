//! Cutting work into tasks. The cuts follow from the sizes and the thread count alone, and sums
//! run in a fixed order, so the same call gives the same bits however the tasks are scheduled.

use std::ops::Range;

use rayon::prelude::*;

/// Several tasks for each thread even out the work of decoding, which shares the pool.
pub const TASKS_PER_THREAD: usize = 4;

/// Splits `0..len` into `parts` ranges of nearly equal length.
pub fn split(len: usize, parts: usize) -> Vec<Range<usize>> {
    let parts = parts.clamp(1, len.max(1));
    (0..parts).map(|part| part * len / parts..(part + 1) * len / parts).collect()
}

/// The length of the fewest equal chunks of `len` that are no longer than `most`.
pub fn chunk_len(len: usize, most: usize) -> usize {
    len.div_ceil(len.div_ceil(most).max(1)).max(1)
}

/// Adds up `work` over parts of `0..len`, each at least `grain` long.
///
/// `siblings` such sums run at once. Where they are enough to occupy the pool, there is one part.
pub fn sum_over_parts<T: Send>(
    len: usize,
    grain: usize,
    siblings: usize,
    work: impl Fn(Range<usize>) -> T + Sync + Send,
    add: impl Fn(&mut T, T),
) -> T {
    let threads = rayon::current_num_threads();
    let tasks = if threads == 1 { 1 } else { TASKS_PER_THREAD * threads };
    let parts = split(len, tasks.div_ceil(siblings.max(1)).min(len / grain));
    let partials: Vec<T> = parts.into_par_iter().with_max_len(1).map(work).collect();
    let mut partials = partials.into_iter();
    let mut sum = partials.next().expect("there is at least one part");
    partials.for_each(|partial| add(&mut sum, partial));
    sum
}
