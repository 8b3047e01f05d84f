//! VCF, BCF, CSV and PLINK's tables of allele counts, which `convert` turns into Parquet.

pub mod additive;
mod bgzf;
pub mod csv;
mod stream;
mod variant_rows;
pub mod vcf;

pub(crate) use crate::storage::text as decoder;
pub use stream::Text;
pub use variant_rows::VariantRows;
use variant_rows::check_room_for_samples;

use crate::error::Error;

/// Puts a line's number, from 1, before the problem.
fn on_line(error: Error, line: u64) -> Error {
    let code = error.code();
    error.explained(code, &format!("line {line}:"))
}

/// Quotes a user's text for a message, and cuts it short if it is long.
fn shown(text: &str) -> String {
    const MOST: usize = 40;
    match text.char_indices().nth(MOST) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
