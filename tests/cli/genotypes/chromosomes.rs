//! Where a variant's chromosome comes from, and which chromosomes are autosomes.

use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::{
    ArrayRef, BinaryArray, DictionaryArray, FixedSizeBinaryArray, Int64Array, LargeStringArray, StringArray,
    StringViewArray,
};

use super::*;
use crate::support::cohort::{Cohort, lines, run_plink2};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::assert_absolute;
use crate::support::output::Model;
use crate::support::table::values;

fn non_autosomal(model: &Model) -> u64 {
    model.summary["filters"]["non_autosomal"].as_u64().unwrap()
}

#[test]
fn a_folders_key_gives_the_chromosome() {
    let calls = calls(300, 24, 0.0, 1);
    let oracle = Oracle::genotypes(&calls.slice(s![..200, ..]).to_owned());
    let part = |part: usize| {
        let positions = Arc::new(Int64Array::from_iter_values(1..=100));
        Table::bytes(calls.slice(s![100 * part..100 * (part + 1), ..])).with("pos", positions)
    };
    let mut workspace = Workspace::new();
    let minio = Minio::start();
    sign_in(&mut workspace, minio.address);
    for (index, folder) in ["chrom=1", "chrom=2", "chrom=X"].into_iter().enumerate() {
        workspace.write(&format!("lake/{folder}/batch=7/part.parquet"), part(index));
        minio.put(&format!("lake/{folder}/part.parquet"), part(index).encode());
    }
    for (index, folder) in ["%23CHROM=chr1", "Chr=2.0", "contigName=chr%58"].into_iter().enumerate() {
        workspace.write(&format!("odd/{index}/{folder}/part.parquet"), part(index));
    }
    for input in ["odd", "s3://bucket/lake/", "lake/chrom=1 lake/chrom=2/batch=7 lake/chrom=X/", "lake"] {
        let model =
            workspace.fit(&format!("{input} --genotypes -k 2 --weights weights.parquet {}", SINGLE.flags));
        oracle.assert_matches(&model, &SINGLE);
        assert!(non_autosomal(&model) == 100 && !model.warns("no_chromosomes"), "{input}");
    }
    assert_eq!(workspace.read("weights.parquet").strings("chrom"), [["1"; 100], ["2"; 100]].concat());

    workspace.succeed("project weights.parquet odd -o pcs.parquet");
    let fitted = workspace.read("model.parquet").components();
    assert_absolute(&workspace.read("pcs.parquet").components(), &fitted, 1e-3, "the projection");
    workspace.succeed("transform model.parquet lake -o scores.parquet");
    assert_eq!(
        workspace.read("scores.parquet").strings("chrom"),
        [["1"; 100], ["2"; 100], ["X"; 100]].concat()
    );
    let model = workspace.fit("lake --genotypes -k 2 --exclude-region chr2:11-40");
    assert_eq!(model.summary["filters"]["regions"], 30);
}

#[test]
fn the_chromosome_may_have_any_type() {
    let numbers: Vec<f64> = (0..60).map(|row| if row < 45 { 11.0 } else { 23.0 }).collect();
    let names = || numbers.iter().map(|&number| if number == 11.0 { "11" } else { "X " });
    let mut columns: Vec<ArrayRef> = vec![
        Arc::new(names().collect::<DictionaryArray<Int8Type>>()),
        Arc::new(LargeStringArray::from_iter_values(names())),
        Arc::new(StringViewArray::from_iter_values(names())),
        Arc::new(BinaryArray::from_iter_values(names())),
        Arc::new(FixedSizeBinaryArray::try_from_iter(names()).unwrap()),
    ];
    let types = [
        DataType::UInt8,
        DataType::Float16,
        DataType::Float32,
        DataType::Float64,
        DataType::Decimal128(38, 2),
    ];
    columns.extend(types.iter().map(|kind| values(kind, &numbers)));
    for column in columns {
        let kind = column.data_type().clone();
        let workspace = Workspace::with(Table::bytes(&calls(60, 12, 0.0, 2)).with("chr", column));
        assert_eq!(non_autosomal(&workspace.fit(CALL)), 15, "{kind}");
    }
}

