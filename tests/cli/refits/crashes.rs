//! Signals, kills and rivals: the old model stays whole, and the next run is right.

#![cfg(target_os = "linux")]

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ndarray::s;
use serde_json::Value;

use super::groups::{add_day, remove_day, rows_of};
use super::{add, assert_same_up_to_sign, fresh, read, refit};
use crate::support::cohort::Cohort;
use crate::support::data::{calls, slow_decay, spiked};
use crate::support::edges::{parquet, three_blocks, unweighted};
use crate::support::minio::{Minio, sign_in};
use crate::support::output::Model;
use crate::support::preload::Preload;
use crate::support::proxy::{self, Verdict};
use crate::support::random::Random;
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

fn fit_command(workspace: &Workspace, call: &str) -> Command {
    let mut command = workspace.command(env!("CARGO_BIN_EXE_fadi"));
    command.args(format!("fit {call} -o {MODEL} --json").split_whitespace());
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn outcome(child: Child) -> (Option<i32>, Value) {
    let output = child.wait_with_output().unwrap();
    (output.status.code(), serde_json::from_slice(&output.stdout).unwrap_or_default())
}

fn signal(workspace: &Workspace, child: &Child, name: &str) {
    workspace.command("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap();
}

/// Kills a refit at each of its syncs in turn, which is just before and just after each file that it commits.
/// Each trial starts from the same state and old model. The run that follows the kill has another
/// thread count, and is killed at a seeded sync too. The third must be right.
fn survive_kills(workspace: &Workspace, flags: &str, grow: impl Fn(), bound: f64) {
    let call = format!("set --state state --checkpoint-every 0 {flags}");
    let old = workspace.fit(&call);
    let mut saved = workspace.snapshot("state");
    saved.push((MODEL.to_owned(), workspace.read_bytes(MODEL)));
    grow();
    let right = fresh(workspace, flags);
    let preload = Preload::build();
    let is_killed_at = |sync: usize, threads: usize| {
        let mut command = fit_command(workspace, &format!("{call} --threads {threads}"));
        preload.kill_at_sync(&mut command, sync);
        let (code, summary) = outcome(command.spawn().unwrap());
        assert!(matches!(code, None | Some(0)), "sync {sync}: {summary}");
        let left = workspace.succeed(&format!("inspect {MODEL}"))["summary"].take();
        if left["model_id"] != old.summary["model_id"] {
            assert_same_up_to_sign(&Model::new(&call, left, &workspace.path(MODEL)), &right, bound);
        }
        code.is_none()
    };
    let mut random = Random::new(1);
    let mut resumed = 0;
    let mut sizes = Vec::new();
    for sync in 1.. {
        fs::remove_dir_all(workspace.path("state")).unwrap();
        saved.iter().for_each(|(name, bytes)| workspace.write_bytes(name, bytes));
        if !is_killed_at(sync, 1) {
            break;
        }
        is_killed_at(1 + (6.0 * random.uniform()) as usize, 2);
        let model = workspace.fit(&format!("set --state state {flags}"));
        assert_same_up_to_sign(&model, &right, bound);
        assert!(!model.summary["warnings"].to_string().contains("damaged"), "sync {sync}: {}", model.summary);
        sizes.push(workspace.snapshot("state").len());
        resumed += usize::from(model.summary["refit"]["resumed"] == true);
        assert!(
            !workspace.list("state").iter().any(|name| name.starts_with('.') || name.contains("checkpoint"))
        );
    }
    assert!(sizes.iter().all(|&files| files == sizes[0]), "{flags}: kills left files behind: {sizes:?}");
    assert!(resumed > 0, "{flags}: no kill left a checkpoint");
}

#[test]
fn kills_during_a_refit_from_stored_sums() {
    let (workspace, mut data) = (Workspace::new(), spiked(1500, 12, 1));
    (0..1500).step_by(97).for_each(|row| data[[row, 3]] = f64::NAN);
    add(&workspace, "a", &data, 0..500);
    let grow = || {
        [("b", 500..1100), ("c", 1100..1500)]
            .into_iter()
            .for_each(|(name, rows)| add(&workspace, name, &data, rows))
    };
    survive_kills(&workspace, "-k 3 --missing drop --batch-rows 90", grow, 1e-9);
}

/// In one night a day leaves, a day gets a late file, and a day comes, which completes a run of days.
#[test]
fn kills_during_a_night_of_a_window() {
    let workspace = Workspace::new();
    (0..9).for_each(|day| add_day(&workspace, day));
    let grow = || {
        remove_day(&workspace, 0);
        add(&workspace, "dt=004/late", &rows_of(20), 0..30);
        add_day(&workspace, 9);
    };
    survive_kills(&workspace, "-k 2 --batch-rows 20", grow, 1e-8);
}

#[test]
fn kills_during_refinement() {
    let (workspace, mut data) = (Workspace::new(), spiked(600, 40, 2));
    data[[5, 5]] = f64::NAN;
    add(&workspace, "a", &data, 0..300);
    let flags = "-k 3 --order sketch --scale --missing mean --tol 1e-9 --batch-rows 220";
    survive_kills(&workspace, flags, || add(&workspace, "b", &data, 300..600), 1e-7);
}

#[test]
fn a_run_with_nothing_to_do_removes_the_checkpoint_that_a_kill_left() {
    let workspace = Workspace::new();
    add(&workspace, "a", &spiked(100, 8, 1), 0..100);
    refit(&workspace, "-k 3");
    let names = workspace.list("state");
    workspace.write_bytes("state/_checkpoint.parquet", b"stale");
    assert_eq!(refit(&workspace, "-k 3").summary["files_read"], 0);
    assert_eq!(workspace.list("state"), names);
}

#[test]
fn kills_among_packed_genotypes() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(1200, 40, 0.02, 3)));
    cohort.with_variants(0..300).write(&workspace, "set/a");
    let flags = "-k 3 --split variants --order sketch --no-refine --maf 0.15 --batch-rows 64";
    survive_kills(&workspace, flags, || cohort.with_variants(300..1200).write(&workspace, "set/b"), 1e-4);
}

