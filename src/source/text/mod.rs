//! VCF and CSV, which `convert` turns into Parquet.

#[cfg(feature = "cli")]
pub mod csv;
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "the library reads only the head of a text"))]
mod stream;
#[cfg(feature = "cli")]
pub mod vcf;

pub use stream::Text;

#[cfg(feature = "cli")]
use crate::error::Error;

/// Puts a line's number, from 1, before the problem.
#[cfg(feature = "cli")]
fn on_line(error: Error, line: u64) -> Error {
    let code = error.code();
    error.explained(code, &format!("line {line}:"))
}

/// A user's text in a message: quoted, and cut short if it is long.
#[cfg(feature = "cli")]
fn shown(text: &str) -> String {
    const MOST: usize = 40;
    match text.char_indices().nth(MOST) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
