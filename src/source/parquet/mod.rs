//! Parquet, page by page, so that a row group may be larger than memory.
//!
//! The `parquet` crate parses footers, decompresses pages and decodes values. Only the levels are
//! ours: it would expand them to two numbers for every value, where rows of one length can be
//! checked run by run.

pub mod checksums;
pub mod chunks;
pub mod column;
mod derived;
pub mod footer;
pub mod guard;
pub mod ids;
pub mod leaf;
mod levels;
#[cfg(feature = "cli")]
pub mod lists;
mod live;
mod mapping;
pub mod nested;
mod padding;
pub mod pages;
mod parts;
mod quirks;
mod row_groups;
pub mod select;
pub mod structs;
pub mod values;

use arrow_schema::{DataType, Field};

/// The number of values that a writer of these `fields` takes at once. Pages are cut only between such batches,
/// and one value may be a whole row of genotypes.
pub fn write_batch_size(fields: &[Field]) -> usize {
    let widths = fields.iter().filter_map(|field| match field.data_type() {
        DataType::FixedSizeBinary(bytes) => Some(*bytes as usize),
        _ => None,
    });
    ((1 << 17) / widths.max().unwrap_or(1)).clamp(1, 1024)
}
