//! `--memory` is a cap on the peak resident memory of the whole process.

mod commands;

use std::fs;

use arrow_schema::DataType;
use parquet::basic::{Compression, ZstdLevel};

use crate::support::data::{calls, spiked};
use crate::support::oracle::{DEFAULT, Oracle};
use crate::support::output::Model;
use crate::support::plink;
use crate::support::table::{Layout, Table};
use crate::support::workspace::{ORDERS, Workspace};

const MEBIBYTE: u64 = 1 << 20;

#[track_caller]
fn fit_within(workspace: &Workspace, call: &str, mebibytes: u64) -> (Model, u64) {
    let (model, peak) = workspace.fit_measured(&format!("{call} --memory {mebibytes}MiB"));
    assert!(peak <= mebibytes * MEBIBYTE, "{} peaked at {} MiB", model.call, peak as f64 / MEBIBYTE as f64);
    (model, peak)
}

/// A hopeless cap is refused, and the one that the refusal names holds.
#[track_caller]
fn assert_smallest_cap_holds(workspace: &Workspace, call: &str) -> Model {
    let smallest = workspace.refuse(&format!("fit {call} --memory 2MiB"), "memory_too_small").smallest_cap();
    workspace.refuse(&format!("fit {call} --memory {}MiB", smallest - 2), "memory_too_small");
    fit_within(workspace, call, smallest).0
}

#[test]
fn the_smallest_cap_holds_for_a_list_column() {
    let data = spiked(12_000, 500, 1);
    let oracle = Oracle::centred(&data);
    let workspace = Workspace::with(Table::floats(&data).group_rows(5000));
    for flags in ["--order sketch", "--order gram", "--threads 8"] {
        let model = assert_smallest_cap_holds(&workspace, &format!("data.parquet -k 3 {flags}"));
        oracle.assert_matches(&model, &DEFAULT);
    }
    assert_smallest_cap_holds(&workspace, "data.parquet -k 3 --no-refine");
}

#[test]
fn the_smallest_cap_holds_for_many_scalar_columns() {
    let workspace = Workspace::with(Table::scalars(&spiked(3000, 2000, 2)).group_rows(1000));
    assert_smallest_cap_holds(&workspace, "data.parquet -k 3");
}

#[test]
fn the_smallest_cap_holds_for_wide_genotypes() {
    let calls = calls(300, 40_000, 0.01, 3);
    let oracle = Oracle::genotypes(&calls);
    let workspace = Workspace::with(Table::bytes(&calls));
    plink::write(&workspace, "set", &calls);
    workspace.run("convert set.bed -o packed").exits(0);
    for input in ["set.bed", "packed", "data.parquet --genotypes"] {
        oracle.assert_matches(&assert_smallest_cap_holds(&workspace, &format!("{input} -k 3")), &DEFAULT);
    }
}

#[test]
fn one_pass_is_refused_rather_than_narrowed_to_fit() {
    let workspace = Workspace::with(Table::floats(&spiked(20, 50_000, 4)));
    let call = "fit data.parquet -k 3 --no-refine --sketch-count 100 --sketch-width 12 --memory 256MiB";
    workspace.refuse(call, "memory_too_small");
}

#[test]
fn ten_times_the_rows_take_no_more_memory() {
    const CAP: u64 = 128;
    const ROWS: usize = 75_000;
    let workspace = Workspace::new();
    // Each thread decodes a row group of its own, so the smaller input has one for each of the two.
    workspace.write("data/0.parquet", Table::doubles(&spiked(ROWS, 128, 5)));
    let first = workspace.path("data/0.parquet");
    assert!(2 * fs::metadata(&first).unwrap().len() > CAP * MEBIBYTE);
    for number in 1..20 {
        fs::hard_link(&first, workspace.path(&format!("data/{number}.parquet"))).unwrap();
    }
    for order in ORDERS {
        let (_, small) =
            fit_within(&workspace, &format!("data/[01].parquet -k 3 --threads 2 --order {order}"), CAP);
        let (model, large) = fit_within(&workspace, &format!("data -k 3 --threads 2 --order {order}"), CAP);
        assert_eq!(model.count("rows"), 20 * ROWS as u64);
        assert!(10 * large <= 11 * small, "{order}: the peak grew from {small} to {large} bytes");
    }
}

#[test]
fn one_row_group_may_be_larger_than_the_cap() {
    let data = spiked(150_000, 128, 6);
    let workspace = Workspace::with(Table::doubles(&data));
    assert!(fs::metadata(workspace.path("data.parquet")).unwrap().len() > 128 * MEBIBYTE);
    Oracle::centred(&data).assert_matches(&fit_within(&workspace, "data.parquet -k 3", 64).0, &DEFAULT);
}

#[test]
fn the_smallest_cap_holds_for_zstd_columns_and_for_large_pages_of_halves() {
    let zstd = Compression::ZSTD(ZstdLevel::default());
    let columns = Table::scalars(&spiked(300, 3000, 7)).tuned(|tuning| tuning.set_compression(zstd));
    let halves = Table::new(Layout::List, &DataType::Float16, &spiked(20_000, 256, 8));
    for table in [columns, halves.tuned(|tuning| tuning.set_data_page_size_limit(32 << 20))] {
        assert_smallest_cap_holds(&Workspace::with(table), "data.parquet -k 3");
    }
}
