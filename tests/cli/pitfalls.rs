//! Ordinary slips and leftovers that would otherwise give a wrong result with exit 0.

use std::sync::Arc;

use arrow_array::{Decimal128Array, Float64Array, TimestampMicrosecondArray};
use ndarray::{Array1, s};

use crate::support::data::{calls, spiked};
use crate::support::oracle::assert_absolute;
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

#[test]
fn a_partition_key_that_the_files_repeat_is_no_feature() {
    let workspace = Workspace::new();
    for dose in [0, 200] {
        let key = Arc::new(Float64Array::from(vec![f64::from(dose); 50]));
        workspace.write(
            &format!("data/dose={dose}/0.parquet"),
            Table::scalars(&spiked(50, 4, 1)).with("dose", key),
        );
    }
    for (columns, dimension) in [("", 4), ("--columns *", 4), ("--columns x*,dose", 5)] {
        assert_eq!(workspace.fit(&format!("data -k 2 {columns}")).count("dimension"), dimension);
    }
}

#[test]
fn a_decimal_column_is_not_dropped_in_silence() {
    let prices = Arc::new(Decimal128Array::from(vec![199; 50]).with_precision_and_scale(9, 2).unwrap());
    let workspace = Workspace::with(Table::scalars(&spiked(50, 4, 2)).with("price", prices));
    assert_eq!(workspace.fit("data.parquet -k 2").file.numbers("mean")[4], 1.99);
    assert_eq!(workspace.fit("data.parquet -k 2 --exclude-columns price").count("dimension"), 4);
}

#[test]
fn a_model_in_its_own_input_folder_is_no_data_next_time() {
    let workspace = Workspace::new();
    workspace.write("data/0.parquet", Table::doubles(&spiked(50, 4, 3)));
    let [first, second] = [(); 2].map(|()| workspace.succeed("fit data -k 2 -o data/model.parquet"));
    assert_eq!((&first["model_id"], &first["files_read"]), (&second["model_id"], &second["files_read"]));
    workspace.fail("transform data/model.parquet data -o data/scores/", "usage");
}

#[test]
fn options_that_a_bed_would_ignore_and_slips_in_its_names_are_refused() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(40, 10, 0.0, 4));
    for flag in ["--exclude-columns S1", "--columns S1,S2", "--no-center"] {
        workspace.refuse(&format!("fit set.bed -k 2 {flag}"), "usage");
    }
    workspace.refuse("fit set.bed -k 2 --id-columns rsid", "unknown_column");
    workspace.refuse("fit set -k 2", "no_files").mentions("set.bed");
    workspace.refuse("fit set.bim -k 2", "unsupported").mentions(".bed");
    workspace.fail("fit set.bed -k 2 -o set.fam", "usage");
    // Eleven samples take as many bytes as ten.
    workspace.edit("set.fam", |fam| drop(fam.splice(..0, *b"FID IID PAT MAT SEX PHENO\n")));
    workspace.refuse("fit set.bed -k 2", "corrupt_file").in_file("set.fam").mentions("header");
}

#[test]
fn samples_in_scalar_columns_are_matched_to_a_genotype_model_by_id() {
    let (workspace, calls) = (Workspace::new(), calls(40, 10, 0.05, 5));
    plink::write(&workspace, "set", &calls);
    let column = |person: usize| Arc::new(Float64Array::from(calls.column(person).to_vec()));
    let empty = Table::scalars(calls.slice(s![.., ..0]));
    workspace.write(
        "reversed.parquet",
        (0..10).rev().fold(empty, |table, person| table.with(&format!("S{person}"), column(person))),
    );
    workspace.write("strangers.parquet", Table::scalars(&calls));
    workspace.fit("set.bed -k 2");
    let [from_bed, reversed] = ["set.bed", "reversed.parquet"].map(|input| {
        workspace.succeed(&format!("transform model.parquet {input} -o scores.parquet"));
        workspace.read("scores.parquet").components()
    });
    assert_absolute(&reversed, &from_bed, 1e-12, "scores");
    workspace.fail("transform model.parquet strangers.parquet -o scores.parquet", "mismatch");
}

#[test]
fn ids_that_only_some_files_have_are_kept_with_their_types() {
    let times = TimestampMicrosecondArray::from(vec![253_402_214_400_000_000; 30]).with_timezone("+01:00");
    let workspace = Workspace::new();
    workspace.write("data/0.parquet", Table::doubles(&spiked(20, 4, 6)).with_ids(0));
    workspace.write(
        "data/1.parquet",
        Table::doubles(&spiked(30, 4, 7)).with_ids(20).with("until", Arc::new(times.clone())),
    );
    let model = workspace.fit("data -k 1");
    workspace.succeed("transform model.parquet data -o scores.parquet");
    let scores = workspace.read("scores.parquet");
    assert_eq!(scores.names(), ["id", "label", "until", "PC1"]);
    assert_eq!(scores.numbers("id"), Array1::range(0.0, 50.0, 1.0));
    assert_eq!(scores.data_type("until"), arrow_array::Array::data_type(&times));
    assert_eq!(scores.footer["model_id"], model.summary["model_id"]);
}

#[test]
fn scores_whose_input_is_gone_are_pointed_out() {
    let workspace = Workspace::new();
    ["a", "b"]
        .iter()
        .for_each(|name| workspace.write(&format!("data/{name}.parquet"), Table::doubles(&spiked(20, 4, 8))));
    workspace.fit("data -k 1");
    let warning =
        || workspace.succeed("transform model.parquet data -o scores/")["warnings"][0]["code"].clone();
    assert!(warning().is_null());
    std::fs::remove_file(workspace.path("data/b.parquet")).unwrap();
    assert_eq!(warning(), "stale_scores");
}

#[test]
fn an_s3_setting_with_a_line_ending_is_named() {
    let mut workspace = Workspace::new();
    workspace.set_variable("AWS_ENDPOINT_URL", "http://127.0.0.1:9");
    workspace.set_variable("AWS_SECRET_ACCESS_KEY", "testsecret");
    workspace.set_variable("AWS_ACCESS_KEY_ID", "testkey\r");
    workspace.refuse("fit s3://bucket/data", "usage").mentions("AWS_ACCESS_KEY_ID");
}
