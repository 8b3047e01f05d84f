//! Mends the footers of older writers that break the format in ways which other readers forgive.

use bytes::Buf;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};

use super::levels::varint;

// The types of Thrift's compact protocol that hold other values.
const LIST: u8 = 9;
const STRUCT: u8 = 12;

/// The ids of the fields from the footer down to a column's `bloom_filter_length`.
const BLOOM_FILTER_LENGTH: [u8; 4] = [4, 1, 3, 15];

/// A limit on nesting that is deeper than any footer.
const DEEPEST: usize = 16;

/// A dictionary page's header is shorter than this.
const LONGEST_HEADER: i64 = 100;

/// Dremio kept a list of its own under the id that the format later gave to `bloom_filter_length`.
/// This gives such fields an id that a parser skips. Returns `None` if the footer has no such field.
pub fn without_dremios_fields(footer: &[u8]) -> Option<Vec<u8>> {
    let mut walk = Walk { rest: footer, path: Vec::new(), found: Vec::new() };
    walk.value(STRUCT)?;
    let mut mended = footer.to_vec();
    for bytes_left in &walk.found {
        // The upper half of a field's header is the step from the id before it.
        mended[footer.len() - bytes_left] |= 0xf0;
    }
    (!walk.found.is_empty()).then_some(mended)
}

/// Steps over Thrift's compact protocol, as far as footers use it.
struct Walk<'a> {
    rest: &'a [u8],
    path: Vec<u8>,
    /// For each of Dremio's fields, the bytes from its header to the end.
    found: Vec<usize>,
}

impl Walk<'_> {
    fn value(&mut self, kind: u8) -> Option<()> {
        match kind {
            // A field's boolean is part of its header.
            1 | 2 => Some(()),
            3 => self.skip(1),
            4..=6 => varint(&mut self.rest).map(drop),
            7 => self.skip(8),
            8 => varint(&mut self.rest).and_then(|length| self.skip(length as usize)),
            LIST => self.list(),
            STRUCT => self.fields(),
            _ => None,
        }
    }

    fn skip(&mut self, length: usize) -> Option<()> {
        self.rest.split_off(..length).map(drop)
    }

    fn list(&mut self) -> Option<()> {
        let header = self.rest.try_get_u8().ok()?;
        let length = if header >> 4 == 15 { varint(&mut self.rest)? } else { u64::from(header >> 4) };
        match header & 15 {
            1 | 2 => self.skip(length as usize),
            // No footer has a list of lists, whose depth would go uncounted.
            LIST => None,
            kind => (0..length).try_for_each(|_| self.value(kind)),
        }
    }

    fn fields(&mut self) -> Option<()> {
        let mut id = 0u8;
        while self.path.len() < DEEPEST {
            let bytes_left = self.rest.len();
            let header = self.rest.try_get_u8().ok()?;
            id = match header >> 4 {
                _ if header == 0 => return Some(()),
                0 => u8::try_from(varint(&mut self.rest)? >> 1).ok()?,
                step => id.checked_add(step)?,
            };
            self.path.push(id);
            if self.path == BLOOM_FILTER_LENGTH && header & 15 == LIST && header >> 4 > 0 {
                self.found.push(bytes_left);
            }
            self.value(header & 15)?;
            self.path.pop();
        }
        None
    }
}

/// Before version 1.2.9, parquet-mr left the header of a dictionary page out of its chunk's size. Its
/// chunks lie end to end, so each reaches to the next one, and the last to `data_end`.
pub fn with_whole_chunks(metadata: ParquetMetaData, data_end: u64) -> Result<ParquetMetaData, ParquetError> {
    if !metadata.file_metadata().created_by().is_some_and(is_early_parquet_mr) {
        return Ok(metadata);
    }
    let start = |chunk: &ColumnChunkMetaData| {
        chunk.dictionary_page_offset().filter(|&offset| offset > 0).unwrap_or(chunk.data_page_offset())
    };
    let chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    let mut starts: Vec<i64> = chunks.map(start).chain([data_end as i64]).collect();
    starts.sort_unstable();
    let mut builder = metadata.into_builder();
    let mut groups = builder.take_row_groups();
    for chunk in groups.iter_mut().flat_map(|group| group.columns_mut()) {
        let own = start(chunk);
        let Some(next) = starts.get(starts.partition_point(|&start| start <= own)) else { continue };
        let length = next.saturating_sub(own);
        if (1..=LONGEST_HEADER).contains(&length.saturating_sub(chunk.compressed_size())) {
            *chunk = chunk.clone().into_builder().set_total_compressed_size(length).build()?;
        }
    }
    Ok(builder.set_row_groups(groups).build())
}

/// Whether the writer is parquet-mr before 1.2.9. The earliest versions give no number.
fn is_early_parquet_mr(writer: &str) -> bool {
    let Some(rest) = writer.strip_prefix("parquet-mr").filter(|rest| !rest.starts_with('-')) else {
        return false;
    };
    let numbers =
        rest.trim_start_matches(" version ").split(['.', ' ', '-']).map_while(|part| part.parse().ok());
    numbers.take(3).collect::<Vec<u32>>() < vec![1, 2, 9]
}
