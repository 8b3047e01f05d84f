//! A temporary folder in which the binary runs, so that calls read as a user would type them.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::command::{Failure, Outcome};
use super::oracle::{Accuracy, Oracle};
use super::output::{Contents, Model};
use super::table::Table;

const FADI: &str = env!("CARGO_BIN_EXE_fadi");

/// Where [`Workspace::fit`] writes.
pub const MODEL: &str = "model.parquet";

pub const ORDERS: [&str; 2] = ["sketch", "gram"];

/// How the names of the variables start that tell a client where a cloud is, or how to sign in.
const CLOUD_SETTINGS: [&str; 7] =
    ["AWS_", "AZUR", "CLOUDSDK_", "GCE_", "GOOGLE_", "IDENTITY_", "SERVICE_ACCOUNT"];

pub struct Workspace {
    folder: TempDir,
    variables: Vec<(&'static str, String)>,
}

impl Workspace {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), variables: Vec::new() }
    }

    /// A workspace that holds the table as `data.parquet`.
    pub fn with(table: Table) -> Self {
        let workspace = Self::new();
        workspace.write("data.parquet", table);
        workspace
    }

    pub fn set_variable(&mut self, name: &'static str, value: &str) {
        self.variables.push((name, value.to_owned()));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, table: Table) {
        self.write_bytes(name, table.encode());
    }

    pub fn write_bytes(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn edit(&self, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = self.read_bytes(name);
        change(&mut bytes);
        self.write_bytes(name, bytes);
    }

    pub fn read(&self, name: &str) -> Contents {
        Contents::read(&self.path(name))
    }

    pub fn read_bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names in a folder, hidden ones too, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Every file in or below a folder, by its path in the workspace, with its content.
    pub fn snapshot(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let of_entry = |name: String| match self.path(&name).is_dir() {
            true => self.snapshot(&name),
            false => vec![(name.clone(), self.read_bytes(&name))],
        };
        self.list(folder).iter().map(|name| format!("{folder}/{name}")).flat_map(of_entry).collect()
    }

    /// A command that sees none of the caller's cloud settings or keys. Its proxy refuses every request, so
    /// that none can leave loopback.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os() {
            let upper = name.to_string_lossy().to_uppercase();
            if CLOUD_SETTINGS.iter().any(|start| upper.starts_with(start)) || upper.ends_with("_PROXY") {
                command.env_remove(name);
            }
        }
        command
            .current_dir(self.folder.path())
            .env("HOME", self.folder.path())
            .envs(["HTTP_PROXY", "HTTPS_PROXY"].map(|name| (name, super::proxy::dead_end())))
            .env("NO_PROXY", "127.0.0.1,localhost")
            .envs(self.variables.iter().cloned());
        command
    }

    /// Runs `fadi` with the call's words as arguments. No shell sees them.
    pub fn run(&self, call: &str) -> Outcome {
        let mut command = self.command(FADI);
        command.args(call.split_whitespace());
        Outcome::of(command, call)
    }

    #[track_caller]
    pub fn succeed(&self, call: &str) -> Value {
        self.run(&format!("{call} --json")).success()
    }

    #[track_caller]
    pub fn fail(&self, call: &str, code: &str) -> Failure {
        self.run(&format!("{call} --json")).failure(code)
    }

    #[track_caller]
    pub fn fit(&self, call: &str) -> Model {
        let summary = self.succeed(&format!("fit {call} -o {MODEL}"));
        Model::new(call, summary, &self.path(MODEL))
    }

    /// Fits in both orders, and compares each model with the oracle.
    #[track_caller]
    pub fn assert_fits(&self, call: &str, oracle: &Oracle, accuracy: &Accuracy) -> Vec<Model> {
        let mut models = Vec::new();
        for order in ORDERS {
            let model = self.fit(&format!("{call} --order {order} {}", accuracy.flags));
            assert_eq!(model.summary["plan"]["order"], order);
            oracle.assert_matches(&model, accuracy);
            models.push(model);
        }
        models
    }

    /// The call must fail, leave an earlier output as it was, and leave no other file behind.
    #[track_caller]
    pub fn refuse(&self, call: &str, code: &str) -> Failure {
        const EARLIER: &[u8] = b"an earlier result";
        self.write_bytes("earlier.parquet", EARLIER);
        let names = self.list(".");
        let failure = self.fail(&format!("{call} -o earlier.parquet"), code);
        assert_eq!(self.read_bytes("earlier.parquet"), EARLIER, "{call}");
        assert_eq!(self.list("."), names, "{call}");
        failure
    }

    /// Fits, and returns the peak resident memory in bytes as well.
    #[track_caller]
    pub fn fit_measured(&self, call: &str) -> (Model, u64) {
        let (summary, peak) = self.succeed_measured(&format!("fit {call} -o {MODEL}"));
        (Model::new(call, summary, &self.path(MODEL)), peak)
    }

    /// The call's JSON, and its peak resident memory in bytes.
    #[track_caller]
    pub fn succeed_measured(&self, call: &str) -> (Value, u64) {
        let (outcome, peak) = self.run_measured(call);
        (outcome.success(), peak)
    }

    /// Runs the call under the smallest cap that it accepts, which must hold. Returns that cap and the peak, in
    /// bytes. A refusal may follow another, since a later file may ask for more than the first.
    #[track_caller]
    pub fn within_smallest_cap(&self, call: &str) -> (u64, u64) {
        let mut cap: u64 = 2;
        for _ in 0..5 {
            let (outcome, peak) = self.run_measured(&format!("{call} --memory {cap}MiB"));
            if !outcome.stdout.contains(r#""status":"error""#) {
                outcome.success();
                assert!(cap > 2 && peak <= cap << 20, "{call} peaked at {} of {cap} MiB", peak >> 20);
                return (cap << 20, peak);
            }
            let refusal = outcome.failure("memory_too_small");
            cap = match refusal.message.split_once("--memory by ") {
                Some((_, lack)) => cap + lack.trim_end_matches("MiB").parse::<u64>().expect(lack),
                None => refusal.smallest_cap(),
            };
        }
        panic!("{call} was refused five times");
    }

    /// [`Self::succeed_measured`] for a call that may fail.
    ///
    /// A child's high-water mark starts at that of the process that forked it, and this one holds
    /// whole data sets. GNU time is small, so the mark of its child is the child's own.
    pub fn run_measured(&self, call: &str) -> (Outcome, u64) {
        let is_gnu =
            |name: &&str| Command::new(name).arg("--version").output().is_ok_and(|run| run.status.success());
        let time = ["gtime", "time"].into_iter().find(is_gnu);
        let mut command = self.command(time.expect("GNU time is missing: `make test` installs it"));
        let whole_call = format!("{call} --json");
        command
            .args(["--quiet", "--format=%M", "--output=peak.txt", FADI])
            .args(whole_call.split_whitespace());
        let outcome = Outcome::of(command, &whole_call);
        let kibibytes: u64 = fs::read_to_string(self.path("peak.txt")).unwrap().trim().parse().unwrap();
        (outcome, kibibytes * 1024)
    }
}
