//! Checks the number of samples in a `.fam` against the last byte of the variants in its `.bed`.
//!
//! The bits after the last sample are padding. PLINK writes 00 there, and other writers other codes,
//! but none writes codes that vary as calls do.

use std::sync::Arc;

use super::MAGIC;
use super::fam::Fam;
use crate::error::{Result, Warning};
use crate::storage::Object;

/// About this many variants are examined, in runs that are spread over the file.
const VARIANTS: usize = 256;
const RUN_VARIANTS: usize = 64;
const RUN_BYTES: usize = 1 << 10;

/// The most requests that are under way at once. A remote file gets more only while its last sample looks
/// like padding.
const REQUESTS: usize = 16;

/// The last sample is taken for padding if its code is always 00, while the first sample in its byte
/// has another code at this many variants or more.
const EVIDENCE: usize = 48;

/// Warns if the `bed`, whose size fits this many `variants`, has more or fewer samples than the `fam`.
pub fn check(bed: &Arc<Object>, fam: &Fam, variants: usize) -> Result<Option<Warning>> {
    let samples = fam.count();
    let used = (samples - 1) % 4 + 1;
    let last_bytes = last_bytes(bed, samples.div_ceil(4), used, variants)?;
    let finding = if has_calls_in_padding(&last_bytes, used) {
        "has calls in the bits after the last of them, so the .fam lacks a line"
    } else if ends_with_padding(&last_bytes, used) {
        "seems to have only padding for the last of them, so the .fam has a line too many"
    } else {
        return Ok(None);
    };
    let message = format!(
        "{} lists {samples} samples, but {} {finding}. Samples from that line on have the wrong names. Use the .fam that was written with the .bed, and leave samples out with --remove",
        fam.location, bed.location
    );
    Ok(Some(Warning::new("fam_mismatch", message)))
}

fn last_bytes(bed: &Arc<Object>, row_bytes: usize, used: usize, variants: usize) -> Result<Vec<u8>> {
    if variants == 0 {
        return Ok(Vec::new());
    }
    let run = (RUN_BYTES / row_bytes).clamp(1, RUN_VARIANTS).min(variants);
    let runs = variants.min(VARIANTS) / run;
    let last_byte = |variant: usize| (MAGIC.len() + (variant + 1) * row_bytes - 1) as u64;
    let starts: Vec<usize> = (0..runs).map(|index| index * (variants / runs)).collect();
    let mut bytes = Vec::new();
    for group in starts.chunks(REQUESTS) {
        let fetch = |&first: &usize| bed.fetch(last_byte(first)..last_byte(first + run - 1) + 1);
        for request in group.iter().map(fetch).collect::<Vec<_>>() {
            bytes.extend(request.wait()?.iter().step_by(row_bytes));
        }
        if bed.is_remote() && bytes.iter().any(|&byte| code(byte, used - 1) != 0) {
            break;
        }
    }
    Ok(bytes)
}

fn code(byte: u8, slot: usize) -> u8 {
    (byte >> (2 * slot)) & 3
}

/// `used` is the number of samples in the last byte, from 1 to 4.
fn has_calls_in_padding(last_bytes: &[u8], used: usize) -> bool {
    let varies = |slot| last_bytes.iter().any(|&byte| code(byte, slot) != code(last_bytes[0], slot));
    // A writer that swaps a variant's alleles may swap all of its padding too.
    let is_one_code = |&byte: &u8| (used..4).all(|slot| code(byte, slot) == code(byte, 3));
    (used..4).any(varies) && (used == 3 || !last_bytes.iter().all(is_one_code))
}

fn ends_with_padding(last_bytes: &[u8], used: usize) -> bool {
    last_bytes.iter().all(|&byte| code(byte, used - 1) == 0)
        && last_bytes.iter().filter(|&&byte| code(byte, 0) != 0).count() >= EVIDENCE
}
