//! Recognises formats that no command reads by their first bytes, and says how to convert each.

use std::io::Read;
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use super::{shell_word, without_compression};
use crate::error::{Error, ErrorCode};
use crate::storage::{Location, Object};

/// How many bytes are examined. They hold every signature, also after decompression.
const HEAD: u64 = 4096;

const GZIP: &[u8] = &[0x1f, 0x8b];
const BED: &[u8] = &[0x6c, 0x1b, 0x01];
const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";

const AS_ARRAY: &str = "and give the array to fadi.fit in Python, or write it as Parquet";
const AS_PARQUET: &str = "and write it with pyarrow.parquet.write_table";

/// The first bytes, the name of the compression, and the command that undoes it.
const COMPRESSIONS: [(&[u8], &str, &str); 5] = [
    (&[0x28, 0xb5, 0x2f, 0xfd], "zstd", "unzstd"),
    (b"\xfd7zXZ\0", "xz", "unxz"),
    (b"BZh9", "bzip2", "bunzip2"),
    (&[0x04, 0x22, 0x4d, 0x18], "LZ4", "unlz4"),
    (b"7z\xbc\xaf\x27\x1c", "7-Zip", "7z x"),
];

/// The refusal of a file in one of these formats, or none for any other file.
pub fn identify(file: &Arc<Object>) -> Option<Error> {
    let location = &file.location;
    let stored = file.fetch(0..file.size.min(HEAD)).wait().ok()?;
    let problem = if stored.starts_with(GZIP) {
        let mut head = Vec::new();
        // The stream is cut short, so it ends in an error after the bytes that are wanted.
        let _ = MultiGzDecoder::new(&stored[..]).take(HEAD).read_to_end(&mut head);
        gzipped(&head, location).or_else(|| describe(&head, &without_compression(location)))
    } else {
        compressed(&stored, location).or_else(|| describe(&stored, location))
    };
    Some(Error::new(ErrorCode::Unsupported, problem?).in_file(location))
}

pub fn eigenstrat() -> Error {
    Error::new(ErrorCode::Unsupported, EIGENSTRAT)
}

const EIGENSTRAT: &str = "EIGENSTRAT's .geno, .snp and .ind are not read. Convert them with EIGENSOFT's `convertf` and `outputformat: PACKEDPED`, and name the .bed";

/// Describes a gzipped file of a format that is read in ranges, which gzip does not allow.
fn gzipped(head: &[u8], file: &Location) -> Option<String> {
    let (format, others) = match head {
        _ if head.starts_with(BED) => ("PLINK .bed", ", and its .bim and .fam too if they are gzipped"),
        _ if without_compression(file).has_extension("pgen") => ("PLINK 2 .pgen", ""),
        _ if without_compression(file).has_extension("bgen") => ("BGEN", ""),
        _ if head.starts_with(b"PAR1") => ("Parquet", ""),
        _ if without_compression(file).has_extension("bed") && !head.is_empty() => {
            return Some("this .bed.gz holds no PLINK genotypes, and may be UCSC's BED format of intervals. Name a PLINK .bed".to_owned());
        }
        _ => return None,
    };
    let quoted = shell_word(&file.to_string());
    let command = match file.has_extension("gz") {
        true => format!("gunzip -k {quoted}"),
        false => format!("gunzip -c < {quoted} > NEW"),
    };
    Some(format!(
        "this is a gzipped {format} file, which cannot be read in ranges. Decompress it with `{command}`{others}, and name the result"
    ))
}

fn compressed(head: &[u8], file: &Location) -> Option<String> {
    let (_, name, command) = COMPRESSIONS.iter().find(|(start, ..)| head.starts_with(start))?;
    let quoted = shell_word(&file.to_string());
    Some(format!(
        "this file is compressed with {name}. Decompress it with `{command} {quoted}`, and name the result"
    ))
}

