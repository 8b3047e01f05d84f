//! Recognises files in formats that a fit does not read, by their first bytes and their names.

mod signatures;

use std::sync::Arc;

pub use self::signatures::identify;
use super::text::Text;
use super::text::additive::AdditiveTable;
use crate::error::{Error, ErrorCode, Result};
use crate::storage::{Location, Object};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileType {
    Parquet,
    Bed,
    Vcf,
    Csv,
    Pgen,
    Ped,
    Bgen,
    Bcf,
    Workbook,
    /// A file that lies beside data and holds none: an index, a log, or the samples or variants of a set.
    Companion,
    Unknown,
}

const COMPANIONS: [&str; 14] =
    ["bim", "fam", "log", "nosex", "hh", "psam", "pvar", "pgi", "map", "sample", "bgi", "tbi", "csi", "gzi"];

impl FileType {
    /// What the name alone says, with any `.gz` left aside.
    pub fn named(location: &Location) -> Self {
        if location.has_extension("zst") && location.with_extension("").has_extension("pvar") {
            return Self::Companion;
        }
        let plain = without_compression(location);
        let formats: [(Self, &[&str]); 9] = [
            (Self::Bed, &["bed"]),
            (Self::Vcf, &["vcf"]),
            (Self::Csv, &["csv", "tsv", "tab", "txt"]),
            (Self::Pgen, &["pgen"]),
            (Self::Ped, &["ped"]),
            (Self::Bgen, &["bgen"]),
            (Self::Bcf, &["bcf"]),
            (Self::Workbook, &["xlsx", "xls", "ods"]),
            (Self::Companion, &COMPANIONS),
        ];
        let has = |extensions: &[&str]| extensions.iter().any(|extension| plain.has_extension(extension));
        formats
            .into_iter()
            .find(|(_, extensions)| has(extensions))
            .map_or(Self::Unknown, |(format, _)| format)
    }

    /// Detects a file's type. The first bytes outrank the name, except for formats that only a name
    /// tells apart.
    pub fn of(object: &Arc<Object>) -> Result<Self> {
        let named = Self::named(&object.location);
        if named.is_read_in_place() || matches!(named, Self::Ped | Self::Companion) {
            return Ok(named);
        }
        let head = Text::head(object, 1024)?;
        let start = head.trim_ascii_start();
        Ok(match &head[..] {
            [b'P', b'A', b'R', b'1' | b'E', ..] if named != Self::Csv => Self::Parquet,
            [b'B', b'C', b'F', 2, ..] => Self::Bcf,
            [0x6c, 0x1b, 0x02..=0x21, ..] => Self::Pgen,
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => Self::Workbook,
            _ if start.starts_with(b"##fileformat=VCF") || start.starts_with(b"#CHROM\tPOS") => Self::Vcf,
            _ if head.contains(&0) && head.get(16..20) == Some(b"bgen") => Self::Bgen,
            _ if !is_text(&head) && matches!(named, Self::Csv | Self::Vcf) => Self::Unknown,
            // An old .xls is often text by another name.
            _ if matches!(named, Self::Unknown | Self::Workbook) && is_table(&head) => Self::Csv,
            _ => named,
        })
    }

    /// Whether this is a format of genotypes that every command reads where it lies.
    pub fn is_read_in_place(self) -> bool {
        matches!(self, Self::Bed | Self::Pgen | Self::Bgen)
    }

    /// The error that says how to convert such a file for a fit, or `None` if there is no advice to give.
    pub fn refusal(self, file: &Location) -> Option<Error> {
        let stem = without_compression(file).with_extension("");
        let [quoted, stem_quoted] = [file, &stem].map(|name| shell_word(&name.to_string()));
        let not_converted = |format: &str, extension: &str| {
            format!(
                "this is {format}, which is converted on the way only if all inputs are such files, with names such as NAME{extension}. Name only those, or convert it with `fadi convert {quoted} -o DIR` and name DIR"
            )
        };
        let problem = match self {
            Self::Vcf => not_converted("a VCF file", ".vcf"),
            Self::Bcf => not_converted("a BCF file", ".bcf"),
            Self::Csv => not_converted("text, such as CSV", ".csv"),
            Self::Pgen | Self::Bgen if Self::named(file) == self => return None,
            Self::Pgen => {
                "this is a PLINK 2 .pgen, which is read only under that extension. Rename it".to_owned()
            }
            Self::Bgen => {
                "this is a BGEN file, which is read only under the extension .bgen. Rename it".to_owned()
            }
            Self::Ped => format!(
                "PLINK's .ped is not read. Convert it with `plink2 --pedmap {stem_quoted} --make-bed --out {stem_quoted}`, and name the .bed"
            ),
            Self::Workbook => {
                "this is a spreadsheet or a ZIP archive. Save or unpack it as CSV, and name that".to_owned()
            }
            Self::Parquet | Self::Bed | Self::Companion | Self::Unknown => return None,
        };
        Some(Error::new(ErrorCode::Unsupported, problem).in_file(file))
    }
}

/// Why `file`, which is not Parquet, cannot be read, where its format is known. An index or a log
/// is explained by the data among `others` that it came with.
pub fn explain(file: &Arc<Object>, others: &[Arc<Object>]) -> Option<Error> {
    if let Some(error) = identify(file) {
        return Some(error);
    }
    if let Ok(Some(table)) = AdditiveTable::of(file) {
        let description = table.description();
        let quoted = shell_word(&file.location.to_string());
        let problem = format!(
            "this is {description}. Convert it to genotypes with `fadi convert {quoted} -o DIR`, and name DIR"
        );
        return Some(Error::new(ErrorCode::Unsupported, problem).in_file(&file.location));
    }
    let is_eigenstrat = ["snp", "ind"].iter().any(|extension| file.location.has_extension(extension));
    match FileType::of(file).ok()? {
        _ if is_eigenstrat => Some(signatures::eigenstrat().in_file(&file.location)),
        FileType::Companion => {
            others.iter().find_map(|other| FileType::named(&other.location).refusal(&other.location))
        }
        // Such as a server's error page, saved in place of the data.
        FileType::Csv if file.location.has_extension("parquet") => None,
        format => format.refusal(&file.location),
    }
}

/// A better cause for the `error` of opening `files`, if one that is named as a .bed, .pgen or .bgen has another format.
pub fn explain_failure(error: Error, files: &[Arc<Object>]) -> Error {
    let may_be_foreign = matches!(error.code(), ErrorCode::CorruptFile | ErrorCode::Unsupported);
    let mut suspects =
        files.iter().filter(|file| may_be_foreign && FileType::named(&file.location).is_read_in_place());
    suspects.find_map(identify).unwrap_or(error)
}

pub fn without_compression(location: &Location) -> Location {
    if ["gz", "bgz"].iter().any(|extension| location.has_extension(extension)) {
        location.with_extension("")
    } else {
        location.clone()
    }
}

/// Whether the bytes look like text. A stray control character may be part of a name, but in
/// compressed or binary data at least one byte in ten is a control character.
pub fn is_text(head: &[u8]) -> bool {
    head.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count()
        <= head.len() / 32
}

/// Whether the bytes are text with a field separator.
fn is_table(head: &[u8]) -> bool {
    is_text(head)
        && head.iter().any(|byte| b",;\t|".contains(byte))
        && !matches!(head.trim_ascii_start().first(), Some(b'{' | b'[' | b'<'))
}

/// Quotes a word for the shell, so that a command in a message can be pasted as it stands.
fn shell_word(text: &str) -> String {
    if text.chars().all(|letter| letter.is_alphanumeric() || "/._-:=+,@".contains(letter)) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
