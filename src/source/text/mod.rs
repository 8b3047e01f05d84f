//! VCF, CSV and PLINK's tables of allele counts, which `convert` turns into Parquet.

pub mod additive;
#[cfg(feature = "cli")]
pub mod csv;
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "the library converts no text"))]
mod stream;
#[cfg(feature = "cli")]
mod variant_rows;
#[cfg(feature = "cli")]
pub mod vcf;

pub(crate) use crate::storage::text as decoder;
pub use stream::Text;
#[cfg(feature = "cli")]
pub use variant_rows::VariantRows;
#[cfg(feature = "cli")]
use variant_rows::{BATCH, check_room_for_samples};

#[cfg(feature = "cli")]
use crate::error::Error;

/// Puts a line's number, from 1, before the problem.
#[cfg(feature = "cli")]
fn on_line(error: Error, line: u64) -> Error {
    let code = error.code();
    error.explained(code, &format!("line {line}:"))
}

/// Quotes a user's text for a message, and cuts it short if it is long.
#[cfg(feature = "cli")]
fn shown(text: &str) -> String {
    const MOST: usize = 40;
    match text.char_indices().nth(MOST) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
