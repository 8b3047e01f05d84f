//! Wrong calls, help and the version.

use crate::support::data::spiked;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

#[test]
fn a_wrong_option_is_a_usage_error_in_json_too() {
    let workspace = Workspace::with(Table::floats(&spiked(50, 20, 1)));
    let wrong = [
        "--no-such-flag",
        "-k 0",
        "-k many",
        "--kind other",
        "--order sideways",
        "--memory 512",
        "--threads 0",
        "--batch-rows 0",
        "--max-passes 0",
        "--tol=-1",
        "--tol nan",
        "--sketch-count 0",
        "-k 5 --sketch-width 4",
        "-k 3 --noise-rule paper --noise-block 3",
        "--vector-column x --columns a,b",
    ];
    for flags in wrong {
        workspace.refuse(&format!("fit data.parquet {flags}"), "usage");
    }
}

#[test]
fn an_incomplete_call_is_a_usage_error() {
    let workspace = Workspace::with(Table::floats(&spiked(50, 20, 1)));
    for call in [
        "fit data.parquet",
        "fit -o model.parquet",
        "transform model.parquet -o scores.parquet",
        "frobnicate",
    ] {
        workspace.fail(call, "usage");
        let outcome = workspace.run(call).exits(2);
        assert!(outcome.stdout.is_empty() && !outcome.stderr.is_empty(), "{outcome}");
    }
}

#[test]
fn the_usage_line_shows_what_is_required() {
    let workspace = Workspace::new();
    let usage = "--output <SCORES> <MODEL> <INPUT>...";
    assert!(workspace.run("transform --help").exits(0).stdout.contains(usage));
    assert!(workspace.run("transform").exits(2).stderr.contains(usage));
}

#[test]
fn the_output_may_not_replace_an_input() {
    let workspace = Workspace::with(Table::floats(&spiked(50, 20, 1)));
    let data = workspace.read_bytes("data.parquet");
    workspace.fit("data.parquet");
    for command in ["fit", "transform model.parquet"] {
        workspace.run(&format!("{command} data.parquet -o ./data.parquet")).exits(2);
        assert!(workspace.read_bytes("data.parquet") == data, "{command} replaced its input");
    }
}

#[test]
fn an_output_that_cannot_be_written_is_a_storage_error() {
    let workspace = Workspace::with(Table::floats(&spiked(50, 20, 1)));
    workspace.write_bytes("file", "not a folder");
    workspace.fail("fit data.parquet -o file/model.parquet", "storage").mentions("file");
}

#[test]
fn the_version_names_openblas_and_its_kernel() {
    let outcome = Workspace::new().run("--version").exits(0);
    for part in [env!("CARGO_PKG_VERSION"), "OpenBLAS 0.", "kernel"] {
        assert!(outcome.stdout.contains(part), "{outcome}");
    }
}