/// Names the format that `head` shows, and its remedy. `file` is the name without `.gz`.
fn describe(head: &[u8], file: &Location) -> Option<String> {
    let starts = |start: &[u8]| head.starts_with(start);
    let is_named = |extensions: &[&str]| extensions.iter().any(|extension| file.has_extension(extension));
    let has_at = |place: usize, bytes: &[u8]| head.get(place..).is_some_and(|rest| rest.starts_with(bytes));
    let text = String::from_utf8_lossy(head).to_lowercase();
    let is_zip = starts(b"PK\x03\x04");
    Some(match head {
        _ if starts(b"version https://git-lfs") => {
            "this is a Git LFS pointer, and not the data. Fetch the data with `git lfs pull`".to_owned()
        }
        _ if starts(b"/annex/objects/") => {
            "this is a git-annex pointer, and not the data. Fetch the data with `git annex get`".to_owned()
        }
        _ if (starts(b"GENO ") || starts(b"TGENO ")) && head.contains(&0)
            || is_named(&["geno", "eigenstratgeno"]) && is_calls(head) =>
        {
            EIGENSTRAT.to_owned()
        }
        _ if starts(HDF5) && is_named(&["h5ad"]) => {
            format!("AnnData's h5ad is not read. Load it with `anndata.read_h5ad(path).X`, {AS_ARRAY}")
        }
        _ if starts(HDF5) && is_named(&["loom"]) => {
            format!("a loom file is not read. Load it with `anndata.io.read_loom(path).X`, {AS_ARRAY}")
        }
        _ if starts(HDF5) => {
            format!("this is an HDF5 file, such as h5ad or NetCDF. Load its matrix with h5py, {AS_ARRAY}")
        }
        _ if starts(b"\x93NUMPY") => {
            "this is a NumPy array. Store it without compression, under a name that ends in .npy".to_owned()
        }
        // A ZIP archive starts with the name of its first member.
        _ if is_zip && (is_named(&["npz"]) || text.contains(".npy")) => {
            format!(
                "NumPy's .npz is not read. Load it with `numpy.load` or `scipy.sparse.load_npz`, {AS_ARRAY}"
            )
        }
        _ if is_zip && text.contains("data.pkl") => {
            format!("a PyTorch file is not read. Load it with `torch.load`, {AS_ARRAY}")
        }
        _ if is_zip && is_named(&["zip"]) => {
            "this is a ZIP archive. Unpack it, and name the files in it".to_owned()
        }
        _ if has_at(257, b"ustar\0") || has_at(257, b"ustar  \0") => {
            "this is a tar archive. Unpack it with `tar xf`, and name the files in it".to_owned()
        }
        _ if is_named(&["safetensors"]) && has_at(8, b"{") => {
            format!("safetensors is not read. Load it with `safetensors.numpy.load_file`, {AS_ARRAY}")
        }
        _ if text.starts_with("%%matrixmarket") => {
            format!("Matrix Market's .mtx is not read. Load it with `scipy.io.mmread`, {AS_ARRAY}")
        }
        _ if starts(b"MATLAB ") && is_named(&["mat"]) => {
            format!("MATLAB's .mat is not read. Load it with `scipy.io.loadmat` or h5py, {AS_ARRAY}")
        }
        _ if starts(b"ARROW1\0") || starts(b"FEA1") && head.contains(&0) => {
            format!(
                "Arrow IPC (Feather) is not read. Load it with `pyarrow.feather.read_table`, {AS_PARQUET}"
            )
        }
        [0xff, 0xff, 0xff, 0xff, _, _, _, 0, 0x10, 0, 0, 0, ..] => {
            format!(
                "an Arrow IPC stream is not read. Load it with `pyarrow.ipc.open_stream(path).read_all()`, {AS_PARQUET}"
            )
        }
        _ if starts(b"ORC") && (is_named(&["orc"]) || !super::is_text(head)) => {
            format!("ORC is not read. Load it with `pyarrow.orc.read_table`, {AS_PARQUET}")
        }
        _ if starts(b"Obj\x01") => {
            "Avro is not read. In DuckDB, COPY (FROM read_avro('FILE')) TO 'data.parquet'".to_owned()
        }
        _ if starts(b"SQLite format 3\0") || has_at(8, b"DUCK") && head.contains(&0) => {
            "this is a SQLite or DuckDB database. In DuckDB, attach it and COPY the table TO 'data.parquet'"
                .to_owned()
        }
        [0x80, 2..=5, ..] if is_named(&["pkl", "pickle", "joblib"]) => {
            format!("a Python pickle is not read. If you trust it, load it with `pickle.load`, {AS_ARRAY}")
        }
        _ if starts(b"X\n\0\0\0") || starts(b"RDX2\n") || starts(b"RDX3\n") => {
            "R's .rds and .RData are not read. Load the data in R, and write it with `arrow::write_parquet`"
                .to_owned()
        }
        _ if starts(b"COREARRAYx0A") => {
            "GDS is not read. Convert it in R with `SNPRelate::snpgdsGDS2BED` or `SeqArray::seqGDS2VCF`"
                .to_owned()
        }
        [b'{' | b'[', ..] if is_named(&["json", "jsonl", "ndjson"]) => {
            "JSON is not read. In DuckDB, COPY (FROM read_json('FILE')) TO 'data.parquet'".to_owned()
        }
        _ => return None,
    })
}

/// Whether the text is lines of EIGENSTRAT's calls, with nothing between them.
fn is_calls(head: &[u8]) -> bool {
    !head.is_empty() && head.iter().all(|byte| b"0129\r\n".contains(byte))
}
