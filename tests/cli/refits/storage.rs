//! A state on storage that fails or fills, and a state that an earlier release wrote.

use std::fs;
use std::path::Path;

use ndarray::array;

use super::{add, assert_same_up_to_sign, fresh, read, refit};
use crate::support::command::Outcome;
use crate::support::data::spiked;
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::Oracle;
use crate::support::output::Contents;
use crate::support::proxy::{self, Verdict};
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

const PARTS: [&str; 2] = ["_state.parquet", "_model.parquet"];

#[test]
fn the_nth_request_of_a_refit_fails_for_every_n() {
    let (minio, mut workspace, data) = (Minio::start(), Workspace::new(), spiked(400, 10, 1));
    let (proxy, plan) = proxy::by_number(minio.address);
    sign_in(&mut workspace, proxy);
    let call = "fit s3://bucket/set -k 3 --state s3://bucket/state -o s3://bucket/out --retries 0 --checkpoint-every 0";
    let upload = |name: &str, rows| {
        add(&workspace, name, &data, rows);
        minio.put(&format!("set/{name}"), workspace.read_bytes(&format!("set/{name}")));
    };
    upload("a", 0..300);
    workspace.succeed(call);
    let saved = ["out", "state/_state.parquet", "state/_model.parquet"].map(|key| (key, minio.get(key)));
    upload("b", 300..400);
    let components = || {
        workspace.write_bytes("out", minio.get("out"));
        Contents::read(&workspace.path("out")).components()
    };
    plan.lock().unwrap().2 = 0;
    assert_eq!(workspace.succeed(call)["rows_read"], 100);
    let (right, requests, mut failures) = (components(), plan.lock().unwrap().2, 0);
    for first in 0..requests {
        let full = Verdict::refusal("507 Insufficient Storage", "StorageFull");
        for (fault, failing, code) in
            [(Verdict::LoseAnswer, first..first + 1, "unavailable"), (full, first..usize::MAX, "storage")]
        {
            saved.iter().for_each(|(key, bytes)| minio.put(key, bytes.clone()));
            *plan.lock().unwrap() = (fault, failing.clone(), 0);
            let outcome = workspace.run(&format!("{call} --json"));
            plan.lock().unwrap().1 = 0..0;
            // A lease that could not be released would hold the next run up for eight seconds.
            minio.put("state/_lock", Vec::new());
            if outcome.stdout.contains(r#""status":"error""#) {
                outcome.failure(code).mentions("s3://bucket/");
                assert!(minio.get("out") == saved[0].1, "requests {failing:?}");
                failures += 1;
                assert_eq!(workspace.succeed(call)["rows"], 400);
                minio.put("state/_lock", Vec::new());
            } else {
                assert_eq!(outcome.success()["rows"], 400);
            }
            assert!(components() == right, "requests {failing:?}");
        }
    }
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
    minio.put("set/new", Table::scalars(all.slice(ndarray::s![4.., ..])).encode());
    let model = workspace.fit(call);
    assert_eq!(read(&model), (1, 2));
    let oracle = Oracle::centred(&all);
    assert!(oracle.miss(&model) <= 1e-13 && oracle.residuals(&model).iter().all(|&residual| residual < 1e-9));

    workspace.edit("state/_state.parquet", |bytes| {
        let key = b"\"format_version\":";
        let at = bytes.windows(key.len()).position(|window| window == key).unwrap();
        bytes[at + key.len()] = b'9';
    });
    workspace
        .refuse("fit s3://bucket/set -k 2 --state state", "unsupported")
        .mentions("state file has format version 9");
}
