//! Cuts partitions that may start at any row down to the runs of variants that are kept. A pruned
//! set is a small part of a biobank's file, and every pass would otherwise read all of it.

use std::iter::{once, successors};
use std::ops::Range;

use super::Filter;
use crate::source::partition::Partition;

/// A shorter gap is read through, which is quicker than a further request.
const DISK_GAP: usize = 64 << 10;
const REMOTE_GAP: usize = 512 << 10;

pub fn narrow(partitions: &[Partition], filter: &Filter, row_bytes: usize) -> Vec<Partition> {
    // A partition takes a few hundred bytes, which is less than a fit takes for two samples.
    let most = partitions.len() + 4096 + filter.stored / 2;
    let fits = |&factor: &usize| {
        partitions.iter().map(|partition| runs(partition, filter, factor, row_bytes).len()).sum::<usize>()
            <= most
    };
    let factor = successors(Some(1), |factor| Some(2 * factor))
        .find(fits)
        .expect("a long enough gap cuts no partition");
    let mut narrowed = Vec::new();
    for partition in partitions {
        let cut = |rows: Range<usize>| Partition {
            first_row: rows.start as u64,
            rows: rows.len(),
            ..partition.clone()
        };
        narrowed.extend(runs(partition, filter, factor, row_bytes).into_iter().map(cut));
    }
    narrowed.shrink_to_fit();
    narrowed
}

/// The runs of kept rows, numbered within the file. A gap of at least `factor` times the usual length
/// ends a run.
fn runs(partition: &Partition, filter: &Filter, factor: usize, row_bytes: usize) -> Vec<Range<usize>> {
    let gap = factor * if partition.object.is_remote() { REMOTE_GAP } else { DISK_GAP };
    let gap_rows = gap.div_ceil(row_bytes);
    let first = partition.first_row as usize;
    let Some(mask) = filter.mask(partition) else { return once(first..first + partition.rows).collect() };
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (start, end) in mask.set_slices().map(|(start, end)| (first + start, first + end)) {
        match runs.last_mut() {
            Some(last) if start - last.end < gap_rows => last.end = end,
            _ => runs.push(start..end),
        }
    }
    runs
}
