//! Reading one range of a file from start to end, with requests running ahead of the reader.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, Bytes};

use super::{Object, Task};
use crate::error::{Error, Result};

/// Each of several ranges that are read side by side, such as columns, is fetched at least this far ahead.
pub const COLUMN_WINDOW: usize = 1 << 19;

/// Ranges with no more than this between them are fetched together. Some writers of Parquet put a copy
/// of each column's metadata there.
pub const LARGEST_GAP: usize = 1 << 10;

const SMALLEST_PIECE: usize = 256 << 10;

/// A request to S3 has a price. On disk, pieces of one small size reuse each other's memory.
const LARGEST_S3_PIECE: usize = 4 << 20;
const LARGEST_DISK_PIECE: usize = 1 << 20;

pub struct RangeStream {
    object: Arc<Object>,
    /// The range that has not been requested yet.
    rest: Range<u64>,
    /// The bounded queue between storage and decoder: pieces under way or waiting, with their sizes.
    pieces: VecDeque<(usize, Task<Bytes>)>,
    queued: usize,
    window: usize,
    current: Bytes,
}

impl RangeStream {
    /// Requests the first `window` bytes at once, and stays that far ahead of the reader.
    pub fn new(object: Arc<Object>, range: Range<u64>, window: usize) -> Self {
        let mut stream =
            Self { object, rest: range, pieces: VecDeque::new(), queued: 0, window, current: Bytes::new() };
        stream.request(window);
        stream
    }

    /// The next `length` bytes as a stream of their own.
    pub(crate) fn split_off(&mut self, length: usize) -> Result<Self> {
        let current = self.take(length)?;
        let end = self.position();
        Ok(Self {
            object: self.object.clone(),
            rest: end..end,
            pieces: VecDeque::new(),
            queued: 0,
            window: 0,
            current,
        })
    }

    pub(crate) fn object(&self) -> &Object {
        &self.object
    }

    /// The offset in the file of the next byte.
    pub(crate) fn position(&self) -> u64 {
        self.rest.start - (self.queued + self.current.len()) as u64
    }

    pub(crate) fn end(&self) -> u64 {
        self.rest.end
    }

    /// Bytes that have been requested and not yet taken.
    pub(crate) fn ahead(&self) -> usize {
        self.queued + self.current.len()
    }

    pub(crate) fn widen(&mut self, window: usize) {
        self.window = self.window.max(window);
        self.request(self.window);
    }

    fn request(&mut self, wanted: usize) {
        let largest = if self.object.is_remote() { LARGEST_S3_PIECE } else { LARGEST_DISK_PIECE };
        let piece = (self.window / 2).clamp(SMALLEST_PIECE, largest) as u64;
        while self.queued < wanted && !self.rest.is_empty() {
            let range = self.rest.start..self.rest.end.min(self.rest.start + piece);
            let size = (range.end - range.start) as usize;
            self.rest.start = range.end;
            self.queued += size;
            self.pieces.push_back((size, self.object.fetch(range)));
        }
    }

    fn next_piece(&mut self) -> Result<Bytes> {
        self.request(1);
        let (size, task) = self.pieces.pop_front().ok_or_else(past_the_end)?;
        self.queued -= size;
        self.request(self.window.saturating_sub(size));
        task.wait()
    }

    /// At least `length` of the next bytes, or all that are left, without taking them.
    pub fn peek(&mut self, length: usize) -> Result<&[u8]> {
        while self.current.len() < length && self.position() + (self.current.len() as u64) < self.end() {
            let next = self.next_piece()?;
            self.current =
                if self.current.is_empty() { next } else { [&self.current[..], &next].concat().into() };
        }
        Ok(&self.current)
    }

    /// The next `length` bytes. They are copied only if they lie in more than one piece.
    pub fn take(&mut self, length: usize) -> Result<Bytes> {
        if length as u64 > self.end() - self.position() {
            return Err(past_the_end());
        }

        self.peek(length.min(1))?;
        if self.current.len() >= length {
            return Ok(self.current.split_to(length));
        }
        let mut joined = Vec::with_capacity(length);
        self.append(length, &mut joined)?;
        Ok(joined.into())
    }

    /// Passes over the next `length` bytes. They are still fetched.
    pub(crate) fn skip(&mut self, mut length: usize) -> Result<()> {
        while length > self.current.len() {
            length -= std::mem::take(&mut self.current).len();
            self.current = self.next_piece()?;
        }
        self.current.advance(length);
        Ok(())
    }

    /// Reads as [`io::Read::read`] does. That trait is not implemented, since its `take` would hide ours.
    pub(crate) fn read_some(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.peek(1).map_err(io::Error::other)?.len().min(buffer.len());
        self.current.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }

    /// Copies the next `length` bytes to the end of `sink`.
    pub(crate) fn append(&mut self, mut length: usize, sink: &mut Vec<u8>) -> Result<()> {
        while length > 0 {
            if self.current.is_empty() {
                self.current = self.next_piece()?;
            }
            let step = length.min(self.current.len());
            sink.extend_from_slice(&self.current[..step]);
            self.current.advance(step);
            length -= step;
        }
        Ok(())
    }
}

fn past_the_end() -> Error {
    Error::corrupt("the data ends early")
}
