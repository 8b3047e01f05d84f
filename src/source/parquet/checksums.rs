//! The checksums of a file that fadi wrote: one for each page with its header, and one for the footer.
//!
//! They lie in a trailer after the footer's Thrift struct, where Parquet also puts the signature of
//! a plaintext footer. Other readers therefore skip them, and no tool copies them into a file that
//! it rewrites. `docs/formats.md` gives the layout.

use std::sync::Arc;

use crc32fast::hash as crc32;

use crate::error::{Error, Result};
use crate::storage::{Object, PageChecksum, RangeStream};

/// The trailer has this twice, so that a file with one damaged copy is still known to have checksums.
const MARK: [u8; 8] = *b"FADICRC1";

/// A Parquet file starts and ends with this.
pub const MAGIC: [u8; 4] = *b"PAR1";

/// Appends the trailer to a Thrift `footer`. `pages` has the length and the CRC-32 of each page.
pub fn append_trailer(footer: &mut Vec<u8>, pages: &[[u32; 2]]) {
    footer.extend(pages.as_flattened().iter().flat_map(|number| number.to_le_bytes()));
    footer.extend(MARK);
    footer.extend((pages.len() as u32).to_le_bytes());
    footer.extend(crc32(footer).to_le_bytes());
    footer.extend(MARK);
}

/// Checks a `footer` against its trailer, and gives the checksums of the pages. A file of another
/// writer or of release 0.1.0 has no trailer, and gives none.
pub fn verify_footer(footer: &[u8]) -> Result<Option<Box<[PageChecksum]>>> {
    let parts = || {
        let (rest, last_mark) = footer.split_last_chunk::<8>()?;
        let (covered, crc) = rest.split_last_chunk::<4>()?;
        let (rest, count) = covered.split_last_chunk::<4>()?;
        let (rest, first_mark) = rest.split_last_chunk::<8>()?;
        let is_whole = || *last_mark == MARK && crc32(covered) == u32::from_le_bytes(*crc);
        let table_start = rest.len().checked_sub(8 * u32::from_le_bytes(*count) as usize);
        let table = || table_start.filter(|_| is_whole()).map(|start| &rest[start..]);
        (*first_mark == MARK || *last_mark == MARK).then(table)
    };
    let Some(table) = parts() else { return Ok(None) };
    let table = table.ok_or_else(|| Error::corrupt("its footer does not match its checksum"))?;
    let mut end = MAGIC.len() as u64;
    let page = |entry: &[[u8; 4]; 2]| {
        let [length, crc] = entry.map(u32::from_le_bytes);
        let start = end;
        end += u64::from(length);
        PageChecksum { start, length, crc }
    };
    Ok(Some(table.as_chunks().0.as_chunks().0.iter().map(page).collect()))
}

/// Takes the next page off a `stream`, and checks it before any of it is decoded.
pub fn take_page(stream: &mut RangeStream, page: PageChecksum) -> Result<RangeStream> {
    let length = page.length as usize;
    let mut bytes = stream.split_off(length)?;
    if crc32(bytes.peek(length)?) != page.crc {
        return Err(Error::corrupt(format!("the page at byte {} does not match its checksum", page.start)));
    }
    Ok(bytes)
}

/// Checks every page of a file whose footer has been read, without decoding any. A file that has
/// no checksums is not read.
pub fn verify_pages(object: &Arc<Object>) -> Result<()> {
    let Some(pages) = object.page_checksums() else { return Ok(()) };
    let end = pages.last().map_or(MAGIC.len() as u64, |page| page.start + u64::from(page.length));
    let verify = || {
        let mut stream = RangeStream::new(object.clone(), 0..end.min(object.size), 2 << 20);
        if *stream.take(MAGIC.len())? != MAGIC {
            return Err(Error::corrupt("it does not start as a Parquet file does"));
        }
        pages.iter().try_for_each(|&page| take_page(&mut stream, page).map(drop))
    };
    verify().map_err(|error| error.in_file(&object.location))
}
