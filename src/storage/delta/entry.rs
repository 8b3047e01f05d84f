//! What a table's log says of one data file, beyond where it lies.

use std::ops::Range;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::ColumnMapping;
use crate::storage::PartitionValue;

pub struct TableEntry {
    pub partition: Vec<PartitionValue>,
    pub deleted: DeletedRows,
    /// The table's names for the file's columns, if they differ from those in the file.
    pub mapping: Option<Arc<ColumnMapping>>,
}

impl TableEntry {
    /// A hash of all that changes the rows of a file whose bytes stay the same, or `None` if nothing does.
    pub fn fingerprint(&self) -> Option<String> {
        if self.deleted.0.is_empty() && self.mapping.is_none() {
            return None;
        }
        let mut hash = Sha256::new();
        self.deleted.0.iter().for_each(|row| hash.update(row.to_le_bytes()));
        self.mapping.iter().for_each(|mapping| hash.update(mapping.hash));
        Some(hash.finalize()[..12].iter().map(|byte| format!("{byte:02x}")).collect())
    }

    pub fn bytes(&self) -> usize {
        partition_bytes(&self.partition) + size_of_val(&*self.deleted.0)
    }
}

pub fn partition_bytes(values: &[PartitionValue]) -> usize {
    let bytes = |own: &PartitionValue| own.key.len() + own.value.as_ref().map_or(0, String::len) + 32;
    size_of_val(values) + values.iter().map(bytes).sum::<usize>()
}

/// The rows of a file that its deletion vector removes, by their rising numbers in the file.
///
/// The other rows are *live*. The stages after decoding number those from 0, as if the file held no others.
#[derive(Clone, Default)]
pub struct DeletedRows(pub(super) Arc<[u32]>);

impl DeletedRows {
    /// How many of the rows before this stored row are deleted.
    pub fn before(&self, row: u64) -> u64 {
        self.0.partition_point(|&deleted| u64::from(deleted) < row) as u64
    }

    pub fn count(&self) -> u64 {
        self.0.len() as u64
    }

    pub fn count_in(&self, rows: Range<u64>) -> u64 {
        self.before(rows.end) - self.before(rows.start)
    }

    /// The first deleted row from this stored row on.
    pub fn next_from(&self, row: u64) -> Option<u64> {
        self.0.get(self.before(row) as usize).map(|&row| row.into())
    }

    /// The number in the file of the live row with this number.
    pub fn stored_row(&self, live: u64) -> u64 {
        self.0.iter().fold(live, |row, &deleted| row + u64::from(u64::from(deleted) <= row))
    }
}
