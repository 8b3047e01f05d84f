//! The ranges of one remote file that have been fetched, kept for a job that may read them again.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;

/// Pieces by their offsets. No two overlap, so together they are no larger than the file. It keeps none until it is
/// turned on.
#[derive(Default)]
pub struct Fetched(Mutex<Option<BTreeMap<u64, Bytes>>>);

impl Fetched {
    /// Turns keeping on or off, and drops what was kept.
    pub fn reset(&self, is_on: bool) {
        *self.pieces() = is_on.then(BTreeMap::new);
    }

    pub fn is_on(&self) -> bool {
        self.pieces().is_some()
    }

    /// Keeps the parts of `bytes` that no piece has yet.
    pub fn add(&self, offset: u64, bytes: &[u8]) {
        let Some(pieces) = &mut *self.pieces() else { return };
        let end = offset + bytes.len() as u64;
        let taken: Vec<_> = overlapping(pieces, offset..end)
            .map(|(start, piece)| start..start + piece.len() as u64)
            .collect();
        let mut next = offset;
        for taken in taken.into_iter().chain(std::iter::once(end..end)) {
            if next < taken.start {
                pieces.insert(
                    next,
                    Bytes::copy_from_slice(&bytes[(next - offset) as usize..(taken.start - offset) as usize]),
                );
            }
            next = taken.end;
        }
    }

    /// Returns the range if all of it is kept.
    pub fn get(&self, range: Range<u64>) -> Option<Bytes> {
        let mut parts = Vec::new();
        let mut next = range.start;
        for (start, piece) in overlapping(self.pieces().as_ref()?, range.clone()) {
            let end = range.end.min(start + piece.len() as u64);
            parts.push(piece.slice(next.checked_sub(start)? as usize..(end - start) as usize));
            next = end;
        }
        (next == range.end)
            .then(|| if let [whole] = &parts[..] { whole.clone() } else { parts.concat().into() })
    }

    fn pieces(&self) -> MutexGuard<'_, Option<BTreeMap<u64, Bytes>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn overlapping(pieces: &BTreeMap<u64, Bytes>, range: Range<u64>) -> impl Iterator<Item = (u64, &Bytes)> {
    let first = pieces.range(..=range.start).next_back().map_or(range.start, |(start, _)| *start);
    let near = pieces.range(first..range.end).map(|(start, piece)| (*start, piece));
    near.filter(move |(start, piece)| start + piece.len() as u64 > range.start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_served_only_if_all_of_it_was_fetched() {
        let file: Vec<u8> = (0..40).collect();
        let fetched = Fetched::default();
        fetched.reset(true);
        for range in [5..10, 12..15, 8..20, 6..7, 25..30, 20..22] {
            fetched.add(range.start as u64, &file[range]);
        }
        for (start, end) in (0..40).flat_map(|start| (start + 1..=40).map(move |end| (start, end))) {
            let is_kept = start >= 5 && end <= 22 || start >= 25 && end <= 30;
            assert_eq!(fetched.get(start as u64..end as u64).as_deref(), is_kept.then(|| &file[start..end]));
        }
    }
}
