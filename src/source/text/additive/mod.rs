//! PLINK's tables of allele counts: the `.raw` of `--export A` and `AD`, and the `.traw` of `A-transpose`.
//!
//! A fit needs a row for each variant. A `.traw` has that as a plain table, and a `.raw` must be transposed.

#[cfg(feature = "cli")]
mod raw;
#[cfg(feature = "cli")]
mod rows;
#[cfg(feature = "cli")]
mod transposer;

use std::sync::Arc;

#[cfg(feature = "cli")]
pub use self::raw::Raw;
use super::Text;
use crate::error::Result;
use crate::storage::Object;

/// The number of columns before the first genotype, in both tables.
const FIXED: usize = 6;

/// The bytes that are read to recognise a table. The first variant's heading may hold a long allele.
const HEAD_BYTES: usize = 16 << 10;

/// A `.raw` is told from a table of phenotypes by up to this many of its further headings.
const JUDGED_HEADINGS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AdditiveTable {
    Raw,
    Traw,
}

impl AdditiveTable {
    /// Recognises a table by its header line. Returns `None` for any other file.
    pub fn of(object: &Arc<Object>) -> Result<Option<Self>> {
        let head = Text::head(object, HEAD_BYTES)?;
        let line = head.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
        let words = line.split(|byte| b" \t,;\"#".contains(byte)).filter(|word| !word.is_empty());
        Ok(match words.take(FIXED + JUDGED_HEADINGS).collect::<Vec<_>>()[..] {
            // A variant's column is its id and its allele. Without those, this is a table of phenotypes.
            [b"FID", b"IID", b"PAT", b"MAT", b"SEX", b"PHENOTYPE", ref others @ ..]
                if name_variants(others) =>
            {
                Some(Self::Raw)
            }
            // R reads `(C)M` as `X.C.M`.
            [b"CHR", b"SNP", b"(C)M" | b"X.C.M", b"POS", b"COUNTED", b"ALT", _, ..] => Some(Self::Traw),
            _ => None,
        })
    }

    /// The table's name in a message.
    pub fn description(self) -> &'static str {
        match self {
            Self::Raw => "PLINK's .raw, whose rows are people",
            Self::Traw => "PLINK's .traw",
        }
    }
}

/// Whether nearly all of these headings name a variant and its allele. The last may be cut short.
fn name_variants(headings: &[&[u8]]) -> bool {
    !headings.is_empty()
        && 4 * headings.iter().filter(|heading| names_allele(heading)).count() >= 3 * headings.len()
}

/// Whether a heading ends as `rs1_A`, `rs1_AT(/A)`, `rs1_2`, `rs1_HET` or `rs1_<DEL>` does.
fn names_allele(heading: &[u8]) -> bool {
    let endings = heading.split(|&byte| byte == b'_').skip(1);
    let is_allele = |ending: &[u8]| ending.iter().all(|byte| b"ACGTNBDIacgt01234*-.,(/)".contains(byte));
    endings.clone().any(|ending| ending.starts_with(b"<"))
        || endings.last().is_some_and(|last| last == b"HET" || is_allele(last))
}
