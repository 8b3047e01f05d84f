//! `fadi convert` from VCF.

mod alleles;
pub mod bcf;
mod fields;
mod pieces;

use ndarray::{Array2, s};
use serde_json::{Value, json};

use crate::support::data::{calls, dosages};
use crate::support::oracle::{Oracle, SINGLE};
use crate::support::plink;
use crate::support::text::{VCF_COLUMNS, bgzip_blocks, call, gzip, stored_genotypes, vcf};
use crate::support::workspace::Workspace;

/// A file of the samples A to F, with these lines after the variant's position and id.
fn small(lines: &[&str]) -> String {
    let lines = lines
        .iter()
        .enumerate()
        .map(|(i, line)| format!("chr1\t{}\t.\t{}\n", i + 1, line.replace(' ', "\t")));
    format!("##fileformat=VCFv4.3\n{VCF_COLUMNS}\tA\tB\tC\tD\tE\tF\n{}", lines.collect::<String>())
}

/// Converts the text, and gives the summary and the genotypes, with -1 for a missing one.
#[track_caller]
fn convert(workspace: &Workspace, text: &str, flags: &str) -> (Value, Array2<f64>) {
    workspace.write_bytes("set.vcf", text);
    let summary = workspace.succeed(&format!("convert set.vcf -o out {flags}"));
    (summary, stored_genotypes(&workspace.read("out/set.parquet")))
}

#[test]
fn plain_gzipped_and_bgzipped_files_become_the_calls_of_the_bed() {
    let calls = calls(300, 41, 0.05, 1);
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls);
    let text = vcf(&calls, "GT:DP", |genotype| call(genotype) + ":30");
    let files = [
        ("set.vcf", text.clone().into_bytes()),
        ("set.vcf.gz", gzip(text.as_bytes())),
        ("set.vcf.bgz", bgzip_blocks(text.as_bytes()).concat()),
        ("set", format!("\u{feff}{}\r\n", text.replace('\n', "\r\n")).into_bytes()),
    ];
    workspace.succeed("convert set.bed -o bed");
    let expected = workspace.read("bed/set.parquet");
    for (name, bytes) in files {
        workspace.write_bytes(name, bytes);
        assert_eq!(workspace.succeed(&format!("convert {name} -o out"))["rows"], 300);
        assert_eq!(workspace.list("out"), ["set.parquet"]);
        let found = workspace.read("out/set.parquet");
        assert_eq!(found.binaries("genotypes"), expected.binaries("genotypes"), "{name}");
        assert_eq!(
            (found.numbers("pos"), &found.footer["id"]),
            (expected.numbers("pos"), &expected.footer["id"])
        );
        for field in ["chrom", "id", "ref", "alt"] {
            assert_eq!(found.strings(field), expected.strings(field));
        }
    }
    let models = workspace.assert_fits("out -k 3", &Oracle::genotypes(&calls), &SINGLE);
    assert_eq!((&*models[0].file.strings("fid")[7], &*models[0].file.strings("id")[7]), ("0", "S7"));
}

#[test]
fn unusual_calls_are_read_and_counted() {
    let workspace = Workspace::new();
    let lines = [
        "A C,T . . . GT 0/0 0/2 1|2 2/2 1/0 ./.",
        "A C . . . GT 0 1 . 0/. .|1 |1|1",
        "A . . . . GT:DP 0/0:3 0/0 . ./.:. 0|0:1 0/0:2",
        "A C . . . DP 1 2 3 4 5 6",
    ];
    workspace.write_bytes("odd.vcf", small(&lines));
    let summary = workspace.succeed("convert odd.vcf -o out");
    let file = workspace.read("out/odd.parquet");
    let expected = [[0, 1, 2, 2, 1, -1], [0, 2, -1, -1, -1, 2], [0, 0, -1, -1, 0, 0], [-1; 6]];
    let bed = [vec![0x6c, 0x1b, 0x01], file.binaries("genotypes").concat()].concat();
    assert_eq!(plink::decode(&bed, 6), ndarray::arr2(&expected).mapv(f64::from));
    assert_eq!(file.strings("alt"), ["C,T", "C", ".", "C"]);
    let counts = json!({
        "multiallelic_variants": 1, "variants_without_field": 1, "missing_calls": 12,
        "half_missing_calls": 2, "haploid_calls": 2, "phased_calls": 4,
        "variants_without_dosages": 0, "reference_blocks": 0, "filtered_calls": 0, "symbolic_calls": 0,
        "calls_without_reads": 0,
    });
    assert_eq!(summary["calls"], counts);
    assert_eq!(summary["warnings"].as_array().unwrap().len(), 4);
}

