//! A partition: consecutive rows of one file that can be read on their own.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::error::Error;
use crate::storage::Object;

#[derive(Clone)]
pub struct Partition {
    pub(crate) object: Arc<Object>,
    /// The row group's number, in a file that has row groups. Errors name it.
    pub(crate) row_group: Option<usize>,
    /// The first row, counted within the file. Rows that a table has deleted count neither here nor in `rows`.
    pub(crate) first_row: u64,
    pub(crate) rows: usize,
    /// The key by which the format's decoder identifies this partition.
    pub(crate) key: usize,
}

impl Partition {
    /// The row after its last, counted within the file.
    pub(crate) fn end_row(&self) -> u64 {
        self.first_row + self.rows as u64
    }

    /// Returns the id of its file's first row, for the sample of variants. The id follows from the file's name
    /// and size, so it is the same in a later run and under any spelling of the path.
    pub(super) fn file_id(&self) -> u64 {
        let hash = Sha256::digest(format!("{} {}", self.object.name.display(), self.object.size));
        u64::from_le_bytes(std::array::from_fn(|index| hash[index])) >> 1
    }

    /// Adds the file and the row group to an error. The error's row, if it has one, must count within
    /// this partition, and then counts among the file's stored rows.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let stored = |row| self.object.deleted_rows().map_or(row, |deleted| deleted.stored_row(row));
        error
            .after_rows(self.first_row)
            .renumbered(stored)
            .in_row_group(self.row_group)
            .in_file(&self.object.location)
    }
}
