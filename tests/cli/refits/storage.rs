//! A state on storage that fails or fills, and a state that an earlier release wrote.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array2, array, s};
use serde_json::json;

use super::{add, assert_same_up_to_sign, fresh, read, refit};
use crate::support::command::Outcome;
use crate::support::data::spiked;
use crate::support::delta::{Delta, column, list_of};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::Oracle;
use crate::support::proxy::{self, FaultPlan, Verdict};
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

const PARTS: [&str; 2] = ["_state.parquet", "_model.parquet"];

/// Refits of the bucket's `set`, with their state and their output in one folder of it.
struct Lane<'a> {
    minio: &'a Minio,
    folder: String,
    workspace: Workspace,
    plan: FaultPlan,
}

impl<'a> Lane<'a> {
    fn new(minio: &'a Minio, folder: String) -> Self {
        let (mut workspace, (proxy, plan)) = (Workspace::new(), proxy::by_number(minio.address));
        sign_in(&mut workspace, proxy);
        Self { minio, folder, workspace, plan }
    }

    fn run(&self) -> Outcome {
        let (own, flags) =
            (format!("s3://bucket/{}", self.folder), "--retries 0 --checkpoint-every 0 --json");
        self.workspace.run(&format!("fit s3://bucket/set -k 3 --state {own}/state -o {own}/out {flags}"))
    }

    fn get(&self, name: &str) -> Vec<u8> {
        self.minio.get(&format!("{}/{name}", self.folder))
    }

    fn put(&self, name: &str, bytes: Vec<u8>) {
        self.minio.put(&format!("{}/{name}", self.folder), bytes);
    }

    fn components(&self) -> Array2<f64> {
        self.workspace.write_bytes("out", self.get("out"));
        self.workspace.read("out").components()
    }
}

#[test]
fn the_nth_request_of_a_refit_fails_for_every_n() {
    let minio = Minio::start();
    let data = spiked(400, 10, 1);
    let upload =
        |key, rows| minio.put(key, Table::doubles(data.slice(s![rows, ..])).group_rows(250).encode());
    upload("set/a", 0..300);
    fail_each_request(&minio, || upload("set/b", 300..400));
}

/// In one night, a day leaves the table, another loses a row to a deletion vector, and a new one comes.
#[test]
fn the_nth_request_of_a_night_of_a_delta_table_fails_for_every_n() {
    let minio = Minio::start();
    let columns = [column("x", list_of("double")), column("dt", "long")];
    let mut table = Delta::new(|path, bytes| minio.put(&format!("set/{path}"), bytes), &columns, &["dt"]);
    let add_day = |table: &mut Delta, day: u64, rows: usize| {
        let rows = Table::doubles(&spiked(rows, 10, day));
        table.add(&format!("dt={day}/a.parquet"), json!({"dt": day.to_string()}), rows).commit();
    };
    [(1, 200), (2, 300), (3, 51)].into_iter().for_each(|(day, rows)| add_day(&mut table, day, rows));
    fail_each_request(&minio, || {
        table.remove("dt=1/a.parquet").delete_rows("dt=3/a.parquet", &[7]);
        add_day(&mut table, 4, 50);
    });
}

/// Fits the bucket's `set`, and refits it with each request failing in turn. The `change` must leave 400 rows,
/// of which a refit reads 100. A trial spends much of its time waiting for the server, so several run side by
/// side, each in a folder of its own and behind a proxy of its own.
fn fail_each_request(minio: &Minio, change: impl FnOnce()) {
    const LANES: usize = 4;
    let first = Lane::new(minio, "first".to_owned());
    first.workspace.succeed("fit s3://bucket/set -k 3 --state state -o out");
    let mut saved = vec![("out".to_owned(), first.workspace.read_bytes("out"))];
    saved.extend(first.workspace.snapshot("state"));
    saved.iter().for_each(|(name, bytes)| first.put(name, bytes.clone()));
    change();
    first.plan.lock().unwrap().2 = 0;
    assert_eq!(first.run().success()["rows_read"], 100);
    let (right, requests, failures) = (first.components(), first.plan.lock().unwrap().2, AtomicUsize::new(0));

    let trial = |lane: &Lane, fault: Verdict, failing: Range<usize>, code: &str| {
        saved.iter().for_each(|(name, bytes)| lane.put(name, bytes.clone()));
        *lane.plan.lock().unwrap() = (fault, failing.clone(), 0);
        let outcome = lane.run();
        lane.plan.lock().unwrap().1 = 0..0;
        // A lease that could not be released would hold the next run up for eight seconds.
        lane.put("state/_lock", Vec::new());
        if outcome.stdout.contains(r#""status":"error""#) {
            outcome.failure(code).mentions("s3://bucket/");
            assert!(lane.get("out") == saved[0].1, "requests {failing:?}");
            failures.fetch_add(1, Ordering::Relaxed);
            assert_eq!(lane.run().success()["rows"], 400);
        } else {
            assert_eq!(outcome.success()["rows"], 400);
        }
        assert!(lane.components() == right, "requests {failing:?}");
    };
    let sweep = |start: usize| {
        let lane = Lane::new(minio, format!("lane-{start}"));
        for request in (start..requests).step_by(LANES) {
            let full = Verdict::refusal("507 Insufficient Storage", "StorageFull");
            trial(&lane, Verdict::LoseAnswer, request..request + 1, "unavailable");
            trial(&lane, full, request..usize::MAX, "storage");
        }
    };
    std::thread::scope(|scope| (0..LANES).for_each(|start| drop(scope.spawn(move || sweep(start)))));
    let failures = failures.into_inner();
    assert!(failures >= requests, "{failures} failures in {requests} requests");
}

