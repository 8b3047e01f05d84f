//! Fetching and parsing a footer, and the `fadi` entry that our own files have in theirs.

use std::sync::Arc;

use bytes::Bytes;
use parquet::file::FOOTER_SIZE;
use parquet::file::metadata::{
    FooterTail, ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checksums::verify_footer;
use super::guard::guarded;
use super::{mapping, quirks};
use crate::error::{Error, ErrorCode, Result};
use crate::options::ByteSize;
use crate::storage::{Object, SMALLEST_JOB, Storage};

/// The footer's key under which a file of ours describes itself.
pub const KEY: &str = "fadi";

/// A parsed footer and its stored bytes together take up to this many times the stored size.
pub const EXPANSION: usize = 10;

/// Fetches the bytes of the footer. With a good `guess` of their number that takes one request, not two.
///
/// If the file has checksums, the footer is verified, and the `object` keeps those of its pages.
pub async fn fetch(object: Arc<Object>, guess: usize, memory_cap: u64) -> Result<Bytes> {
    if let Some(footer) = object.take_footer() {
        return Ok(footer);
    }
    let footer = fetch_unverified(object.clone(), guess, memory_cap).await?;
    if let Some(pages) = verify_footer(&footer)? {
        object.keep_page_checksums(pages);
    }
    Ok(footer)
}

async fn fetch_unverified(object: Arc<Object>, guess: usize, memory_cap: u64) -> Result<Bytes> {
    let not_parquet = || {
        let problem = "this is not a Parquet file, or it is truncated. Copy it again, or leave it out with a glob such as '*.parquet'";
        Error::new(ErrorCode::CorruptFile, problem)
    };
    let size = object.size;
    let tail_size = FOOTER_SIZE as u64;
    let tail_start = size.saturating_sub(guess as u64 + tail_size);
    let tail = object.clone().read(tail_start..size).await?;
    let (before, last) = tail.split_last_chunk().ok_or_else(not_parquet)?;
    let last = FooterTail::try_new(last).map_err(|_| not_parquet())?;
    if last.is_encrypted_footer() {
        return Err(Error::new(
            ErrorCode::Unsupported,
            "this Parquet file is encrypted. Read it with its keys, as pyarrow and Spark can, and write it without encryption",
        ));
    }
    let length = last.metadata_length();
    let start = size.checked_sub(length as u64 + tail_size).ok_or_else(not_parquet)?;
    // Under a cap that holds no job at all, the plan's refusal says more, and needs the footer.
    if (length * EXPANSION) as u64 > memory_cap.max(SMALLEST_JOB) {
        let problem = format!(
            "the footer alone would take {} of memory. Raise --memory well above that, or write fewer row groups",
            ByteSize((length * EXPANSION) as u64)
        );
        return Err(Error::new(ErrorCode::MemoryTooSmall, problem));
    }
    if let Some(surplus) = before.len().checked_sub(length) {
        object.hold(tail_start, &before[..surplus]);
        return Ok(tail.slice(surplus..before.len()));
    }
    let head = object.read(start..tail_start).await?;
    Ok(if before.is_empty() { head } else { [&head, before].concat().into() })
}

/// Parses `bytes`, the footer of `file`. Its columns get the names that they have in its table.
pub fn parse(bytes: &[u8], file: &Object) -> Result<ParquetMetaData> {
    let options = ParquetMetaDataOptions::new()
        .with_column_stats_policy(ParquetStatisticsPolicy::SkipAll)
        .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll)
        .with_encoding_stats_as_mask(false);
    let decode =
        |bytes: &[u8]| guarded(|| ParquetMetaDataReader::decode_metadata_with_options(bytes, Some(&options)));
    let metadata =
        decode(bytes).or_else(|error| decode(&quirks::without_dremios_fields(bytes).ok_or(error)?))?;
    let metadata = guarded(|| {
        quirks::with_whole_chunks(metadata, file.size.saturating_sub((bytes.len() + FOOTER_SIZE) as u64))
    })?;
    let rows = metadata.row_groups().iter().map(|group| group.num_rows() as u64).fold(0, u64::saturating_add);
    if file.deleted_rows().is_some_and(|deleted| deleted.next_from(rows).is_some()) {
        return Err(Error::corrupt("its table deletes rows that it does not have"));
    }
    match file.column_mapping() {
        Some(columns) => guarded(|| mapping::apply(&metadata, columns)),
        None => Ok(metadata),
    }
}

pub fn read(storage: &Storage, object: &Arc<Object>) -> Result<ParquetMetaData> {
    let bytes = storage.spawn(fetch(object.clone(), 0, storage.memory_cap())).wait();
    bytes.and_then(|bytes| parse(&bytes, object)).map_err(|error| error.in_file(&object.location))
}

/// Reads a footer ahead of the file's reader, whose own fetch then takes no request.
pub fn peek(storage: &Storage, object: &Arc<Object>, memory_cap: u64) -> Result<ParquetMetaData> {
    let bytes = storage.spawn(fetch(object.clone(), 0, memory_cap)).wait()?;
    object.keep_footer(bytes.clone());
    parse(&bytes, object)
}

pub fn value<'a>(metadata: &'a ParquetMetaData, key: &str) -> Option<&'a str> {
    metadata.file_metadata().key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

/// What every file of ours says first: what it is, and in which version of that format.
#[derive(Serialize, Deserialize)]
pub struct Stamp {
    pub format: String,
    pub format_version: u32,
}

impl Stamp {
    pub fn of(metadata: &ParquetMetaData) -> Option<Self> {
        serde_json::from_str(value(metadata, KEY)?).ok()
    }

    /// Whether a fit writes such files, which may then lie among its inputs.
    pub fn is_result(&self) -> bool {
        ["model", "weights", "basis"].contains(&self.format.as_str())
    }
}

pub fn refuse_sketch(metadata: &ParquetMetaData) -> Result<()> {
    let problem = "this is a fadi sketch, not data. Give sketches to `fadi merge` or `fadi fit`, with no data among them";
    let is_sketch = Stamp::of(metadata).is_some_and(|stamp| stamp.format == "sketch");
    if is_sketch { Err(Error::new(ErrorCode::Mismatch, problem)) } else { Ok(()) }
}

/// The header of a file of this `format`, or none if it is some other file.
pub fn header<T: DeserializeOwned>(
    metadata: &ParquetMetaData,
    format: &str,
    newest: u32,
) -> Result<Option<T>> {
    let Some(stamp) = Stamp::of(metadata).filter(|stamp| stamp.format == format) else { return Ok(None) };
    if stamp.format_version > newest {
        let problem = format!(
            "this {format} file has format version {}, and this release reads up to {newest}. Upgrade fadi",
            stamp.format_version
        );
        return Err(Error::new(ErrorCode::Unsupported, problem));
    }
    serde_json::from_str(value(metadata, KEY).unwrap_or_default()).map(Some).map_err(Error::undecodable)
}
