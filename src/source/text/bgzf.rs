//! Decompresses the blocks of a bgzipped file side by side. Each block is a whole gzip file that states its size.

use std::io::{self, Read};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use flate2::{Decompress, FlushDecompress, Status};
use rayon::prelude::*;

use super::stream::CountedStream;
use crate::source::binary::little_endian;

/// The empty block that ends every bgzipped file.
pub const END: &[u8] = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";

pub const HEADER_BYTES: usize = 18;

/// A block ends with the CRC-32 and the length of its text.
const TRAILER_BYTES: usize = 8;

const LARGEST_BLOCK: usize = 1 << 16;

/// This many blocks are decompressed at once.
const BLOCKS: usize = 16;

/// The size of the block that starts with these bytes, or `None` if no block does.
pub fn block_size(start: &[u8]) -> Option<usize> {
    match *start {
        [0x1f, 0x8b, 0x08, 0x04, _, _, _, _, _, _, 6, 0, b'B', b'C', 2, 0, low, high, ..] => {
            Some(little_endian(&[low, high]) + 1).filter(|&size| size >= HEADER_BYTES + TRAILER_BYTES)
        }
        _ => None,
    }
}

struct Block {
    decompressor: Decompress,
    text: Vec<u8>,
}

impl Block {
    fn decompress(&mut self, stored: &[u8]) -> io::Result<()> {
        let (data, trailer) = stored[HEADER_BYTES..].split_at(stored.len() - HEADER_BYTES - TRAILER_BYTES);
        self.text.resize(LARGEST_BLOCK, 0);
        self.decompressor.reset(false);
        let status = self.decompressor.decompress(data, &mut self.text, FlushDecompress::Finish)?;
        self.text.truncate(self.decompressor.total_out() as usize);
        let found = [crc32fast::hash(&self.text), self.text.len() as u32].map(u32::to_le_bytes);
        if status == Status::StreamEnd && found.as_flattened() == trailer {
            return Ok(());
        }
        Err(io::Error::other("a block of bgzip does not match its checksum"))
    }
}

pub struct Bgzf {
    /// The file, until it ends or goes on as plain gzip. It is then read through `rest`.
    stored: Option<CountedStream>,
    rest: Option<MultiGzDecoder<CountedStream>>,
    blocks: Vec<Block>,
    /// The blocks that hold unread text, and how many bytes of the first have been read.
    unread: std::ops::Range<usize>,
    offset: usize,
}

impl Bgzf {
    pub fn new(stored: CountedStream) -> Self {
        let blocks = (0..BLOCKS).map(|_| Block { decompressor: Decompress::new(false), text: Vec::new() });
        Self { stored: Some(stored), rest: None, blocks: blocks.collect(), unread: 0..0, offset: 0 }
    }

    fn next_block(&mut self) -> io::Result<Option<Bytes>> {
        let Some(stored) = &mut self.stored else { return Ok(None) };
        let start = stored.peek(HEADER_BYTES)?;
        let is_end = start.is_empty();
        if let Some(size) = block_size(start) {
            return stored.next_bytes(size).map(Some);
        }
        self.rest = self.stored.take().filter(|_| !is_end).map(MultiGzDecoder::new);
        Ok(None)
    }

    fn refill(&mut self) -> io::Result<()> {
        let stored = std::iter::from_fn(|| self.next_block().transpose()).take(BLOCKS);
        let stored = stored.collect::<io::Result<Vec<_>>>()?;
        let decompress = |(block, stored): (&mut Block, &Bytes)| block.decompress(stored);
        // Outside a job's pool, rayon would start its global one.
        match rayon::current_thread_index() {
            Some(_) => self.blocks.par_iter_mut().zip(&stored).try_for_each(decompress)?,
            None => self.blocks.iter_mut().zip(&stored).try_for_each(decompress)?,
        }
        self.unread = 0..stored.len();
        Ok(())
    }
}

impl Read for Bgzf {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(block) = self.blocks[self.unread.clone()].first() {
                if self.offset < block.text.len() {
                    let length = (&block.text[self.offset..]).read(buffer)?;
                    self.offset += length;
                    return Ok(length);
                }
                self.unread.start += 1;
                self.offset = 0;
            } else if self.stored.is_some() {
                self.refill()?;
            } else {
                return self.rest.as_mut().map_or(Ok(0), |rest| rest.read(buffer));
            }
        }
    }
}
