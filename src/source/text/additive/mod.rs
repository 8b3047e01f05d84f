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
        Ok(match words.take(FIXED + 1).collect::<Vec<_>>()[..] {
            // A variant's column is its id and its allele. Without those, this is a table of phenotypes.
            [b"FID", b"IID", b"PAT", b"MAT", b"SEX", b"PHENOTYPE", first] if names_allele(first) => {
                Some(Self::Raw)
            }
            // R reads `(C)M` as `X.C.M`.
            [b"CHR", b"SNP", b"(C)M" | b"X.C.M", b"POS", b"COUNTED", b"ALT", _] => Some(Self::Traw),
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

/// Whether a heading ends as `rs1_A`, `rs1_AT(/A)`, `rs1_2` or `rs1_<DEL>` does.
fn names_allele(heading: &[u8]) -> bool {
    let mut endings = heading.split(|&byte| byte == b'_').skip(1);
    endings.any(|allele| {
        allele.starts_with(b"<") || allele.iter().all(|byte| b"ACGTNBDIacgt01234*-.,(/)".contains(byte))
    })
}
