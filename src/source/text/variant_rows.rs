//! What the text formats of genotypes have in common.

use arrow_array::RecordBatch;

use crate::block::genotype::Calls;
use crate::error::Result;
use crate::source::conversion::check_room;
use crate::source::coordinates::Coordinates;
use crate::words::counted;

/// The total memory for one sample: its names here and in the footer, and its share of a row's buffers.
const SAMPLE_BYTES: usize = 256;

/// Genotypes in batches, with a row for each variant.
pub trait VariantRows {
    fn samples(&self) -> &Coordinates;

    /// Whether the genotypes are dosages. It is false only if every genotype is a hard call.
    fn has_dosages(&self) -> bool;

    /// The approximate share of the input that has been returned, from 0 to 1.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only `convert` shows it"))]
    fn share_read(&self) -> f64;

    /// Returns the next variants with the columns of a `.bim` and their genotypes, or `None` after the last one.
    fn next_batch(&mut self) -> Result<Option<(RecordBatch, Calls<f32>)>>;
}

/// Refuses `count` samples, whose names have `name_bytes` in all, unless they fit in half of the `room`.
pub fn check_room_for_samples(count: usize, name_bytes: usize, room: usize) -> Result<()> {
    let bytes = 2 * (count * SAMPLE_BYTES + 12 * name_bytes);
    if bytes <= room { Ok(()) } else { check_room(&counted(count, "sample"), bytes, room) }
}
