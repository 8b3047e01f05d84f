//! What the text formats of genotypes have in common.

use arrow_array::RecordBatch;

use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;

/// A batch ends once it holds this many genotypes, or bytes of its variants' fields.
pub const BATCH: usize = 1 << 17;

/// What a sample costs in all: its names here and in the footer, and a row's buffers.
const SAMPLE_BYTES: usize = 256;

/// Genotypes in batches, with a row for each variant.
pub trait VariantRows {
    fn samples(&self) -> &Coordinates;

    /// False if every genotype is a hard call.
    fn has_dosages(&self) -> bool;

    /// About how much of the input has been given out, from 0 to 1.
    fn share_read(&self) -> f64;

    /// The next variants, as in a `.bim`. `genotypes` becomes their rows, with a negative number
    /// for a missing call. None after the last variant.
    fn next_batch(&mut self, genotypes: &mut Vec<f32>) -> Result<Option<RecordBatch>>;
}

/// Refuses `count` samples, whose names have `name_bytes` in all, unless they fit in `room`.
pub fn check_room_for_samples(count: usize, name_bytes: usize, room: usize) -> Result<()> {
    if count * SAMPLE_BYTES + 12 * name_bytes <= room {
        return Ok(());
    }
    let problem = format!("the cap has no room for {count} samples. Raise --memory by 1MiB for each 1,000");
    Err(Error::new(ErrorCode::MemoryTooSmall, problem))
}