#[test]
fn the_autosomes_are_those_of_plink2() {
    let human = "0X 0y 0M chr0X CHRx chrXY M chrMT PAR1 par2 23 chr24 25 26 27 28";
    for (codes, flags) in
        [(human, ""), ("23 28 29 30 31 32 33 0X chrM", "--chr-set 29"), ("19 20 23", "--chr-set 19")]
    {
        for code in codes.split(' ') {
            let workspace = Workspace::new();
            let mut cohort = Cohort::new(calls(30, 12, 0.0, 3));
            for (row, variant) in cohort.variants.iter_mut().enumerate() {
                variant.chrom = ["01", "Chr2", code][row / 10].to_owned();
            }
            cohort.write(&workspace, "set");
            run_plink2(&workspace, &format!("--bfile set {flags} --autosome --write-snplist --out theirs"));
            let theirs = workspace.read_bytes("theirs.snplist").iter().filter(|&&byte| byte == b'\n').count();
            let model = workspace.fit(&format!("set.bed -k 1 {flags}"));
            assert_eq!(model.count("rows"), theirs as u64, "{code} {flags}");
            assert!(!model.warns("unknown_species") && !model.warns("autosomes_left_out"), "{code} {flags}");
        }
    }
}

#[test]
fn variants_without_a_chromosome_give_a_warning() {
    let calls = calls(40, 12, 0.0, 4);
    let with = |name: fn(usize) -> Option<&'static str>| {
        Table::bytes(&calls).with("chrom", Arc::new(StringArray::from_iter((0..40).map(name))))
    };
    for (file, table, is_warned) in [
        ("data.parquet", Table::bytes(&calls), true),
        ("chrom=__HIVE_DEFAULT_PARTITION__/data.parquet", Table::bytes(&calls), true),
        ("data.parquet", with(|row| (row < 30).then_some("1")), true),
        ("data.parquet", with(|_| Some("0")), true),
        ("data.parquet", with(|row| Some(if row < 30 { "1" } else { "0" })), false),
        ("data.parquet", with(|_| Some("scaffold_1")), false),
    ] {
        let workspace = Workspace::new();
        workspace.write(file, table);
        assert_eq!(workspace.fit(&format!("{file} --genotypes -k 1")).warns("no_chromosomes"), is_warned);
        assert!(
            !workspace.fit(&format!("{file} --genotypes -k 1 --all-chromosomes")).warns("no_chromosomes")
        );
    }
}

/// Writes a file set for each chromosome, given its number of variants and its length in kb.
fn genome(chromosomes: impl IntoIterator<Item = (usize, usize)>) -> Workspace {
    let workspace = Workspace::new();
    for (number, (variants, length)) in (1..).zip(chromosomes) {
        plink::write(&workspace, &format!("sets/{number}"), &calls(variants, 8, 0.0, number));
        let line =
            |row: usize| format!("{number} v{number}_{row} 0 {} A G", 1000 * length * (row + 1) / variants);
        workspace.write_bytes(&format!("sets/{number}.bim"), lines((0..variants).map(line)));
    }
    workspace
}

#[test]
fn autosomes_past_22_are_told_from_a_humans_sex_chromosomes() {
    let autosomes = |count: usize| (0..count).map(|index| (40 - index, 200_000 - 6500 * index));
    let outcome = |workspace: &Workspace, flags: &str| {
        let model = workspace.fit(&format!("sets -k 1 {flags}"));
        (non_autosomal(&model), model.warns("autosomes_left_out"), model.warns("unknown_species"))
    };
    for (count, left_out) in [(23, 18), (24, 35), (25, 51), (26, 66)] {
        let workspace = genome(autosomes(count));
        assert_eq!(outcome(&workspace, ""), (left_out, true, false));
        assert_eq!(outcome(&workspace, &format!("--chr-set {count}")), (0, false, false));
    }
    let sheep = genome(autosomes(26).chain([(25, 135_000)]));
    assert_eq!(outcome(&sheep, ""), (0, false, true));
    assert_eq!(outcome(&sheep, "--chr-set 26"), (25, false, false));
    assert_eq!(outcome(&sheep, "--chr-set 19"), (78, false, true));

    let bird = |small: usize| genome(autosomes(22).chain((0..small).map(|_| (10, 6000))));
    assert_eq!(outcome(&bird(6), ""), (0, false, true));
    let many = autosomes(22).map(|(variants, length)| (3 * variants, length));
    assert_eq!(outcome(&genome(many.chain([(10, 6000); 4])), ""), (40, true, false));

    // X, Y, XY, MT, PAR1 and PAR2, as on an array and with many more variants than any array has.
    let lengths = [155_000, 28_000, 155_000, 16, 2700, 155_000];
    for counts in [&[30][..], &[30, 3, 2, 1], &[30, 30, 30, 30], &[30, 3, 2, 1, 2, 1]] {
        let human = genome(autosomes(22).chain(counts.iter().copied().zip(lengths)));
        assert_eq!(outcome(&human, ""), (counts.iter().sum::<usize>() as u64, false, false));
    }
}
