//! Where a column chunk lies, and what reading it will hold, from what the footer says.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::DataType;
use parquet::basic::{Compression, PageType, Type as Physical};
use parquet::file::metadata::ColumnChunkMetaData;

use super::column::Column;
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{COLUMN_WINDOW, LARGEST_GAP, Object};

/// Writers aim at pages and dictionaries of 1 MiB, and overshoot by a batch of values.
pub const USUAL_PAGE: usize = 5 << 18;

/// A scalar column's chunk of up to this size is decompressed whole.
pub const SMALL_CHUNK: usize = 256 << 10;

/// The memory for a batch of expanded levels and its values.
const LEVEL_BUFFERS: usize = 96 << 10;

/// What is kept of a column chunk's metadata, which is a small part of what the footer holds.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub range: Range<u64>,
    /// The size of what lies before the first data page.
    pub dictionary_bytes: u32,
    pub codec: Compression,
    pub decoded_bytes: u64,
    /// The number of values and nulls.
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

    /// The most memory that reading this chunk of `column` holds at once.
    pub fn decoder_bytes(&self, column: &Column) -> usize {
        let page = self.page_bytes;
        let whole = self.decoded_bytes as usize;
        let decoder = (12 << 10) + LARGEST_GAP + if column.is_list() { LEVEL_BUFFERS } else { 0 };
        // Only the dictionary's compressed size is known.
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

    /// The part of [`Self::decoder_bytes`] that is held only while the reader turns to the next page: the page
    /// before, and the new one as stored. Columns that one thread reads do that one at a time.
    pub fn turning_bytes(&self, column: &Column) -> usize {
        if self.is_loaded_whole(column) {
            return 0;
        }
        let page = self.page_bytes;
        let before = (self.decoded_bytes as usize).saturating_sub(page).min(page);
        // A stream holds its window, and a piece of half that size.
        let stored = self.stored_bytes().min(page + 2 * COLUMN_WINDOW);
        before + stored.saturating_sub(COLUMN_WINDOW + COLUMN_WINDOW / 2)
    }
}

pub fn chunk(stored: &ColumnChunkMetaData, object: &Arc<Object>, rows: usize) -> Result<Chunk> {
    // Some writers give 0 for a dictionary that is not there.
    let dictionary = stored.dictionary_page_offset().filter(|&offset| offset > 0);
    let sizes = [
        dictionary.unwrap_or(stored.data_page_offset()),
        stored.compressed_size(),
        stored.uncompressed_size(),
        stored.num_values(),
    ];
    let [start, length, decoded_bytes, levels] = sizes.map(|size| size.max(0) as u64);
    if sizes.iter().any(|&size| size <= 0) || start + length > object.size || levels < rows as u64 {
        return Err(Error::corrupt("the footer gives the column an impossible size or place"));
    }
    if stored.file_path().is_some_and(|path| !path.is_empty()) {
        return Err(Error::new(
            ErrorCode::Unsupported,
            "this summary file keeps its data in other files. Name those",
        ));
    }
    // Writers also cut pages by rows, which keeps those of a scalar column far smaller.
    let page_bytes = match average_page(stored) {
        None => 0,
        Some(average) if levels == rows as u64 && average < USUAL_PAGE / 3 => {
            (3 * average).clamp(1, decoded_bytes as usize)
        }
        Some(average) => planned_page(average, decoded_bytes, rows),
    };
    let dictionary_bytes = u32::try_from(stored.data_page_offset().saturating_sub(start as i64)).unwrap_or(0);
    Ok(Chunk {
        range: start..start + length,
        dictionary_bytes,
        codec: stored.compression(),
        decoded_bytes,
        levels,
        page_bytes,
    })
}

/// The mean size of a chunk's pages without the last, which may be nearly empty. It is `None` if the footer does not
/// count them, and the catalog must then find it.
fn average_page(stored: &ColumnChunkMetaData) -> Option<usize> {
    let data_pages =
        stored.page_encoding_stats()?.iter().filter(|stat| stat.page_type != PageType::DICTIONARY_PAGE);
    let pages: usize = data_pages.map(|stat| stat.count.max(0) as usize).sum();
    Some(stored.uncompressed_size().max(0) as usize / pages.saturating_sub(1).max(1))
}

/// The size of a page, if the chunk has floats with no null and no dictionary, whose pages are all alike.
pub fn even_page(stored: &ColumnChunkMetaData) -> Option<usize> {
    let is_even = matches!(stored.column_type(), Physical::FLOAT | Physical::DOUBLE)
        && stored.column_descr().max_def_level() == 0
        && stored.dictionary_page_offset().is_none();
    average_page(stored).filter(|_| is_even).map(|average| average + average / 4)
}

/// The page size to plan for, in a chunk that is known to have a page of `seen` bytes.
pub fn planned_page(seen: usize, decoded_bytes: u64, rows: usize) -> usize {
    let whole = decoded_bytes as usize;
    // A row of dictionary indices is smaller than it is once the dictionary has overflowed.
    whole.min((USUAL_PAGE + 2 * whole.div_ceil(rows)).max(seen.saturating_add(seen / 4)))
}
