//! Replays the recorded calls, and compares their exit codes, JSON and output files with the record.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::path::Path;
use std::time::SystemTime;

use serde_json::Value;
use walkdir::WalkDir;

use super::facts::Facts;
use super::{Release, fixtures};
use crate::support::minio::{Minio, set_endpoint, sign_in};
use crate::support::preload::Preload;
use crate::support::proxy::{self, Verdict};
use crate::support::workspace::Workspace;

/// A line that starts with `$` or `~`, and the facts that hold for it.
struct Call {
    line: String,
    facts: Facts,
}

impl Call {
    fn words(&self) -> &str {
        &self.line[2..]
    }

    fn command(&self) -> &str {
        self.words().split(' ').next().unwrap()
    }
}

/// A call's lines give only what differs from the last call of the same command.
fn parse(record: &str) -> Vec<Call> {
    let mut calls: Vec<Call> = Vec::new();
    for line in record.lines().filter(|line| !line.is_empty()) {
        let Some(change) = line.strip_prefix("  ") else {
            let mut call = Call { line: line.to_owned(), facts: Facts::default() };
            if let Some(last) = calls.iter().rfind(|last| last.command() == call.command()) {
                call.facts = last.facts.clone();
            }
            calls.push(call);
            continue;
        };
        let facts = &mut calls.last_mut().unwrap().facts;
        match change.split_once(' ').unwrap() {
            ("-", paths) => paths.split(' ').for_each(|path| drop(facts.0.remove(path))),
            (path, value) => facts.add(path, serde_json::from_str(value).unwrap()),
        }
    }
    calls
}

fn render(calls: &[Call]) -> String {
    let mut last_facts = HashMap::<&str, &Facts>::new();
    let mut blocks = Vec::new();
    for call in calls {
        let last = last_facts.insert(call.command(), &call.facts).cloned().unwrap_or_default();
        let mut block = format!("{}\n", call.line);
        let gone = last.0.keys().filter(|path| !call.facts.0.contains_key(*path));
        for paths in Vec::from_iter(gone.map(String::as_str)).chunks(6) {
            block += &format!("  - {}\n", paths.join(" "));
        }
        for (path, value) in call.facts.0.iter().filter(|(path, value)| last.0.get(*path) != Some(value)) {
            block += &format!("  {path} {value}\n");
        }
        blocks.push(block);
    }
    blocks.join("\n")
}

/// Each file below a folder by its relative path, with the time of its last change.
fn files_in(folder: &Path) -> BTreeMap<String, SystemTime> {
    let entries = WalkDir::new(folder).into_iter().map(Result::unwrap);
    let files = entries.filter(|entry| entry.file_type().is_file());
    files
        .map(|file| {
            let name = file.path().strip_prefix(folder).unwrap().to_str().unwrap();
            (name.to_owned(), file.metadata().unwrap().modified().unwrap())
        })
        .collect()
}

/// A workspace with the inputs. If `calls` read from S3, the inputs are also in a bucket, where a state
/// knows them by their ETags, which follow from the content alone.
fn prepare(calls: &str) -> (Workspace, Option<Minio>) {
    let mut workspace = Workspace::new();
    let minio = calls.contains("s3://").then(Minio::start);
    let inputs = fixtures().join("release/inputs");
    for name in files_in(&inputs).keys() {
        workspace.write_bytes(name, fs::read(inputs.join(name)).unwrap());
        minio.iter().for_each(|minio| minio.put(name, workspace.read_bytes(name)));
    }
    for name in files_in(&fixtures()).keys().filter(|name| name.ends_with("-v1.parquet")) {
        workspace.write_bytes(name, fs::read(fixtures().join(name)).unwrap());
    }
    minio.iter().for_each(|minio| sign_in(&mut workspace, minio.address));
    (workspace, minio)
}

fn observe(release: &Release, workspace: &Workspace, call: &Call) -> Facts {
    let types_only = call.line.starts_with('~');
    let before = files_in(&workspace.path("."));
    let output = release.run(workspace, &format!("{} --json", call.words()));
    let mut facts = Facts::default();
    facts.add("exit", output.status.code().into());
    facts.add_json("", &serde_json::from_slice(&output.stdout).unwrap_or_default(), types_only);
    if call.line.contains("--log-format json") {
        facts.add_json("log", &serde_json::from_slice(&output.stderr).unwrap_or_default(), types_only);
    }
    let destination = call.words().split_once(" -o ").and_then(|(_, rest)| rest.split(' ').next());
    for (name, time) in files_in(&workspace.path(".")) {
        // A state's files are for fadi alone, and are checked by taking them up again.
        let is_internal =
            name.contains("/_") && !name.ends_with("_SUCCESS") && !name.ends_with("_truth.parquet");
        if before.get(&name) != Some(&time) && !is_internal {
            let rest =
                destination.and_then(|destination| name.strip_prefix(destination.trim_end_matches('/')));
            let label = rest.map_or(name.clone(), |rest| format!("OUT{rest}"));
            facts.add_file(&label, &workspace.path(&name), types_only);
        }
    }
    facts
}

