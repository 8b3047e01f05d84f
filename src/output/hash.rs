//! The hashes that stand for a content: ids of models, sites and states, and checksums.

use arrow_array::StringArray;
use sha2::{Digest, Sha256};

/// The first 128 bits, in hexadecimal.
pub fn short_hash(hash: Sha256) -> String {
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Each follows its length, so that no two lists have the same bytes.
pub(super) fn add_texts(hash: &mut Sha256, texts: &StringArray) {
    for text in texts.iter().flatten() {
        hash.update((text.len() as u64).to_le_bytes());
        hash.update(text);
    }
}

/// Little-endian, and in pieces, since a call for each number is slow.
pub(super) fn add_numbers<'a>(hash: &mut Sha256, numbers: impl IntoIterator<Item = &'a f64>) {
    let mut numbers = numbers.into_iter().peekable();
    let mut piece = Vec::new();
    while numbers.peek().is_some() {
        piece.clear();
        piece.extend(numbers.by_ref().take(4096).map(|number| number.to_le_bytes()));
        hash.update(piece.as_flattened());
    }
}
