//! Storage that fails: for a moment, for good, or because it is full.

use std::collections::HashSet;
use std::process::Stdio;
use std::sync::{Arc, Mutex, mpsc};

use arrow_array::ArrayRef;
use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::{URL, serve};
use crate::inputs::delta::three_days;
use crate::support::command::Outcome;
use crate::support::data::spiked;
use crate::support::delta::checkpoint;
use crate::support::minio::{Minio, sign_in};
use crate::support::proxy::{self, Request, Verdict};
use crate::support::random::Random;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const FADI: &str = env!("CARGO_BIN_EXE_fadi");
const EARLIER: &[u8] = b"an earlier result";

/// Writes 18 MB to `large/part-00000.parquet`, in three parts.
const LARGE_WRITE: &str = "simulate spiked --rows 45000 --dimension 100 -o s3://bucket/large";
const LARGE: &str = "large/part-00000.parquet";

/// The calls that are swept. `{store}` is where their files are, and they write `{store}/out`.
/// `{fresh}` is a name that no earlier trial has used, and that a trial's second run shares.
const SWEPT: &[&str] = &[
    "fit {store}/set -k 3 -o {store}/out",
    "transform {store}/model.parquet {store}/set/part-0 -o {store}/out",
    "fit {store}/delta -k 3 --where dt<2026-01-02 -o {store}/out",
    "sketch {store}/set -k 3 --sketch-count 1 -o {store}/out",
    "merge {store}/sketches -o {store}/out",
    "fit {store}/sketches/0 {store}/sketches/1 -o {store}/out",
];

/// A server and a workspace that both hold a data set in `set`, its `model.parquet`, `sketches` of
/// its first two files, and a Delta table in `delta`, with a checkpoint and a deletion vector.
fn data_set(files: u64) -> (Minio, Workspace) {
    let (minio, workspace) = serve(Table::doubles(&spiked(10, 5, 0)));
    for file in 0..files {
        let name = format!("set/part-{file}");
        workspace.write(&name, Table::doubles(&spiked(600, 40, file)).group_rows(200));
        minio.put(&name, workspace.read_bytes(&name));
        if file < 2 {
            let sketch = format!("sketches/{file}");
            workspace.succeed(&format!("sketch {name} -k 3 --sketch-count 1 -o {sketch}"));
            minio.put(&sketch, workspace.read_bytes(&sketch));
        }
    }
    three_days(|path, bytes| {
        workspace.write_bytes(&format!("delta/{path}"), &bytes);
        minio.put(&format!("delta/{path}"), bytes);
    });
    checkpoint(&workspace.path("delta"), 1);
    for name in workspace.list("delta/_delta_log").iter().filter(|name| name.contains("checkpoint")) {
        let path = format!("delta/_delta_log/{name}");
        minio.put(&path, workspace.read_bytes(&path));
    }
    workspace.fit("set -k 3");
    minio.put("model.parquet", workspace.read_bytes("model.parquet"));
    (minio, workspace)
}

/// The columns of a Parquet file, without its footer, which tells how long the run took.
fn columns(file: Vec<u8>) -> Vec<ArrayRef> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(Bytes::from(file)).unwrap().build().unwrap();
    reader.flat_map(|batch| batch.unwrap().columns().to_vec()).collect()
}

fn fill_in(call: &str, store: &str, fresh: usize) -> String {
    call.replace("{store}", store).replace("{fresh}", &format!("{store}/trial-{fresh}"))
}

fn every_fault() -> Vec<Verdict> {
    vec![
        Verdict::unavailable(),
        Verdict::refusal("500 Internal Server Error", "InternalError"),
        Verdict::refusal("429 Too Many Requests", "TooManyRequests"),
        Verdict::refusal("400 Bad Request", "RequestTimeout"),
        Verdict::Reset,
        Verdict::Stall,
        Verdict::LoseAnswer,
        Verdict::CutBody,
        Verdict::StallBody,
    ]
}

/// A HEAD's answer has no body, so nothing tells this fault from a refusal.
fn is_possible(fault: &Verdict, request: &Request) -> bool {
    !(request.line().starts_with("HEAD") && matches!(fault, Verdict::Answer("400 Bad Request", _)))
}

