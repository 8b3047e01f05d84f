//! Matrices as VCF and CSV, and what `convert` makes of them.

use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use flate2::write::GzEncoder;
use flate2::{Compression, GzBuilder};
use ndarray::Array2;
use serde_json::Value;

use super::output::Contents;
use super::plink;
use super::workspace::Workspace;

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

/// The calls or the dosages of a converted file, with -1 for a missing one.
pub fn stored_genotypes(file: &Contents) -> Array2<f64> {
    let people = file.footer["id"].as_array().unwrap().len();
    if file.names().contains(&"genotypes") {
        return plink::decode(
            &[vec![0x6c, 0x1b, 0x01], file.binaries("genotypes").concat()].concat(),
            people,
        );
    }
    let values = file
        .chunks("dosages")
        .flat_map(|chunk| chunk.as_list::<i32>().values().as_primitive::<Float32Type>());
    let values: Vec<f64> = values.map(|dosage| dosage.map_or(-1.0, f64::from)).collect();
    Array2::from_shape_vec((values.len() / people, people), values).unwrap()
}

/// The genotypes that `convert` gives for one input, which comes first in the `call`. They are written to `out`.
#[track_caller]
pub fn converted(workspace: &Workspace, call: &str) -> Array2<f64> {
    std::fs::remove_dir_all(workspace.path("out")).ok();
    workspace.succeed(&format!("convert {call} -o out"));
    stored_genotypes(&workspace.read(&format!("out/{}", workspace.list("out")[0])))
}

/// The message of the summary's warning with this code.
pub fn warning<'a>(summary: &'a Value, code: &str) -> Option<&'a str> {
    summary["warnings"].as_array()?.iter().find(|warning| warning["code"] == code)?["message"].as_str()
}
