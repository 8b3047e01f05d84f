//! A site's pass and a fit of cohorts go on from where a kill stopped them.

#![cfg(target_os = "linux")]

use std::process::Stdio;

use super::*;
use crate::support::oracle::{DOUBLE, miss};
use crate::support::preload::Preload;

/// Kills the `call` at every other sync in turn, and runs it again with another thread count. `check` is
/// given the JSON of each such run, and says whether the run went on from a checkpoint.
fn kill_and_rerun(workspace: &Workspace, call: &str, check: impl Fn(&Value) -> bool) {
    let call = format!("{call} --state state --checkpoint-every 0");
    let preload = Preload::build();
    let mut resumed = 0;
    for sync in (1..).step_by(2).take(12) {
        let _ = std::fs::remove_dir_all(workspace.path("state"));
        let _ = std::fs::remove_file(workspace.path("result"));
        let mut command = workspace.command(env!("CARGO_BIN_EXE_fadi"));
        command.args(call.split_whitespace()).args(["--threads", "1"]).stdout(Stdio::null());
        preload.kill_at_sync(command.stderr(Stdio::null()), sync);
        if command.status().unwrap().success() {
            break;
        }
        resumed += usize::from(check(&workspace.succeed(&format!("{call} --threads 2"))));
        assert!(!workspace.list("state").iter().any(|name| name.contains("checkpoint")));
    }
    assert!(resumed > 1, "{call}: {resumed} runs went on from a checkpoint");
}

/// Kills the `call` at this sync, by which it must have saved a checkpoint.
fn kill_at(workspace: &Workspace, call: &str, sync: usize) {
    let mut command = workspace.command(env!("CARGO_BIN_EXE_fadi"));
    let preload = Preload::build();
    preload.kill_at_sync(command.args(call.split_whitespace()), sync);
    assert!(!command.output().unwrap().status.success());
    assert!(workspace.list("state").iter().any(|name| name == "_checkpoint.parquet"));
}

#[test]
fn a_sketch_of_rows() {
    let data = spiked(600, 20, 1);
    let workspace = with_sites([Table::doubles(&data)]);
    kill_and_rerun(&workspace, "sketch a --exact --batch-rows 100 -o result", |made| {
        Oracle::centred(&data).assert_matches(&workspace.fit("result -k 3"), &DOUBLE);
        made["resumed"] == true
    });
}

#[test]
fn a_checkpoint_of_other_rows_is_not_taken_up() {
    let [old, new] = [1, 2].map(|seed| spiked(600, 20, seed));
    let workspace = with_sites([Table::doubles(&old)]);
    let call = "sketch a --exact --batch-rows 100 -o result --state state --checkpoint-every 0";
    kill_at(&workspace, call, 5);

    workspace.write("a", Table::doubles(&new));
    assert_eq!(workspace.succeed(call)["resumed"], false);
    Oracle::centred(&new).assert_matches(&workspace.fit("result -k 3"), &DOUBLE);
}

/// Two cohorts of one set of people, whose exact components over the variants are in `whole`.
fn two_cohorts() -> (Workspace, Array2<f64>) {
    let workspace = Workspace::new();
    let cohort = Cohort::new(calls(256, 60, 0.02, 3));
    cohort.with_people(0..25).write(&workspace, "a");
    cohort.with_people(25..60).write(&workspace, "b");
    workspace.succeed("fit a.bed b.bed --split samples -k 2 --tol 1e-8 -o whole");
    let whole = directions(&workspace, "whole");
    (workspace, whole)
}

/// The weights of a file, scaled to unit length.
fn directions(workspace: &Workspace, name: &str) -> Array2<f64> {
    let weights = workspace.read(name).matrix(&["PC1", "PC2"]);
    &weights / &weights.map_axis(Axis(0), |column| column.dot(&column).sqrt())
}

#[test]
fn a_fit_of_cohorts() {
    let (workspace, whole) = two_cohorts();
    let call = "fit a.bed b.bed --split samples -k 2 --tol 1e-8 --batch-rows 128 -o result";
    kill_and_rerun(&workspace, call, |summary| {
        assert!(miss(directions(&workspace, "result").view(), whole.view()) < 1e-9);
        summary["refit"]["resumed"] == true
    });
}

#[test]
fn a_sketch_of_people() {
    let (workspace, whole) = two_cohorts();
    let flags = "--split samples -k 2 --exact --precision f64";
    let sketches = sketch_each(&workspace, &["a.bed", "b.bed"], flags);
    workspace.succeed(&format!("fit {sketches} --next-basis basis"));
    sketch_each(&workspace, &["b.bed"], &format!("{flags} --basis basis"));
    kill_and_rerun(
        &workspace,
        &format!("sketch a.bed {flags} --basis basis --batch-rows 64 -o result"),
        |made| {
            workspace.succeed("fit result b.bed.sketch -o weights");
            assert!(miss(directions(&workspace, "weights").view(), whole.view()) < 1e-9);
            made["resumed"] == true
        },
    );
}

#[test]
fn a_checkpoint_of_files_in_another_order_is_not_taken_up() {
    let (workspace, whole) = two_cohorts();
    let flags =
        "--split samples -k 2 --tol 1e-8 --batch-rows 128 -o result --state state --checkpoint-every 0";
    kill_at(&workspace, &format!("fit a.bed b.bed {flags}"), 13);
    assert_eq!(workspace.succeed(&format!("fit b.bed a.bed {flags}"))["refit"]["resumed"], false);
    assert!(miss(directions(&workspace, "result").view(), whole.view()) < 1e-9);
}
