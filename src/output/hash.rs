//! Content hashes: the ids of models, sites and states, and checksums.

use arrow_array::StringArray;
use sha2::{Digest, Sha256};

/// Returns the first 128 bits of the hash, in hexadecimal.
pub fn short_hash(hash: Sha256) -> String {
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Hashes each text after its length, so that no two lists give the same bytes.
pub(super) fn add_texts(hash: &mut Sha256, texts: &StringArray) {
    for text in texts.iter().flatten() {
        hash.update((text.len() as u64).to_le_bytes());
        hash.update(text);
    }
}

/// Hashes the numbers' little-endian bytes in batches, since a call for each number is slow.
pub(super) fn add_numbers<'a>(hash: &mut Sha256, numbers: impl IntoIterator<Item = &'a f64>) {
    let mut numbers = numbers.into_iter().peekable();
    let mut piece = Vec::new();
    while numbers.peek().is_some() {
        piece.clear();
        piece.extend(numbers.by_ref().take(4096).map(|number| number.to_le_bytes()));
        hash.update(piece.as_flattened());
    }
}
