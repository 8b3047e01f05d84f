//! Studies whose parties are separate processes, against LAPACK on the pooled data.

mod features;
mod files;
mod genotypes;
mod messages;
mod tables;

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Stdio};

use ndarray::{Array2, Axis, concatenate, s};
use serde_json::{Value, json};

use crate::support::cohort::Cohort;
use crate::support::data::{calls, noise, spiked};
use crate::support::oracle::{Oracle, assert_absolute, assert_relative, miss};
use crate::support::output::{Model, json_numbers};
use crate::support::table::Table;
use crate::support::text::warning;
use crate::support::workspace::Workspace;

const FADI: &str = env!("CARGO_BIN_EXE_fadi");
const HUB: &str = "coordinator";
const SITES: [&str; 3] = ["north", "south", "west"];
const PARTIES: [&str; 4] = [HUB, "north", "south", "west"];

/// A workspace with everyone's key. A site's data is the file of its name, with the `extension`.
struct Study {
    workspace: Workspace,
    /// The lines of the study file that give the keys.
    keys: String,
    extension: &'static str,
}

impl Study {
    fn new(workspace: Workspace, extension: &'static str, fit: &str) -> Self {
        let line = |party: &str| {
            format!("{party} = {}\n", workspace.succeed(&format!("keygen -o {party}.key"))["public_key"])
        };
        let keys = line(HUB) + "[sites]\n" + &SITES.map(line).concat();
        let study = Self { workspace, keys, extension };
        study.write("exchange", fit);
        study
    }

    fn of_tables(tables: [Table; 3], fit: &str) -> Self {
        let workspace = Workspace::new();
        SITES.iter().zip(tables).for_each(|(site, table)| workspace.write(&format!("{site}.parquet"), table));
        Self::new(workspace, "parquet", fit)
    }

    fn of_cohorts(cohorts: &[Cohort; 3], fit: &str) -> Self {
        let workspace = Workspace::new();
        SITES.iter().zip(cohorts).for_each(|(site, cohort)| cohort.write(&workspace, site));
        Self::new(workspace, "bed", fit)
    }

    /// Writes the study file. The options in `fit` are parted by commas.
    fn write(&self, exchange: &str, fit: &str) {
        let text = format!("exchange = {exchange:?}\n{}[fit]\n{}\n", self.keys, fit.replace(", ", "\n"));
        self.workspace.write_bytes("study.toml", text);
    }

    fn call(&self, party: &str, timeout: u32) -> String {
        let own = match party {
            HUB => "coordinate study.toml -o result".to_owned(),
            _ => format!("join study.toml {party}.{} --site {party} -o {party}.scores", self.extension),
        };
        format!("{own} --key {party}.key --timeout {timeout} --threads 1")
    }

    /// Makes the `call` of every party at once.
    fn together<T: Send>(&self, call: impl Fn(&str) -> T + Sync) -> [T; 4] {
        std::thread::scope(|scope| {
            PARTIES.map(|party| scope.spawn(|| call(party))).map(|thread| thread.join().unwrap())
        })
    }

    /// Runs the study to its end, and gives each party's summary.
    fn run(&self) -> [Value; 4] {
        self.together(|party| self.workspace.succeed(&self.call(party, 120)))
    }

    fn model(&self) -> Model {
        let [summary, ..] = self.run();
        Model::new("of a study", summary, &self.workspace.path("result"))
    }

    /// Lets a party do all that it can without waiting.
    #[track_caller]
    fn step(&self, party: &str) {
        self.workspace.fail(&self.call(party, 0), "unavailable").mentions("waiting for");
    }

    /// Steps through the study until the `party` has saved its message of this `step`.
    #[track_caller]
    fn advance_to(&self, party: &str, step: &str) {
        for next in PARTIES.iter().cycle().take(60) {
            self.step(next);
            if !self.files(&format!("{party}.key.state"), step).is_empty() {
                return;
            }
        }
        panic!("{party} never sent {step}");
    }

    /// The messages of a step that lie below a folder.
    fn files(&self, folder: &str, step: &str) -> Vec<PathBuf> {
        let all = walkdir::WalkDir::new(self.workspace.path(folder)).into_iter().flatten();
        all.map(|entry| entry.into_path()).filter(|path| path.ends_with(format!("{step}.fadi"))).collect()
    }

    /// The name of a party's only message of a step, in the exchange.
    #[track_caller]
    fn message(&self, party: &str, step: &str) -> String {
        let [path] = &self.files(&format!("exchange/{party}"), step)[..] else {
            panic!("{party} has not one {step}")
        };
        path.strip_prefix(self.workspace.path("")).unwrap().to_str().unwrap().to_owned()
    }

    fn start(&self, party: &str) -> Running {
        let mut command = self.workspace.command(FADI);
        command
            .args(self.call(party, 120).split(' '))
            .arg("--json")
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        Running { log: BufReader::new(child.stderr.take().unwrap()), child }
    }

    /// The scores of all sites, one below the other.
    fn scores(&self) -> Array2<f64> {
        stacked(&SITES.map(|site| self.workspace.read(&format!("{site}.scores")).components()))
    }
}

/// A party's process, which is killed when this is dropped.
struct Running {
    child: Child,
    log: BufReader<std::process::ChildStderr>,
}

impl Running {
    #[track_caller]
    fn await_line(&mut self, text: &str) -> String {
        let mut seen = String::new();
        while !seen.contains(text) {
            assert!(self.log.read_line(&mut seen).unwrap() > 0, "the party ended without `{text}`: {seen}");
        }
        seen
    }

    #[track_caller]
    fn finish(mut self) -> Value {
        let summary: Value = serde_json::from_reader(self.child.stdout.take().unwrap()).unwrap();
        assert!(self.child.wait().unwrap().success(), "{summary}");
        summary
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Either fails only if the process is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn stacked(parts: &[Array2<f64>]) -> Array2<f64> {
    concatenate(Axis(0), &Vec::from_iter(parts.iter().map(|part| part.view()))).unwrap()
}

/// Three sites of 200, 1 and 120 rows, whose means differ.
fn unequal_sites(columns: usize) -> [Array2<f64>; 3] {
    let data = spiked(321, columns, 1);
    [(0..200, 0), (200..201, 1), (201..321, 2)]
        .map(|(rows, site)| &data.slice(s![rows, ..]) + &noise(1, columns, 10 + site))
}

/// The people of four populations in order, so that each site has its own frequencies.
fn everyone() -> Cohort {
    Cohort::new(calls(600, 200, 0.02, 8)).with_people((0..4).flat_map(|first| (first..200).step_by(4)))
}

fn by_people(everyone: &Cohort) -> [Cohort; 3] {
    [0..80, 80..130, 130..200].map(|people| everyone.with_people(people))
}

/// The sites' own scores, put together, must be the components of a fit of everyone.
#[track_caller]
fn assert_places(scores: &Array2<f64>, summary: &Value, oracle: &Oracle) {
    let eigenvalues = json_numbers(&summary["eigenvalues"]);
    let rank = eigenvalues.len();
    assert_relative(eigenvalues.view(), oracle.eigenvalues.slice(s![..rank]), 1e-3, "the eigenvalues");
    assert_absolute(&scores.t().dot(scores), &Array2::eye(rank), 1e-4, "the scale of the scores");
    assert!(miss(oracle.components(rank), scores.view()) <= 1e-4);
}
