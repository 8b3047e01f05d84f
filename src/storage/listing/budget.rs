//! The memory that a listing may take, which is checked as the listing grows.

use std::path::Path;

use crate::error::{Error, ErrorCode, Result};
use crate::options::ByteSize;
use crate::storage::Object;

/// The memory of the program itself and its I/O threads.
const BESIDE_LISTING: u64 = 28 << 20;

/// A short listing passes under any cap, because the plan's refusal then names the cap that would do.
const SHORT_LISTING: u64 = 8 << 20;

pub struct Budget {
    memory_cap: u64,
    bytes: u64,
    files: u64,
}

impl Budget {
    pub fn new(memory_cap: u64) -> Self {
        Self { memory_cap, bytes: 0, files: 0 }
    }

    /// Counts one more file that is kept. Its path is held several times over.
    pub fn add_file(&mut self, path: &Path) -> Result<()> {
        self.bytes += Object::BYTES.max(Object::BYTES / 2 + 3 * path.as_os_str().len()) as u64;
        self.files += 1;
        self.check(0)
    }

    pub fn add_bytes(&mut self, bytes: u64) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        self.check(0)
    }

    /// Refuses unless there is room for `bytes` beside the files.
    pub fn check(&self, bytes: u64) -> Result<()> {
        if self.bytes.saturating_add(bytes)
            <= self.memory_cap.saturating_sub(BESIDE_LISTING).max(SHORT_LISTING)
        {
            return Ok(());
        }
        let problem = format!(
            "the list of files does not fit in {}, and was given up after {} files. Raise --memory by about 2MiB for each further 1,000 files, or name fewer files",
            ByteSize(self.memory_cap),
            self.files
        );
        Err(Error::new(ErrorCode::MemoryTooSmall, problem))
    }
}
