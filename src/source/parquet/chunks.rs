//! Where a column chunk lies, and how large its pages will be, from what the footer says.

use std::sync::Arc;

use parquet::basic::PageType;
use parquet::file::metadata::ColumnChunkMetaData;

use super::pages::{self, HEADER_PEEK};
use crate::error::{Error, ErrorCode, Result};
use crate::source::site::{Chunk, Site, USUAL_PAGE};
use crate::storage::Object;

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
    let data_pages = stored.page_encoding_stats().map(|stats| {
        stats
            .iter()
            .filter(|stat| stat.page_type != PageType::DICTIONARY_PAGE)
            .map(|stat| stat.count.max(0) as u64)
            .sum::<u64>()
    });
    // The last page may be nearly empty. Without a count the size is left at 0, for `size_pages`.
    let average = data_pages.map(|pages| decoded_bytes / pages.saturating_sub(1).max(1));
    // Writers also cut pages by rows, which keeps those of a scalar column far smaller.
    let page_bytes = match average.map(|average| average as usize) {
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

fn planned_page(seen: usize, decoded_bytes: u64, rows: usize) -> usize {
    let whole = decoded_bytes as usize;
    // A row of dictionary indices is smaller than it is once the dictionary has overflowed.
    whole.min((USUAL_PAGE + 2 * whole.div_ceil(rows)).max(seen.saturating_add(seen / 4)))
}

/// Sizes the pages of chunks whose footer does not count them, by the first data page of the largest.
pub fn size_pages(sites: &mut [Site]) -> Result<()> {
    let chunks = sites.iter().flat_map(|site| site.chunks.iter().map(move |chunk| (site, chunk)));
    let large =
        chunks.filter(|(_, chunk)| chunk.page_bytes == 0 && chunk.decoded_bytes > 4 * USUAL_PAGE as u64);
    let mut seen = 4 * USUAL_PAGE;
    if let Some((site, chunk)) = large.max_by_key(|(_, chunk)| chunk.decoded_bytes) {
        let start = chunk.range.start + u64::from(chunk.dictionary_bytes);
        let header = site.object.fetch(start..chunk.range.end.min(start + HEADER_PEEK as u64)).wait()?;
        seen = pages::claimed_size(&header).unwrap_or(0);
    }
    for site in sites {
        for chunk in site.chunks.iter_mut().filter(|chunk| chunk.page_bytes == 0) {
            chunk.page_bytes = planned_page(seen, chunk.decoded_bytes, site.rows);
        }
    }
    Ok(())
}