#[test]
fn kills_during_the_fit_of_a_network() {
    let (workspace, edges) = (Workspace::new(), three_blocks(150, 4));
    let write = |name: &str, edges| workspace.write_bytes(name, parquet(unweighted(edges)));
    write("set/a", &edges[..edges.len() - 100]);
    let flags = "--kind network -k 3 --order sketch --tol 1e-9";
    survive_kills(&workspace, flags, || write("set/b", &edges[edges.len() - 100..]), 1e-7);
}

/// The store stalls in the midst of one row group, and the signal waits for the first product. So it
/// comes when some of the group's rows are in the sums, and before all can be.
#[test]
fn sigterm_saves_within_a_row_group_and_the_next_run_goes_on_with_more_files() {
    let (minio, mut workspace, data) = (Minio::start(), Workspace::new(), slow_decay(24_100, 30, 5));
    workspace.write("set/a", Table::doubles(data.slice(s![..24_000, ..])).page_rows(500));
    add(&workspace, "b", &data, 24_000..24_100);
    let (file, is_stalling) = (workspace.read_bytes("set/a"), Arc::new(AtomicBool::new(true)));
    let size = file.len();
    let stalls = is_stalling.clone();
    minio.put("set/a", file);
    let proxy = proxy::start(minio.address, move |request| match request.bytes_of("set/a", size) {
        Some(bytes) if bytes.start > size / 2 && bytes.len() > 100_000 && stalls.load(Ordering::Relaxed) => {
            Verdict::Stall
        }
        _ => Verdict::Forward,
    });
    sign_in(&mut workspace, proxy);
    let call = "s3://bucket/set -k 3 --state s3://bucket/state --batch-rows 500";
    let preload = Preload::build();
    let mut command = fit_command(&workspace, &format!("{call} --checkpoint-every 1000"));
    let mut child = preload.load_into(&mut command).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap() == "multiplied"));
    workspace.fail(&format!("fit {call} -o rival.parquet"), "locked").mentions("another run");
    signal(&workspace, &child, "TERM");
    let (code, summary) = outcome(child);
    assert_eq!((code, &summary["error"]["code"]), (Some(4), &"interrupted".into()));
    assert!(!workspace.path(MODEL).exists());

    is_stalling.store(false, Ordering::Relaxed);
    minio.put("set/b", workspace.read_bytes("set/b"));
    let model = workspace.fit(&format!("{call} --threads 1 --memory 200MiB"));
    assert!(model.summary["refit"]["resumed"] == true && read(&model).1 < 24_100, "{}", model.summary);
    assert_same_up_to_sign(&model, &fresh(&workspace, "-k 3"), 1e-9);
    assert_eq!(read(&workspace.fit(call)), (0, 0));
}

#[test]
fn of_several_runs_at_once_one_reads_the_new_file() {
    let (workspace, data) = (Workspace::new(), spiked(3300, 30, 6));
    add(&workspace, "first", &data, 0..300);
    refit(&workspace, "-k 3");
    for first in (300..3300).step_by(600) {
        add(&workspace, &first.to_string(), &data, first..first + 600);
        let rivals: Vec<Child> =
            (0..4).map(|_| fit_command(&workspace, "set -k 3 --state state").spawn().unwrap()).collect();
        let rows_read = rivals.into_iter().map(|rival| match outcome(rival) {
            (Some(0), summary) => summary["rows_read"].as_u64().unwrap(),
            (code, summary) => {
                assert_eq!((code, &summary["error"]["code"]), (Some(4), &"locked".into()));
                0
            }
        });
        assert_eq!(rows_read.sum::<u64>(), 600);
    }
    assert_same_up_to_sign(&refit(&workspace, "-k 3"), &fresh(&workspace, "-k 3"), 1e-9);
}
