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
pub mod values;
