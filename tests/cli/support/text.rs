//! Matrices as VCF and CSV.

use std::io::Write;

use flate2::write::GzEncoder;
use flate2::{Compression, GzBuilder};
use ndarray::Array2;

pub const VCF_COLUMNS: &str = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";

/// The variants are those of `plink::write`, and person j is `S{j}`.
pub fn vcf(genotypes: &Array2<f64>, format: &str, field: impl Fn(f64) -> String) -> String {
    let mut text = format!("##fileformat=VCFv4.2\n##source=test\n{VCF_COLUMNS}");
    text.extend((0..genotypes.ncols()).map(|person| format!("\tS{person}")));
    for (i, variant) in genotypes.rows().into_iter().enumerate() {
        text += &format!("\n{}\t{}\tv{i}\tG\tA\t.\tPASS\t.\t{format}", 1 + i % 22, 100 + i);
        text.extend(variant.iter().map(|&genotype| format!("\t{}", field(genotype))));
    }
    text + "\n"
}

pub fn call(genotype: f64) -> String {
    ["./.", "0/0", "0/1", "1/1"][(genotype + 1.0) as usize].to_owned()
}

/// The columns are `name`, `x0`, `x1` and so on. Row i is named `é{i}`.
pub fn csv(data: &Array2<f64>) -> String {
    let mut text = "name".to_owned();
    text.extend((0..data.ncols()).map(|column| format!(",x{column}")));
    for (i, row) in data.rows().into_iter().enumerate() {
        text += &format!("\né{i}");
        text.extend(row.iter().map(|value| format!(",{value:?}")));
    }
    text + "\n"
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Blocks of 1,000 bytes, each of which gives its size, and the empty one that ends the file.
pub fn bgzip_blocks(bytes: &[u8]) -> Vec<Vec<u8>> {
    let block = |bytes: &[u8]| {
        let mut encoder = GzBuilder::new().extra(*b"BC\x02\0\0\0").write(Vec::new(), Compression::default());
        encoder.write_all(bytes).unwrap();
        let mut block = encoder.finish().unwrap();
        let size = block.len() as u16 - 1;
        block[16..18].copy_from_slice(&size.to_le_bytes());
        block
    };
    bytes.chunks(1000).chain([&[][..]]).map(block).collect()
}
