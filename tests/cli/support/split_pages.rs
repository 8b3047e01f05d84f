//! A list column whose pages end in the middle of rows.
//!
//! Version 1 data pages may do that, and older writers did. Arrow's writer never does, so these
//! pages are put together here.

use std::sync::Arc;

use bytes::Bytes;
use ndarray::Array2;
use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::parser::parse_message_type;

use super::data::NULL;

const SCHEMA: &str =
    "message table { optional group x (LIST) { repeated group list { optional float element; } } }";
const NULL_ELEMENT: u8 = 2;
const PRESENT_ELEMENT: u8 = 3;

/// A Parquet file with the data as a list of float32, `x`, and `page_values` values in each page.
pub fn encode(data: &Array2<f64>, page_values: usize) -> Vec<u8> {
    let entries: Vec<_> = data.indexed_iter().map(|((_, column), &value)| (column, value)).collect();
    let mut sink = TrackedWrite::new(Vec::new());
    let mut pages = SerializedPageWriter::new(&mut sink);
    for entries in entries.chunks(page_values) {
        pages.write_page(page(entries)).unwrap();
    }
    let chunk = Bytes::from(sink.into_inner().unwrap());

    let schema = Arc::new(parse_message_type(SCHEMA).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let metadata = ColumnChunkMetaData::builder(file.schema_descr().column(0))
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE])
        .set_num_values(data.len() as i64)
        .set_total_compressed_size(chunk.len() as i64)
        .set_total_uncompressed_size(chunk.len() as i64)
        .set_data_page_offset(0);
    let column = ColumnCloseResult {
        bytes_written: chunk.len() as u64,
        rows_written: data.nrows() as u64,
        metadata: metadata.build().unwrap(),
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    let mut group = file.next_row_group().unwrap();
    group.append_column(&chunk, column).unwrap();
    group.close().unwrap();
    file.into_inner().unwrap()
}

/// A page of (position in the row, value) pairs: repetition levels, definition levels, values.
fn page(entries: &[(usize, f64)]) -> CompressedPage {
    let definition = |value| {
        if value == NULL { NULL_ELEMENT } else { PRESENT_ELEMENT }
    };
    let mut bytes = levels(entries.iter().map(|&(position, _)| u8::from(position > 0)).collect());
    bytes.extend(levels(entries.iter().map(|&(_, value)| definition(value)).collect()));
    let present = entries.iter().filter(|&&(_, value)| value != NULL);
    bytes.extend(present.flat_map(|&(_, value)| (value as f32).to_le_bytes()));
    let size = bytes.len();
    let page = Page::DataPage {
        buf: bytes.into(),
        num_values: entries.len() as u32,
        encoding: Encoding::PLAIN,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    };
    CompressedPage::new(page, size)
}

/// Run-length encoded levels after their length. A run of up to 63 has a one-byte header.
fn levels(levels: Vec<u8>) -> Vec<u8> {
    let runs = levels.chunk_by(u8::eq).flat_map(|run| run.chunks(63));
    let encoded: Vec<u8> = runs.flat_map(|run| [(run.len() as u8) << 1, run[0]]).collect();
    [&(encoded.len() as u32).to_le_bytes(), encoded.as_slice()].concat()
}
