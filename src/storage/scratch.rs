//! Bytes that a job appends and reads again. They stay in memory while there is room, and then go to a
//! temporary file, which has no name and so is gone however the process ends.

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::error::{Error, ErrorCode, Result};

pub struct Scratch {
    /// What the bytes are, for messages.
    content: &'static str,
    room: usize,
    file: Option<File>,
    /// The number of bytes in the file. The `rest` follow them.
    written: u64,
    rest: Vec<u8>,
}

impl Scratch {
    /// The memory that it takes without any room, to gather small writes.
    pub const BUFFER: usize = 1 << 20;

    pub fn new(content: &'static str, room: usize) -> Self {
        Self { content, room: room.max(Self::BUFFER), file: None, written: 0, rest: Vec::new() }
    }

    /// Sets addresses aside for so many bytes, so that growing never copies. They take no memory until they are used.
    pub fn expecting(mut self, bytes: usize) -> Self {
        // Growing step by step still works if the system refuses.
        let _ = self.rest.try_reserve_exact(bytes.min(self.room));
        self
    }

    pub fn len(&self) -> u64 {
        self.written + self.rest.len() as u64
    }

    /// The memory that it takes now.
    pub fn bytes(&self) -> usize {
        self.rest.len().max(Self::BUFFER)
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.rest.len() + bytes.len() > self.room {
            self.spill()?;
        }
        self.rest.extend_from_slice(bytes);
        Ok(())
    }

    /// Moves all bytes to the file, and gives up the room.
    pub fn spill(&mut self) -> Result<()> {
        let file =
            self.file.take().map_or_else(tempfile::tempfile, Ok).map_err(|cause| self.failure(cause))?;
        let outcome = self.file.insert(file).write_all_at(&self.rest, self.written);
        outcome.map_err(|cause| self.failure(cause))?;
        self.written = self.len();
        self.room = Self::BUFFER;
        self.rest.clear();
        self.rest.shrink_to(Self::BUFFER);
        Ok(())
    }

    /// Fills `sink` with the bytes from `offset` on, which must have been appended.
    pub fn read_at(&self, offset: u64, sink: &mut [u8]) -> Result<()> {
        let in_file = self.written.saturating_sub(offset).min(sink.len() as u64) as usize;
        let (start, end) = sink.split_at_mut(in_file);
        if let Some(file) = &self.file {
            file.read_exact_at(start, offset).map_err(|cause| self.failure(cause))?;
        }
        end.copy_from_slice(&self.rest[offset.saturating_sub(self.written) as usize..][..end.len()]);
        Ok(())
    }

    fn failure(&self, cause: std::io::Error) -> Error {
        let problem = format!(
            "{} do not fit in memory, and cannot be kept here ({cause}). Raise --memory, or set TMPDIR to a folder with room",
            self.content
        );
        Error::new(ErrorCode::Storage, problem).caused_by(cause).in_file(std::env::temp_dir().display())
    }
}
