//! A logical site: consecutive rows of one file that can be read on their own.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::DataType;
use parquet::basic::{Compression, Type as Physical};

use super::layout::Column;
use crate::error::Error;
use crate::storage::Object;

/// Each of a site's columns is fetched at least this far ahead.
pub const COLUMN_WINDOW: usize = 1 << 19;

/// Writers aim at pages and dictionaries of 1 MiB, and overshoot by a batch of values.
pub const USUAL_PAGE: usize = 5 << 18;

/// A scalar column's chunk of up to this size is decompressed whole.
pub const SMALL_CHUNK: usize = 256 << 10;

/// Chunks with no more than this between them are fetched together. Some writers put a copy of
/// each one's metadata there.
pub const LARGEST_GAP: usize = 1 << 10;

/// A batch of levels that are spelled out, and its values.
const LEVEL_BUFFERS: usize = 96 << 10;

pub struct Site {
    pub object: Arc<Object>,
    pub row_group: Option<usize>,
    /// Counted within the file.
    pub first_row: u64,
    pub rows: usize,
    /// The features' columns. Files of one schema share them. A `.bed` has none.
    pub columns: Arc<[Column]>,
    /// One for each column, or the one range of a `.bed`.
    pub chunks: Vec<Chunk>,
}

/// What is kept of a column chunk's metadata, which is a small part of what the footer holds.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub range: Range<u64>,
    /// What lies before the first data page.
    pub dictionary_bytes: u32,
    pub codec: Compression,
    pub decoded_bytes: u64,
    /// Values and nulls.
    pub levels: u64,
    /// The planned size of its largest page, decompressed.
    pub page_bytes: usize,
}

impl Chunk {
    pub fn stored_bytes(&self) -> usize {
        (self.range.end - self.range.start) as usize
    }

    /// Whether a pass decompresses it at once, and so keeps no codec for it.
    pub fn is_loaded_whole(&self, column: &Column) -> bool {
        self.decoded_bytes <= SMALL_CHUNK as u64 && !column.is_list() && column.is_number()
    }

    pub fn codec_bytes(&self) -> usize {
        match self.codec {
            Compression::ZSTD(_) => ((48 << 10) + self.page_bytes).min(192 << 10),
            Compression::BROTLI(_) => self.page_bytes,
            _ => 0,
        }
    }

    /// The most that reading this chunk of `column` holds at once.
    pub fn decoder_bytes(&self, column: &Column) -> usize {
        let (page, whole) = (self.page_bytes, self.decoded_bytes as usize);
        let decoder = (12 << 10) + LARGEST_GAP + if column.is_list() { LEVEL_BUFFERS } else { 0 };
        // Only its compressed size is known.
        let stored = self.dictionary_bytes as usize;
        let dictionary = (8 * stored).min(USUAL_PAGE).max(stored + stored / 8).min(whole);
        let widened = match column.physical {
            _ if column.element == DataType::Float16 => 2 * (page + dictionary),
            // Each entry becomes an f64.
            Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY
                if column.is_list() || column.is_number() =>
            {
                4 * dictionary
            }
            _ => 0,
        };
        let pages = if self.is_loaded_whole(column) {
            // The stored bytes are let go before the dictionary is decoded.
            whole + self.stored_bytes().max(dictionary)
        } else {
            // A page is held as stored, decompressed, and for a moment beside the one before it.
            self.codec_bytes()
                + dictionary
                + (2 * page).min(whole)
                + self.stored_bytes().min(page + 2 * COLUMN_WINDOW)
        };
        decoder + widened + pages
    }
}

impl Site {
    pub fn stored_bytes(&self) -> usize {
        self.chunks.iter().map(Chunk::stored_bytes).sum()
    }

    /// Completes the place of an error whose row, if it has one, counts within this site.
    pub fn locate(&self, error: Error) -> Error {
        error.after_rows(self.first_row).in_row_group(self.row_group).in_file(&self.object.location)
    }
}