#[test]
fn with_a_tenth_of_the_requests_broken_the_result_is_that_of_a_clean_run() {
    let (minio, mut workspace) = data_set(40);
    let state = Arc::new(Mutex::new((Random::new(1), 0)));
    let (shared, faults) = (Arc::clone(&state), every_fault());
    let proxy = proxy::start(minio.address, move |request| {
        let (random, broken) = &mut *shared.lock().unwrap();
        let fault = &faults[*broken % faults.len()];
        if !random.chance(0.1) || !is_possible(fault, request) {
            return Verdict::Forward;
        }
        *broken += 1;
        fault.clone()
    });
    let calls = [
        "fit s3://bucket/set -k 3",
        "transform s3://bucket/model.parquet s3://bucket/set",
        "fit s3://bucket/delta -k 3",
    ];
    let run = |workspace: &Workspace, call: &str, output: &str| {
        workspace.succeed(&format!("{call} --stall-timeout 2 -o s3://bucket/{output}"));
        columns(minio.get(output))
    };
    let clean = calls.map(|call| run(&workspace, call, "clean"));
    sign_in(&mut workspace, proxy);
    assert!(calls.map(|call| run(&workspace, call, "broken")) == clean);
    assert!(state.lock().unwrap().1 >= every_fault().len());
}

/// Chance would seldom hit the few requests that list and write.
#[test]
fn each_kind_of_request_rides_out_each_kind_of_fault() {
    let (minio, mut workspace) = data_set(1);
    let run = |workspace: &Workspace| {
        workspace.succeed(&format!("{LARGE_WRITE} --stall-timeout 1"));
        workspace.succeed("fit s3://bucket/set -k 3 -o s3://bucket/out --stall-timeout 1");
        [LARGE, "out"].map(|key| columns(minio.get(key)))
    };
    let clean = run(&workspace);
    for fault in
        [Verdict::unavailable(), Verdict::Reset, Verdict::LoseAnswer, Verdict::CutBody, Verdict::StallBody]
    {
        [LARGE, "out"].into_iter().for_each(|key| minio.put(key, EARLIER.to_vec()));
        let seen = Mutex::new(HashSet::new());
        let first_of_its_kind = move |request: &Request| {
            let marks = ["HEAD ", "GET ", "PUT ", "POST ", "list-type=", "uploadId="];
            let kind = marks.map(|mark| request.line().contains(mark));
            if seen.lock().unwrap().insert(kind) { fault.clone() } else { Verdict::Forward }
        };
        sign_in(&mut workspace, proxy::start(minio.address, first_of_its_kind));
        assert!(run(&workspace) == clean);
    }
}

#[test]
fn a_lasting_outage_says_to_try_again() {
    let (minio, mut workspace) = serve(Table::doubles(&spiked(50, 10, 5)));
    for fault in [Verdict::unavailable(), Verdict::Reset, Verdict::Stall] {
        let (sender, requests) = mpsc::channel();
        let proxy = proxy::start(minio.address, move |_| {
            sender.send(()).unwrap();
            fault.clone()
        });
        sign_in(&mut workspace, proxy);
        workspace.refuse(&format!("fit {URL} --retries 2 --stall-timeout 1"), "unavailable");
        assert_eq!(requests.try_iter().count(), 3);
    }
}

#[test]
fn the_nth_request_fails_for_every_n() {
    let (minio, mut workspace) = data_set(2);
    let (proxy, plan) = proxy::by_number(minio.address);
    sign_in(&mut workspace, proxy);
    let faults = [
        (Verdict::refusal("507 Insufficient Storage", "StorageFull"), "storage"),
        (Verdict::LoseAnswer, "unavailable"),
    ];
    let mut trials = (0..).map(|fresh| move |call| fill_in(call, "s3://bucket", fresh) + " --retries 0");
    for call in SWEPT {
        *plan.lock().unwrap() = (Verdict::Forward, 0..0, 0);
        workspace.succeed(&trials.next().unwrap()(call));
        let (right, requests) = (columns(minio.get("out")), plan.lock().unwrap().2);
        let mut failures = 0;
        for failing in (0..requests).flat_map(|first| [first..first + 1, first..usize::MAX]) {
            for (fault, code) in &faults {
                let call = trials.next().unwrap()(call);
                let context = format!("{call}: {fault:?} for requests {failing:?}");
                minio.put("out", EARLIER.to_vec());
                *plan.lock().unwrap() = (fault.clone(), failing.clone(), 0);
                let outcome = workspace.run(&format!("{call} --json"));
                if outcome.stdout.contains(r#""status":"error""#) {
                    outcome.failure(code).mentions("s3://bucket/");
                    // A write whose answer is lost for good may have arrived.
                    let may_have_written = matches!(fault, Verdict::LoseAnswer) && failing.len() > 1;
                    let left = minio.get("out");
                    assert!(left == EARLIER || may_have_written && columns(left) == right, "{context}");
                    failures += 1;
                    plan.lock().unwrap().1 = 0..0;
                    workspace.succeed(&call);
                } else {
                    outcome.success();
                }
                assert!(columns(minio.get("out")) == right, "{context}");
            }
        }
        assert!(failures >= 2 * requests, "{call}: {failures} failures in {requests} requests");
    }
}

