//! Sums by partition: a day that leaves costs no read, and a day that changes costs that day.

use std::fs;
use std::path::Path;

use ndarray::{Array2, Axis, concatenate, s};

use super::{add, assert_same_up_to_sign, fresh, read, refit};
use crate::support::data::{noise, spiked};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::output::Model;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const ROWS: usize = 40;

/// The rows of one day. Each day has a mean of its own, far from zero.
pub fn rows_of(day: usize) -> Array2<f64> {
    spiked(ROWS, 6, 1) + noise(ROWS, 6, day as u64 + 10) + 1e6 + day as f64
}

pub fn add_day(workspace: &Workspace, day: usize) {
    add(workspace, &format!("dt={day:03}/a"), &rows_of(day), 0..ROWS);
}

pub fn remove_day(workspace: &Workspace, day: usize) {
    fs::remove_dir_all(workspace.path(&format!("set/dt={day:03}"))).unwrap();
}

fn stored_sums(workspace: &Workspace) -> Vec<String> {
    workspace.list("state/_sums").into_iter().map(|name| format!("state/_sums/{name}")).collect()
}

fn is_silent(model: &Model) -> bool {
    model.summary["warnings"].as_array().unwrap().iter().all(|warning| warning["level"] == "note")
}

#[test]
fn a_window_reads_only_its_new_day_and_its_state_does_not_grow() {
    for flags in ["-k 2", "-k 2 --no-refine --order sketch --sketch-count 2"] {
        let workspace = Workspace::new();
        (0..10).for_each(|day| add_day(&workspace, day));
        assert_eq!(read(&refit(&workspace, flags)), (10, 400));
        for day in 10..15 {
            add_day(&workspace, day);
            remove_day(&workspace, day - 10);
            let model = refit(&workspace, flags);
            assert_eq!((read(&model), model.count("rows")), ((1, 40), 400), "{}", model.summary);
            assert_eq!(model.warning("state_changed")["level"], "note");
            // Ten groups, and two or three runs of three.
            assert!((12..=13).contains(&stored_sums(&workspace).len()));
            assert_same_up_to_sign(&model, &fresh(&workspace, flags), 1e-8);
        }
    }
}

#[test]
fn a_day_that_leaves_changes_or_comes_late_costs_that_day_alone() {
    let workspace = Workspace::new();
    let flags = "-k 2 --missing drop --rotate";
    let check = |expected: (u64, u64)| {
        let model = refit(&workspace, "-k 2 --missing drop");
        assert_eq!(read(&model), expected, "{}", model.summary);
        assert_same_up_to_sign(&model, &fresh(&workspace, "-k 2 --missing drop"), 1e-8);
        model
    };
    let mut gapped = rows_of(0);
    gapped[[3, 3]] = f64::NAN;
    add(&workspace, "dt=000/a", &gapped, 0..ROWS);
    (1..4).for_each(|day| add_day(&workspace, day));
    assert_eq!(check((4, 160)).summary["filters"]["rows_dropped"], 1);
    add(&workspace, "dt=001/late", &gapped, 0..10);
    assert_eq!(check((1, 10)).summary["filters"]["rows_dropped"], 2);
    add(&workspace, "dt=001/a", &rows_of(7), 0..30);
    assert_eq!(check((2, 40)).summary["refit"]["files_read_again"], 1);
    remove_day(&workspace, 0);
    assert!(check((0, 0)).summary["refit"]["reason"].is_null());
    remove_day(&workspace, 1);
    remove_day(&workspace, 2);
    check((0, 0));
    assert_eq!(stored_sums(&workspace), Vec::<String>::new());
    refit(&workspace, flags);
    add_day(&workspace, 4);
    remove_day(&workspace, 3);
    assert!(!is_silent(&refit(&workspace, flags)), "every sum was lost, and nothing said so");
}

/// Subtracting the sums of the first day would leave no digit of the others.
#[test]
fn a_huge_day_that_has_left_leaves_no_trace() {
    let workspace = Workspace::new();
    add(&workspace, "dt=000/a", &(1e9 * rows_of(0)), 0..ROWS);
    (1..3).for_each(|day| add_day(&workspace, day));
    refit(&workspace, "-k 2 --tol 1e-10");
    remove_day(&workspace, 0);
    let model = refit(&workspace, "-k 2 --tol 1e-10");
    assert_eq!(read(&model), (0, 0));
    Oracle::centred(&concatenate![Axis(0), rows_of(1), rows_of(2)]).assert_matches(&model, &DOUBLE);
}

#[test]
fn files_without_partitions_share_a_group_only_while_it_is_small() {
    let workspace = Workspace::new();
    let data = spiked(400, 6, 2);
    for (name, rows) in [("a", 0..100), ("b", 100..110), ("c", 110..200), ("d", 200..300)] {
        add(&workspace, name, &data, rows.clone());
        assert_eq!(read(&refit(&workspace, "-k 2")), (1, rows.len() as u64));
    }
    for (name, expected) in [("a", (0, 0)), ("b", (1, 90))] {
        fs::remove_file(workspace.path(&format!("set/{name}"))).unwrap();
        let model = refit(&workspace, "-k 2");
        assert_eq!(read(&model), expected);
        assert_same_up_to_sign(&model, &fresh(&workspace, "-k 2"), 1e-9);
    }
}