fn replay(release: &Release, topic: &str) {
    let name = format!("calls/{topic}.txt");
    let record = release.read(&name);
    let (workspace, _minio) = prepare(&record);
    if topic == "stored" {
        let stored = release.folder.join("stored");
        for file in files_in(&stored).keys() {
            workspace.write_bytes(file, fs::read(stored.join(file)).unwrap());
        }
    }
    let mut calls = parse(&record);
    let mut report = String::new();
    for call in &mut calls {
        let found = observe(release, &workspace, call);
        if release.is_recording {
            call.facts = found;
            continue;
        }
        assert!(call.facts.0.contains_key("exit"), "`{}` has no record", call.line);
        // A checkpoint of another version is dropped, which costs its work again and changes no result.
        if call.line.contains("--state killed-") && !release.folder.ends_with(env!("CARGO_PKG_VERSION")) {
            call.facts.0.retain(|path, _| !["refit.resumed", "rows_read"].contains(&path.as_str()));
        }
        let breaches = found.breaches_of(&call.facts);
        if !breaches.is_empty() {
            let refusal = found.0.get("error.code").unwrap_or(&Value::Null);
            report += &format!(
                "{} (error: {refusal})\n  {}\n",
                call.line,
                breaches[..breaches.len().min(12)].join("\n  ")
            );
        }
    }
    if release.is_recording {
        release.write(&name, &render(&calls));
    }
    assert!(report.is_empty(), "{} no longer holds:\n{report}", release.folder.join(name).display());
}

/// Runs the calls of `store.txt`, and keeps what they write outside `scratch/`.
fn store(release: &Release) {
    let calls = release.read("store.txt");
    let (workspace, _minio) = prepare(&calls);
    let inputs = files_in(&workspace.path("."));
    for line in calls.lines() {
        if let Some((sync, call)) = line.strip_prefix("kill ").and_then(|rest| rest.split_once(' ')) {
            let preload = Preload::build();
            let mut command = workspace.command(&release.binary);
            preload.kill_at_sync(command.args(call.split_whitespace()), sync.parse().unwrap());
            assert_eq!(command.output().unwrap().status.code(), None, "{line}");
        } else {
            let output = release.run(&workspace, &line[2..]);
            assert!(output.status.success(), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
        }
    }
    for name in files_in(&workspace.path(".")).keys() {
        // A lock names the machine and the process that took it.
        if !inputs.contains_key(name) && !name.starts_with("scratch/") && !name.ends_with("_lock") {
            let path = release.folder.join("stored").join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::copy(workspace.path(name), path).unwrap();
        }
    }
}

macro_rules! topics {
    ($($topic:ident),*) => {$(
        #[test]
        fn $topic() {
            Release::all().iter().for_each(|release| replay(release, stringify!($topic)));
        }
    )*};
}

topics!(rows, tables, genotypes, entries, sites, errors, formats);

#[test]
fn stored_work_is_taken_up_whole() {
    for release in Release::all() {
        if release.is_recording {
            store(&release);
        }
        replay(&release, "stored");
    }
}

/// These need more than a call. `refits::crashes` has `interrupted`, which needs a signal.
#[test]
fn failures_of_the_surroundings_keep_their_codes() {
    let (mut workspace, _) = prepare("");
    workspace.write_bytes("state/_lock", "");
    let lock = File::options().write(true).open(workspace.path("state/_lock")).unwrap();
    lock.lock().unwrap();
    workspace.fail("fit rows-a.parquet --state state -o out.parquet", "locked");

    let server = proxy::mock(|_| Verdict::unavailable());
    let address = server.trim_start_matches("http://").parse().unwrap();
    let call = "fit s3://bucket/rows-a.parquet --retries 0 -o out.parquet";
    set_endpoint(&mut workspace, address);
    workspace.fail(call, "no_credentials");
    sign_in(&mut workspace, address);
    workspace.fail(call, "unavailable");
}