/// A limit on the size of a file fails a write as a full disk does, and needs no privilege.
#[test]
fn the_disk_fills_at_every_point() {
    let (_minio, workspace) = data_set(2);
    let mut trials = (0..).map(|fresh| move |call| fill_in(call, ".", fresh));
    for call in SWEPT {
        workspace.succeed(&trials.next().unwrap()(call));
        let right = columns(workspace.read_bytes("out"));
        for blocks in 0.. {
            let call = trials.next().unwrap()(call);
            workspace.write_bytes("out", EARLIER);
            let mut command = workspace.command("sh");
            command.args(["-c", &format!("ulimit -f {blocks}; exec \"$0\" \"$@\" --json"), FADI]);
            command.args(call.split(' '));
            let outcome = Outcome::of(command, &call);
            let has_room = !outcome.stdout.contains(r#""status":"error""#);
            if has_room {
                outcome.success();
            } else {
                outcome.failure("storage").mentions("size of a file");
                assert_eq!(workspace.read_bytes("out"), EARLIER, "{call}");
                assert!(!workspace.list(".").iter().any(|name| name.starts_with(".fadi")), "{call}");
                workspace.succeed(&call);
            }
            assert!(columns(workspace.read_bytes("out")) == right, "{call}");
            if has_room {
                assert!(blocks > 0);
                break;
            }
        }
    }
}

#[test]
fn a_multipart_upload_is_aborted_at_a_signal_or_a_failure() {
    let (minio, mut workspace) = serve(Table::doubles(&spiked(10, 5, 0)));
    minio.put(LARGE, EARLIER.to_vec());
    let (sender, stalled) = mpsc::channel();
    let proxy = proxy::start(minio.address, move |request| {
        if !request.line().contains("partNumber=2") {
            return Verdict::Forward;
        }
        sender.send(()).unwrap();
        Verdict::Stall
    });
    sign_in(&mut workspace, proxy);
    let mut command = workspace.command(FADI);
    command.args(LARGE_WRITE.split(' ')).arg("--json").stdout(Stdio::piped()).stderr(Stdio::null());
    let child = command.spawn().unwrap();
    stalled.recv_timeout(std::time::Duration::from_secs(120)).unwrap();
    assert_eq!(minio.open_uploads(LARGE), 1);
    workspace.command("sh").args(["-c", &format!("kill -TERM {}", child.id())]).status().unwrap();
    let ended = child.wait_with_output().unwrap();
    assert_eq!(ended.status.code(), Some(4));
    assert!(String::from_utf8_lossy(&ended.stdout).contains("interrupted"));
    assert_eq!((minio.open_uploads(LARGE), &minio.get(LARGE)[..]), (0, EARLIER));

    for step in ["partNumber=2", "POST /bucket/large/part-00000.parquet?uploadId"] {
        let proxy = proxy::start(minio.address, move |request| match request.line().contains(step) {
            true => Verdict::refusal("403 Forbidden", "AccessDenied"),
            false => Verdict::Forward,
        });
        sign_in(&mut workspace, proxy);
        workspace.fail(LARGE_WRITE, "access_denied").in_file(LARGE);
        assert_eq!((minio.open_uploads(LARGE), &minio.get(LARGE)[..]), (0, EARLIER));
    }
}
