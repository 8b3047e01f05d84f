//! `--extract` and `--exclude`: the variant ids in lists, at 17 bytes each.

use std::hash::{DefaultHasher, Hasher};
use std::path::PathBuf;

use super::list::{List, Lists};
use crate::error::{Result, Warning};
use crate::words::{counted, grouped};

pub struct IdSet {
    flag: &'static str,
    /// The ids' hashes, sorted. Two ids of any input have the same 128 bits with a chance below 1e-20.
    hashes: Vec<u128>,
    was_met: Vec<bool>,
    lines: usize,
}

fn hash(id: &str) -> u128 {
    let mut hasher = DefaultHasher::new();
    hasher.write(id.as_bytes());
    let low = hasher.finish();
    hasher.write_u8(0xff);
    u128::from(hasher.finish()) << 64 | u128::from(low)
}

impl IdSet {
    /// Reads every word of the `files` as an id, as PLINK does. Returns `None` if there is no file.
    pub fn read(lists: &mut Lists, flag: &'static str, files: &[PathBuf]) -> Result<Option<Self>> {
        let mut hashes = Vec::new();
        let mut lines = 0;
        for file in files {
            let list = lists.read(flag, file)?;
            let ids = || {
                let cells = |line| list.cells(line).into_iter().flatten().filter(|cell| !cell.is_empty());
                list.lines().flat_map(move |(_, line)| List::words(line).chain(cells(line)))
            };
            let count = ids().count();
            lists.admit(list.bytes() + 17 * count).map_err(|error| error.in_file(&list.location))?;
            lists.held += 17 * count;
            hashes.reserve_exact(count);
            hashes.extend(ids().map(hash));
            lines += list.lines().filter(|(_, line)| !List::is_comment(line)).count();
        }
        hashes.sort_unstable();
        hashes.dedup();
        let lines = lines.min(hashes.len());
        Ok((!files.is_empty()).then(|| Self { flag, was_met: vec![false; hashes.len()], hashes, lines }))
    }

    pub fn contains(&mut self, id: &str) -> bool {
        self.hashes.binary_search(&hash(id)).inspect(|&at| self.was_met[at] = true).is_ok()
    }

    /// Warns if few of the listed ids are in the input. Call it after all of the input's ids have
    /// been looked up. `example` is one of them.
    pub fn warning(&self, example: &str) -> Option<Warning> {
        let Self { flag, lines, .. } = self;
        let met = self.was_met.iter().filter(|&&was_met| was_met).count();
        let message = format!(
            "{flag} has {}, and the input has only {} of its ids. Check that it names variants as the input does, such as {example:?}",
            counted(*lines, "line"),
            grouped(met)
        );
        (2 * met < *lines).then(|| Warning::new("unknown_ids", message))
    }
}