#[test]
fn dosages_are_fitted_with_their_samples_and_no_flag() {
    let calls = calls(400, 37, 0.05, 2);
    let dosages = dosages(&calls, 3);
    let dosage = |value: f64| if value < 0.0 { ".".to_owned() } else { (value as f32).to_string() };
    let workspace = Workspace::new();
    let part = |rows| dosages.slice(s![rows, ..]).to_owned();
    workspace.write_bytes("in/chr1.vcf", vcf(&part(0..150), "DS", dosage));
    workspace.write_bytes("in/chr2.vcf", vcf(&part(150..400), "DS", dosage));
    workspace.write_bytes("in/chr2.vcf.tbi", "an index");
    workspace.write_bytes(
        "both.vcf",
        vcf(&dosages, "GT:DS", |value| format!("{}:{}", call(value.round()), dosage(value))),
    );
    for (input, genotypes) in
        [("in", &dosages), ("both.vcf --vcf-field ds", &dosages), ("both.vcf", &dosages.mapv(f64::round))]
    {
        workspace.succeed(&format!("convert {input} -o out"));
        let models = workspace.assert_fits("out -k 3", &Oracle::genotypes(genotypes), &SINGLE);
        assert_eq!(models[0].file.strings("id")[36], "S36");
        assert_eq!(workspace.succeed("transform model.parquet out -o scores.parquet")["rows"], 400);
        std::fs::remove_dir_all(workspace.path("out")).unwrap();
    }
}

#[test]
fn dosages_of_several_alleles_add_up_and_haploid_ones_double() {
    let workspace = Workspace::new();
    let lines = ["A C,T . . . GT:DS 0/1:0.5,0.25 1/2:1.001,1.001 1:0.75,0 0/1:. 1/1 0/0:0,0"];
    workspace.write_bytes("set.vcf", small(&lines));
    workspace.succeed("convert set.vcf -o out --vcf-field DS");
    let expected = Array2::from(vec![[0.75, 2.0, 1.5, 1.0, 2.0, 0.0]]);
    assert_eq!(workspace.read("out/set.parquet").vectors("dosages"), expected);
}

#[test]
fn a_bad_line_is_named_and_nothing_is_written() {
    let good = "A C . . . GT 0/0 0/1 1/1 0/0 0/1 1/1";
    let second = |line| small(&[good, line]).into_bytes();
    let blocks = bgzip_blocks(small(&[good; 100]).as_bytes());
    let cases = [
        (second("A C . . . GT 0/0 0/1"), "corrupt_file", "line 4: there are 11 fields"),
        (
            second("A C . . . GT 0/0 0/2 1/1 0/0 0/1 1/1"),
            "invalid_genotype",
            "line 4: \"0/2\" of sample \"B\"",
        ),
        (second("A C . . . GT 0/0 0/1 1/1/1 0/0 0/1 1/1"), "invalid_genotype", "3 alleles"),
        (small(&["A C . . . DS 0 1 2 3 0 0"]).into_bytes(), "invalid_genotype", "sample \"D\""),
        (small(&[good]).replace("chr1\t1", "chr1\tone").into_bytes(), "corrupt_file", "line 3: POS"),
        (second("A C .  . GT 0/0 0/1 1/1 0/0 0/1 1/1"), "corrupt_file", "line 4: the field FILTER is empty"),
        (second("A C . . . GT 0/0  1/1 0/0 0/1 1/1"), "corrupt_file", "the field of sample \"B\" is empty"),
        (small(&["A C . . . GP 0,30,300 . . . . ."]).into_bytes(), "invalid_genotype", "in the field GP"),
        (small(&[good]).replace("\tF\n", "\tA\n").into_bytes(), "corrupt_file", "given twice"),
        (small(&[good]).repeat(2).into_bytes(), "corrupt_file", "`cat`"),
        (VCF_COLUMNS.replace("\tFORMAT", "\n").into_bytes(), "unsupported", "no samples"),
        (blocks[..blocks.len() - 1].concat(), "corrupt_file", "bgzip"),
        (gzip(small(&[good; 100]).as_bytes())[..200].to_vec(), "corrupt_file", "truncated"),
    ];
    let workspace = Workspace::new();
    workspace.write_bytes("good.vcf", small(&[good]));
    for (bytes, code, cause) in cases {
        workspace.write_bytes("bad.vcf", bytes);
        workspace.fail("convert good.vcf bad.vcf -o out", code).in_file("bad.vcf").mentions(cause);
        assert!(workspace.list("out").is_empty());
    }
}

#[test]
fn stored_dosages_of_version_1_are_still_read() {
    let workspace = Workspace::new();
    workspace.write_bytes("set.parquet", include_bytes!("../../fixtures/dosages-v1.parquet"));
    let dosages = Array2::from(vec![[0.0, 0.25, 1.0, 2.0], [1.5, -1.0, 0.5, 0.0], [1.0, 2.0, 0.75, 1.0]]);
    let models = workspace.assert_fits("set.parquet -k 2", &Oracle::genotypes(&dosages), &SINGLE);
    assert_eq!(models[0].file.strings("id"), ["A", "B", "C", "D"]);
}
