//! The id of a site. It follows from the bytes of its files and from which rows and columns are selected, and
//! not from a path, a machine or the rounding of a sum.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::error::Result;
use crate::options::Float;
use crate::output::short_hash;
use crate::output::sketch::SiteRecord;
use crate::source::Dataset;
use crate::storage::{Object, Storage, Task};

/// Bytes that are read at the start, in the middle and at the end of a file.
const SAMPLE: u64 = 16 << 10;

/// Hashes each file's size and sampled bytes. The hashes are not finalised, so callers can add to them.
fn sample(storage: &Storage, files: &[&Arc<Object>]) -> Result<Vec<Sha256>> {
    let fetch = |file: &&Arc<Object>| match file.size.checked_sub(3 * SAMPLE) {
        None => vec![file.fetch(0..file.size)],
        Some(_) => [0, file.size / 2, file.size - SAMPLE].map(|at| file.fetch(at..at + SAMPLE)).into(),
    };
    let mut hashes = Vec::new();
    for group in files.chunks(storage.requests()) {
        for (file, ranges) in group.iter().zip(group.iter().map(fetch).collect::<Vec<_>>()) {
            let start = Sha256::new().chain_update(file.size.to_le_bytes());
            let add = |hash: Sha256, range: Task<_>| range.wait().map(|bytes| hash.chain_update(bytes));
            hashes.push(ranges.into_iter().try_fold(start, add)?);
        }
    }
    Ok(hashes)
}

fn site_record(parts: impl IntoIterator<Item = Sha256>) -> SiteRecord {
    let mut parts: Vec<String> = parts.into_iter().map(short_hash).collect();
    parts.sort_unstable();
    let id = short_hash(Sha256::new().chain_update(parts.concat()));
    SiteRecord { parts, ..SiteRecord::new(id, 0, Float::F64) }
}

/// Identifies a site by its files. The record's row count is still 0.
#[cfg(feature = "cli")]
pub fn of_files(storage: &Storage, files: &[&Arc<Object>]) -> Result<SiteRecord> {
    sample(storage, files).map(site_record)
}

/// Identifies a site by its files and by the people and variants that the filters select from them.
pub fn of_dataset(storage: &Storage, dataset: &Dataset) -> Result<SiteRecord> {
    let files: Vec<_> = dataset.partitions_by_file().map(|partitions| &partitions[0].object).collect();
    let mut names: Vec<_> =
        (0..dataset.coordinates.count().unwrap_or(0)).map(|at| dataset.coordinates.name(at)).collect();
    names.sort_unstable();
    let taken = Sha256::digest(names.join("\n"));
    let mut hashes = sample(storage, &files)?;
    for (hash, partitions) in hashes.iter_mut().zip(dataset.partitions_by_file()) {
        hash.update(taken);
        for partition in partitions {
            hash.update([partition.first_row, partition.rows as u64].map(u64::to_le_bytes).as_flattened());
            if let Some(mask) = dataset.filter.mask(partition) {
                mask.bit_chunks().iter_padded().for_each(|bits| hash.update(bits.to_le_bytes()));
            }
        }
    }
    Ok(site_record(hashes))
}
