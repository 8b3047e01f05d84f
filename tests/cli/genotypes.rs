//! Genotype input: hard calls, dosages and missing calls, from Parquet and from PLINK.

mod chromosomes;

use arrow_schema::DataType;
use ndarray::{Array2, s};

use crate::support::data::{calls, dosages, missing_as_null};
use crate::support::oracle::{DOUBLE, Oracle, SINGLE};
use crate::support::table::{LAYOUTS, Layout, Table};
use crate::support::workspace::Workspace;
use crate::support::{plink, split_pages};

const CALL: &str = "data.parquet -k 3 --genotypes";

/// Fits hard calls from a list column and from a `.bed` file.
#[track_caller]
fn assert_calls_fit(calls: &Array2<f64>, flags: &str) {
    let oracle = Oracle::genotypes(calls);
    let workspace = Workspace::with(Table::bytes(calls));
    plink::write(&workspace, "set", calls);
    workspace.assert_fits(&format!("{CALL} {flags}"), &oracle, &SINGLE);
    workspace.assert_fits(&format!("set.bed -k 3 {flags}"), &oracle, &SINGLE);
}

#[test]
fn any_count_of_people_and_variants() {
    // Around the edges of a byte of four calls, and of a vector register of them.
    for (variants, people) in [(401, 13), (402, 14), (403, 15), (400, 64), (259, 129), (63, 515)] {
        assert_calls_fit(&calls(variants, people, 0.02, 1), "");
    }
}

#[test]
fn no_missing_calls_and_mostly_missing_calls() {
    for missing in [0.0, 0.6] {
        assert_calls_fit(&calls(1500, 50, missing, 2), "");
    }
}

#[test]
fn variants_and_people_without_variation_add_nothing() {
    let mut calls = calls(400, 42, 0.05, 3);
    for (variant, call) in [(0, 0.0), (7, 2.0), (8, 1.0), (100, -1.0), (399, -1.0)] {
        calls.row_mut(variant).fill(call);
    }
    calls.column_mut(5).fill(-1.0);
    assert_calls_fit(&calls, "");
}

#[test]
fn every_kernel_of_this_processor_is_exact() {
    let mut kernels = vec!["blas", "portable"];
    #[cfg(target_arch = "x86_64")]
    {
        kernels.extend(is_x86_feature_detected!("avx2").then_some("avx2"));
        kernels.extend(is_x86_feature_detected!("avx512bw").then_some("avx512"));
    }
    let calls = calls(701, 135, 0.05, 4);
    let oracle = Oracle::genotypes(&calls);
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls);
    for kernel in kernels {
        let models = workspace.assert_fits(&format!("set.bed -k 3 --kernel {kernel}"), &oracle, &SINGLE);
        assert_eq!(models[0].summary["plan"]["kernel"], kernel);
    }
}

#[test]
fn double_precision_on_request() {
    let calls = calls(400, 42, 0.05, 5);
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls);
    workspace.assert_fits("set.bed -k 3 --precision f64", &Oracle::genotypes(&calls), &DOUBLE);
}

#[test]
fn null_is_missing_in_every_layout() {
    let calls = missing_as_null(&calls(400, 42, 0.1, 6));
    let oracle = Oracle::genotypes(&calls);
    for layout in LAYOUTS {
        for element in [DataType::Int8, DataType::UInt8, DataType::Int64, DataType::Float32] {
            let columns = if layout == Layout::Scalars { "--columns x*" } else { "" };
            for dictionary in [false, true] {
                let table = Table::new(layout, &element, &calls).page_rows(37);
                let workspace =
                    Workspace::with(table.tuned(|properties| properties.set_dictionary_enabled(dictionary)));
                workspace.assert_fits(&format!("{CALL} {columns}"), &oracle, &SINGLE);
            }
        }
    }
}

#[test]
fn any_negative_value_is_missing() {
    let calls = calls(400, 42, 0.1, 7);
    let oracle = Oracle::genotypes(&calls);
    for (element, missing) in [(DataType::Int8, -9.0), (DataType::Int32, -256.0), (DataType::Float64, -0.5)] {
        let recoded = calls.mapv(|call| if call < 0.0 { missing } else { call });
        Workspace::with(Table::new(Layout::List, &element, &recoded)).assert_fits(CALL, &oracle, &SINGLE);
    }
}

#[test]
fn nulls_in_rows_that_straddle_pages() {
    let calls = missing_as_null(&calls(400, 42, 0.2, 8));
    let workspace = Workspace::new();
    for page_values in [5, 101] {
        workspace.write_bytes("data.parquet", split_pages::encode(&calls, page_values));
        workspace.assert_fits(CALL, &Oracle::genotypes(&calls), &SINGLE);
    }
}

#[test]
fn dosages_are_not_rounded() {
    let dosages = dosages(&calls(400, 42, 0.05, 9), 10);
    let oracle = Oracle::genotypes(&dosages);
    Workspace::with(Table::floats(&dosages)).assert_fits(CALL, &oracle, &SINGLE);
    Workspace::with(Table::doubles(&missing_as_null(&dosages))).assert_fits(CALL, &oracle, &SINGLE);
}

#[test]
fn dosages_may_start_anywhere_among_hard_calls() {
    let mut mixed = calls(600, 42, 0.05, 11);
    let blurred = dosages(&mixed, 12);
    mixed.slice_mut(s![230..310, ..]).assign(&blurred.slice(s![230..310, ..]));
    mixed[[599, 41]] = 0.5;
    let workspace = Workspace::with(Table::floats(&mixed).group_rows(200));
    for flags in ["", "--batch-rows 16"] {
        workspace.assert_fits(&format!("{CALL} {flags}"), &Oracle::genotypes(&mixed), &SINGLE);
    }
}

#[test]
fn the_model_names_each_person() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(100, 5, 0.0, 13));
    let model = workspace.fit("set.bed -k 2");
    assert_eq!(model.file.strings("fid"), ["F0", "F0", "F1", "F1", "F2"]);
    assert_eq!(model.file.strings("id"), ["S0", "S1", "S2", "S3", "S4"]);
}

#[test]
fn sets_of_different_people_are_refused() {
    let workspace = Workspace::new();
    plink::write(&workspace, "first", &calls(100, 8, 0.0, 14));
    plink::write(&workspace, "second", &calls(100, 8, 0.0, 15));
    workspace.edit("second.fam", |fam| fam[3] = b'T');
    workspace.refuse("fit first.bed second.bed -k 2", "mismatch").mentions("second.");
}