#[test]
fn past_the_bound_neighbours_share_a_group() {
    let workspace = Workspace::new();
    let data = spiked(2 * 403, 3, 3);
    (0..402).for_each(|day| add(&workspace, &format!("dt={day:03}/a"), &data, 2 * day..2 * day + 2));
    refit(&workspace, "-k 2");
    assert_eq!(stored_sums(&workspace).len(), 400 + 20);
    remove_day(&workspace, 0);
    add(&workspace, "dt=402/a", &data, 804..806);
    let model = refit(&workspace, "-k 2");
    assert_eq!(read(&model), (2, 4));
    assert_same_up_to_sign(&model, &fresh(&workspace, "-k 2"), 1e-9);
}

#[test]
fn sums_that_are_damaged_swapped_or_gone_are_made_anew_or_refused() {
    let workspace = Workspace::new();
    (0..2).for_each(|day| add_day(&workspace, day));
    refit(&workspace, "-k 2");
    type Harm<'a> = &'a dyn Fn(&[String]);
    let harms: [Harm; 3] = [
        &|sums| workspace.edit(&sums[0], |bytes| bytes[100] ^= 1),
        &|sums| workspace.write_bytes(&sums[0], workspace.read_bytes(&sums[1])),
        &|sums| fs::remove_file(workspace.path(&sums[1])).unwrap(),
    ];
    for (day, harm) in (2..).zip(harms) {
        harm(&stored_sums(&workspace));
        add_day(&workspace, day);
        let refusal = workspace.refuse("fit set -k 2 --state state --on-change error", "corrupt_file");
        refusal.mentions("state/_sums/");
        let model = refit(&workspace, "-k 2");
        assert_eq!(model.count("files_read"), day as u64 + 1);
        assert!(model.warning("state_changed")["message"].as_str().unwrap().contains("damaged"));
        assert_eq!(stored_sums(&workspace).len(), day + 1);
        assert_same_up_to_sign(&model, &fresh(&workspace, "-k 2"), 1e-8);
    }
}

/// Copies a stored state into the workspace. It knows its files by their ETags, which follow from the content.
fn restore(workspace: &Workspace, fixture: &str) -> impl Fn(&str) -> Vec<u8> + use<> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(fixture);
    let sums = fs::read_dir(folder.join("_sums")).into_iter().flatten();
    let sums = sums.map(|entry| format!("_sums/{}", entry.unwrap().file_name().display()));
    for name in sums.chain(["_state.parquet", "_model.parquet"].map(str::to_owned)) {
        workspace.write_bytes(&format!("state/{name}"), fs::read(folder.join(name)).unwrap());
    }
    move |name| fs::read(folder.join(name)).unwrap()
}

#[test]
fn stored_states_of_both_versions_go_on_without_a_read() {
    let minio = Minio::start();
    let old = ndarray::array![[1, 1, 0], [1, 2, 3], [4, 4, 1], [5, 4, 2]].mapv(f64::from);
    let new = spiked(60, 3, 4);
    let call = "s3://bucket/set -k 2 --state state --tol 1e-10";
    let mut workspace = Workspace::new();
    sign_in(&mut workspace, minio.address);
    let stored = restore(&workspace, "state-v1");
    minio.put("set/old", stored("rows.parquet"));
    minio.put("set/dt=1/a", Table::scalars(new.slice(s![..30, ..])).encode());
    minio.put("set/dt=2/a", Table::scalars(new.slice(s![30.., ..])).encode());
    let model = workspace.fit(call);
    assert_eq!((read(&model), stored_sums(&workspace).len()), ((2, 60), 3));
    Oracle::centred(&concatenate![Axis(0), old, new]).assert_matches(&model, &DOUBLE);
    // The sums of version 1 are one group, which stays when a later one leaves.
    let model = workspace.fit(&call.replace("set", "set/old s3://bucket/set/dt=2"));
    assert_eq!(read(&model), (0, 0));
    Oracle::centred(&concatenate![Axis(0), old, new.slice(s![30.., ..])]).assert_matches(&model, &DOUBLE);

    // Version 2 has the rows of version 1 in each of three partitions.
    fs::remove_dir_all(workspace.path("state")).unwrap();
    let _ = restore(&workspace, "state-v2");
    (1..=3).for_each(|day| minio.put(&format!("days/dt={day}/rows.parquet"), stored("rows.parquet")));
    let model = workspace.fit("s3://bucket/days/dt=2 s3://bucket/days/dt=3 -k 2 --state state --tol 1e-10");
    assert_eq!(read(&model), (0, 0));
    Oracle::centred(&concatenate![Axis(0), old, old]).assert_matches(&model, &DOUBLE);
}
