//! `fadi simulate spiked` draws from the model that it says it does.

use arrow_schema::DataType;
use ndarray::{Array1, Array2, Axis, array, concatenate, s};

use crate::support::oracle::{DEFAULT, Oracle, assert_absolute, assert_relative, miss};
use crate::support::workspace::Workspace;

fn simulate(workspace: &Workspace, folder: &str, flags: &str) -> Array2<f64> {
    workspace
        .run(&format!("simulate spiked -o {folder} --dimension 30 --spikes 50,25,12.5 {flags}"))
        .exits(0);
    let parts = workspace.list(folder).into_iter().filter(|name| name.starts_with("part-"));
    let parts = parts.map(|name| workspace.read(&format!("{folder}/{name}")).vectors("x"));
    parts.fold(Array2::zeros((0, 30)), |whole, part| concatenate![Axis(0), whole, part])
}

#[test]
fn the_covariance_has_the_spikes_on_the_true_directions() {
    let workspace = Workspace::new();
    let oracle = Oracle::centred(&simulate(&workspace, "data", "--rows 40000 --noise 4 --seed 1"));
    // A sample eigenvalue has a relative standard error of √(2/n) = 0.7%.
    assert_relative(oracle.eigenvalues.slice(s![..3]), array![50.0, 25.0, 12.5].view(), 0.03, "spikes");
    // The noise spreads over (1 ± √(d/n))², which is 5.5% each way.
    assert_relative(oracle.eigenvalues.slice(s![3..]), Array1::from_elem(27, 4.0).view(), 0.08, "noise");

    let file = workspace.read("data/_truth.parquet");
    assert_eq!(file.numbers("index"), Array1::range(0.0, 30.0, 1.0));
    let truth = file.components();
    assert_absolute(&truth.t().dot(&truth), &Array2::eye(3), 1e-12, "the truth's products");
    for rank in 1..=3 {
        assert!(miss(truth.slice(s![.., ..rank]), oracle.components(rank)) < 2e-3, "rank {rank}");
    }
    oracle.assert_matches(&workspace.fit("data -k 3"), &DEFAULT);
}

#[test]
fn rows_are_numbered_across_the_files() {
    let workspace = Workspace::new();
    assert_eq!(simulate(&workspace, "data", "--rows 100 --noise 1 --seed 1 --files 3").nrows(), 100);
    let names = workspace.list("data");
    assert_eq!(names, ["_truth.parquet", "part-00000.parquet", "part-00001.parquet", "part-00002.parquet"]);
    let mut ids = Vec::new();
    for name in &names[1..] {
        let part = workspace.read(&format!("data/{name}"));
        assert_eq!(part.names(), ["id", "x"]);
        assert_eq!(part.data_type("id"), &DataType::Int64);
        assert!(
            matches!(part.data_type("x"), DataType::List(item) if item.data_type() == &DataType::Float32)
        );
        ids.extend(part.numbers("id"));
    }
    assert_eq!(Array1::from(ids), Array1::range(0.0, 100.0, 1.0));
}

#[test]
fn the_seed_decides_the_data() {
    let workspace = Workspace::new();
    let draw = |folder, seed| simulate(&workspace, folder, &format!("--rows 100 --noise 1 --seed {seed}"));
    let first = draw("first", 1);
    assert_eq!(first, draw("again", 1));
    assert_ne!(first, draw("other", 2));
}

#[test]
fn an_impossible_model_is_a_usage_error() {
    let workspace = Workspace::new();
    for flags in ["--dimension 2 --spikes 9,5,3 --noise 1", "--dimension 9 --spikes 5 --noise=-1"] {
        workspace.fail(&format!("simulate spiked -o data --rows 10 --seed 1 {flags}"), "usage");
    }
    assert!(!workspace.path("data").exists());
}

#[test]
fn a_signal_is_exit_4_and_leaves_no_partial_file() {
    let workspace = Workspace::new();
    std::fs::create_dir(workspace.path("data")).unwrap();
    let mut command = workspace.command(env!("CARGO_BIN_EXE_fadi"));
    command
        .args("simulate spiked -o data --rows 1000000 --json".split(' '))
        .stdout(std::process::Stdio::piped());
    let mut child = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    while workspace.list("data").is_empty() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(
        std::process::Command::new("sh")
            .arg("-c")
            .arg(format!("kill -TERM {}", child.id()))
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), report["error"]["code"].as_str()), (Some(4), Some("interrupted")));
    assert!(workspace.list("data").is_empty());
}
