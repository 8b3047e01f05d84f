//! How a conversion shares out the memory cap.
//!
//! What the process and the input's stream leave goes to the writer and to the *room*, which is for lines, names and
//! a footer. A row group is as large as the room until it has its full size, and all further memory is room.

use std::sync::Arc;

use super::columns::{ROW_GROUP_BYTES, writer_bytes};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{ByteSize, Limits};
use crate::source::foreign::{FileType, without_compression};
use crate::source::text::Text;
use crate::source::text::vcf::Vcf;
use crate::storage::Object;

const MIB: usize = 1 << 20;

/// The memory of the process, and of its connections if it has any.
const PROCESS: usize = 32 * MIB;
const NETWORK: usize = 8 * MIB;

/// The least room: for a batch as it is read, and as it is parsed.
const LEAST_ROOM: usize = 3 * MIB;

/// The least room for a text of many batches, in which one is read while another is parsed and a third is written.
const TEXT_ROOM: usize = 5 * MIB;

/// The size of a text over that of its compressed file, as is usual for genotypes.
const EXPANSION: usize = 32;

/// The most room that is set aside for the batches and the names of a file set, before it has been opened.
const FILE_SET_ROOM: usize = 8 * MIB;

/// A larger file always gets row groups of the full size, since the writer keeps the metadata of them all.
const LARGE_FILE: u64 = 1 << 30;

/// The memory that is kept for each input file and its finished output.
const FILE_BYTES: usize = 2 << 10;

/// What a conversion may use.
#[derive(Clone, Copy)]
pub struct Budget {
    pub room: usize,
    pub threads: usize,
}

impl Budget {
    /// Refuses a cap that is too small for these `files`, beside the `upload_bytes` of an output in a bucket.
    pub fn new(limits: &Limits, files: &[Arc<Object>], upload_bytes: usize) -> Result<Self> {
        let is_remote = upload_bytes > 0 || files.iter().any(|file| file.is_remote());
        let network = if is_remote { NETWORK } else { 0 };
        let stream = files.iter().map(|file| Text::bytes(file)).max().unwrap_or(0);
        let held = PROCESS + network + upload_bytes + stream + files.len() * FILE_BYTES;
        let least = held + with_writer(files.iter().map(|file| least_room(file)).max().unwrap_or(LEAST_ROOM));
        let cap = limits.memory_cap();
        if cap < least as u64 {
            let problem = format!(
                "converting does not fit in {}. Pass at least --memory {}MiB",
                ByteSize(cap),
                least.div_ceil(MIB)
            );
            return Err(Error::new(ErrorCode::MemoryTooSmall, problem));
        }
        let rest = cap as usize - held;
        let room = (rest / 5 * 2).max(rest.saturating_sub(writer_bytes(ROW_GROUP_BYTES)));
        Ok(Self { room, threads: limits.thread_count().min(1 + room / Vcf::THREAD_BYTES) })
    }
}

fn least_room(file: &Object) -> usize {
    if file.size > LARGE_FILE {
        ROW_GROUP_BYTES
    } else if FileType::named(&file.location).is_read_in_place() {
        (LEAST_ROOM + 2 * file.size as usize).min(FILE_SET_ROOM)
    } else {
        (text_bytes(file) / 2).clamp(LEAST_ROOM, TEXT_ROOM)
    }
}

/// About the size of a file as text.
pub fn text_bytes(file: &Object) -> usize {
    let location = &file.location;
    let is_compressed =
        FileType::named(location) == FileType::Bcf || without_compression(location) != *location;
    (file.size as usize).saturating_mul(if is_compressed { EXPANSION } else { 1 })
}

/// The memory of this `room` and of the writer's share beside it.
fn with_writer(room: usize) -> usize {
    room.saturating_add(writer_bytes(room.min(ROW_GROUP_BYTES)))
}

/// The size of a row group beside this `room`. It is smaller if the reader's `held` bytes outgrow the room.
pub fn row_group_bytes(held: usize, room: usize) -> usize {
    let left = with_writer(room).saturating_sub(held) / 3 * 2;
    room.min(left).clamp(MIB, ROW_GROUP_BYTES)
}

/// Refuses a file if the `bytes` that must be held at once do not fit in `room`.
pub fn check_room(what: &str, bytes: usize, room: usize) -> Result<()> {
    check_room_for_output(what, bytes, usize::MAX, room)
}

/// [`check_room`] for an output of about `output_bytes`. A short one leaves part of the writer's share to the `bytes`.
pub fn check_room_for_output(what: &str, bytes: usize, output_bytes: usize, room: usize) -> Result<()> {
    let writer = writer_bytes(bytes.min(output_bytes).min(ROW_GROUP_BYTES));
    let lack = bytes.saturating_add(writer).saturating_sub(with_writer(room));
    if lack == 0 {
        return Ok(());
    }
    let problem = format!("the cap has no room for {what}. Raise --memory by {}MiB", lack / MIB + 1);
    Err(Error::new(ErrorCode::MemoryTooSmall, problem))
}