/// A limit on the size of a file fails a write as a full disk does. With few columns the model is the
/// largest file, and with many the sums are.
#[test]
fn the_disk_fills_at_every_point_of_a_refit() {
    for columns in [8, 40] {
        let (workspace, data) = (Workspace::new(), spiked(400, columns, 2));
        add(&workspace, "a", &data, 0..300);
        refit(&workspace, "-k 3");
        let saved = [MODEL, "state/_state.parquet", "state/_model.parquet"]
            .map(|name| (name, workspace.read_bytes(name)));
        add(&workspace, "b", &data, 300..400);
        let right = fresh(&workspace, "-k 3");
        for blocks in 0.. {
            saved.iter().for_each(|(name, bytes)| workspace.write_bytes(name, bytes));
            let every = [1000, 0][blocks % 2];
            let call = format!(
                "ulimit -f {blocks}; exec \"$0\" fit set -k 3 --state state --checkpoint-every {every} -o {MODEL} --json"
            );
            let mut command = workspace.command("sh");
            command.args(["-c", &call, env!("CARGO_BIN_EXE_fadi")]);
            let outcome = Outcome::of(command, &call);
            let has_room = !outcome.stdout.contains(r#""status":"error""#);
            if !has_room {
                outcome.failure("storage").mentions("size of a file");
                assert_eq!(workspace.read_bytes(MODEL), saved[0].1, "{call}");
                assert!(!workspace.list("state").iter().any(|name| name.starts_with(".fadi")), "{call}");
            }
            assert_same_up_to_sign(&refit(&workspace, "-k 3"), &right, 1e-9);
            if has_room {
                assert!(blocks > 0);
                break;
            }
        }
    }
}

/// The stored state knows its file by an ETag, which follows from the content alone.
#[test]
fn a_state_of_version_1_takes_new_rows_and_a_later_version_is_refused_by_name() {
    let (minio, mut workspace) = (Minio::start(), Workspace::new());
    sign_in(&mut workspace, minio.address);
    let stored =
        |name| fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/state-v1").join(name)).unwrap();
    PARTS.into_iter().for_each(|name| workspace.write_bytes(&format!("state/{name}"), stored(name)));
    minio.put("set/old", stored("rows.parquet"));
    let call = "s3://bucket/set -k 2 --state state --on-change error";
    assert_eq!(read(&workspace.fit(call)), (0, 0));

    let all = array![[1, 1, 0], [1, 2, 3], [4, 4, 1], [5, 4, 2], [9, 2, 2], [0, 3, 1]].mapv(f64::from);
    minio.put("set/new", Table::scalars(all.slice(s![4.., ..])).encode());
    let model = workspace.fit(call);
    assert_eq!(read(&model), (1, 2));
    let oracle = Oracle::centred(&all);
    assert!(oracle.miss(&model) <= 1e-13 && oracle.residuals(&model).iter().all(|&residual| residual < 1e-9));

    // Without its checksums, the edited file does not count as damaged.
    crate::stored_formats::damage::rewrite(&workspace, "state/_state.parquet", 1);
    workspace.edit("state/_state.parquet", |bytes| {
        let key = b"\"format_version\":";
        let at = bytes.windows(key.len()).position(|window| window == key).unwrap();
        bytes[at + key.len()] = b'9';
    });
    workspace
        .refuse("fit s3://bucket/set -k 2 --state state", "unsupported")
        .mentions("state file has format version 9");
}
