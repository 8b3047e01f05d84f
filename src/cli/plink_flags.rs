//! What to type in place of the flags that users of plink2 try first.

use clap::error::{ContextKind, ErrorKind};

/// Replaces the parser's guess at a similar flag, if the unknown one is plink2's.
pub fn explain(error: clap::Error) -> clap::Error {
    let unknown = error.get(ContextKind::InvalidArg).filter(|_| error.kind() == ErrorKind::UnknownArgument);
    let flag = unknown.map(ToString::to_string).unwrap_or_default();
    let (remedy, input) = match flag.as_str() {
        "--bfile" => ("Name the .bed file, with no flag before it", "cohort.bed"),
        "--pfile" => ("Name the .pgen file, with no flag before it", "cohort.pgen"),
        "--vcf" => ("Name the VCF, with no flag before it", "cohort.vcf.gz"),
        "--bcf" => ("Name the BCF, with no flag before it", "cohort.bcf"),
        "--bgen" => ("Name the .bgen file, with no flag before it", "cohort.bgen --bgen-ref first"),
        "--pca" => ("Give the number of components with -k", "cohort.bed"),
        "--out" => ("Give the output's whole name with -o", "cohort.bed"),
        _ => return error,
    };
    let message = format!(
        "{flag} is a flag of plink2, and not of fadi. {remedy}. For example: `fadi fit {input} -k 10 -o model.parquet`\n"
    );
    clap::Error::raw(ErrorKind::UnknownArgument, message)
}
