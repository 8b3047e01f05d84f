//! Tells the sketches of sites from data, by the footer of the first file.

use std::sync::Arc;

use super::parquet::Parquet;
use super::{Format, format_of_input, is_companion};
use crate::error::{ErrorCode, Result};
use crate::source::parquet::footer::{self, Stamp};
use crate::storage::{Object, Storage};

/// Whether the first of the `files` that is not a fit's result is a sketch. The footer that this fetches is
/// kept for the file's reader. A file that is not Parquet is left for that reader to explain.
pub fn holds_sketches(storage: &Storage, files: &[Arc<Object>], memory_cap: u64) -> Result<bool> {
    if format_of_input(files).extension() != Parquet.extension() {
        return Ok(false);
    }
    for file in files.iter().filter(|file| file.size > 0 && !is_companion(&file.location)) {
        let stamp = match footer::peek(storage, file, memory_cap) {
            Ok(metadata) => Stamp::of(&metadata),
            Err(error) if matches!(error.code(), ErrorCode::CorruptFile | ErrorCode::Unsupported) => None,
            Err(error) => return Err(error.in_file(&file.location)),
        };
        if !stamp.as_ref().is_some_and(Stamp::is_result) {
            return Ok(stamp.is_some_and(|stamp| stamp.format == "sketch"));
        }
    }
    Ok(false)
}
