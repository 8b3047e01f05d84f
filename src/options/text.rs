//! How `convert` reads VCF, BCF and CSV, where a file leaves it open. The doc comments are also the help.

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub struct TextOptions {
    /// The field that holds the genotypes [default: the first of GT, DS, HDS and GP that the first variant has]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_enum, value_name = "FIELD", ignore_case = true, help_heading = "VCF")
    )]
    pub vcf_field: Option<VcfField>,

    /// Take a genotype as missing if its read depth (DP) is below N
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help_heading = "VCF"))]
    pub vcf_min_dp: Option<u32>,

    /// Take a genotype as missing if its quality (GQ) is below N
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help_heading = "VCF"))]
    pub vcf_min_gq: Option<u32>,

    /// What separates the fields: one character, or `tab` or `space` [default: detected]
    #[cfg_attr(feature = "cli", arg(long, value_name = "CHARACTER", value_parser = separator, help_heading = "CSV"))]
    pub separator: Option<u8>,

    /// What stands before a number's fraction [default: detected]
    #[cfg_attr(feature = "cli", arg(long, value_enum, value_name = "MARK", help_heading = "CSV"))]
    pub decimal_mark: Option<DecimalMark>,

    /// The line that names the columns, from 1, or 0 if none does [default: detected]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help_heading = "CSV"))]
    pub header_line: Option<u64>,

    /// Columns to keep as text whatever they hold: comma-separated names
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAMES", help_heading = "CSV"))]
    pub text_columns: Vec<String>,

    /// A further way to write a missing value, beside an empty field, NA, NaN, NULL and the like
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "CSV")
    )]
    pub missing_text: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum VcfField {
    /// Hard calls
    Gt,
    /// Dosages
    Ds,
    /// Dosages, from those of each haplotype
    Hds,
    /// Dosages, from the probability of each genotype
    Gp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

#[cfg(feature = "cli")]
fn separator(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character other than a quote, or `tab` or `space`".to_owned()),
    }
}
