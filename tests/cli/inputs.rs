//! Which files an input names.

use std::os::unix::fs::symlink;

use crate::support::data::spiked;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

/// File i holds 4·2ⁱ rows, so a count of rows tells which files were read.
fn workspace(names: &[&str]) -> Workspace {
    let workspace = Workspace::new();
    for (number, name) in names.iter().enumerate() {
        workspace.write(name, Table::floats(&spiked(4 << number, 5, number as u64)));
    }
    workspace
}

#[track_caller]
fn assert_reads(workspace: &Workspace, inputs: &str, files: &[usize]) {
    let model = workspace.fit(&format!("{inputs} -k 2"));
    assert_eq!(model.count("rows"), files.iter().map(|number| 4 << number).sum::<u64>(), "{inputs}");
    assert_eq!(model.count("files_read"), files.len() as u64, "{inputs}");
}

#[test]
fn files_folders_and_globs() {
    let workspace =
        workspace(&["d/a1.parquet", "d/a2.parquet", "d/b1.parquet", "d/sub/a3.parquet", "top.parquet"]);
    assert_reads(&workspace, "d/a2.parquet top.parquet", &[1, 4]);
    assert_reads(&workspace, "d", &[0, 1, 2, 3]);
    assert_reads(&workspace, "d/sub/ top.parquet", &[3, 4]);
    assert_reads(&workspace, "d/*.parquet", &[0, 1, 2]);
    assert_reads(&workspace, "d/?1.parquet", &[0, 2]);
    assert_reads(&workspace, "d/**/a*.parquet", &[0, 1, 3]);
    assert_reads(&workspace, "t*.parquet", &[4]);
}

#[test]
fn a_folder_as_spark_writes_it() {
    let data = ["d/year=2024/part-0", "d/year=2025/part-0.snappy.parquet", "d/_key=1/part-0.parquet"];
    let skipped = ["d/.hidden.parquet", "d/_temporary/part-0.parquet", "d/year=2024/_draft.parquet"];
    let workspace = workspace(&[data, skipped].concat());
    workspace.write_bytes("d/_SUCCESS", "");
    workspace.write_bytes("d/year=2024/.part-0.crc", "not Parquet");
    assert_reads(&workspace, "d", &[0, 1, 2]);
    assert_reads(&workspace, "d/year=2024/_draft.parquet", &[5]);
}

#[test]
fn names_that_urls_would_escape() {
    let workspace = workspace(&["d/größe.parquet", "d/100%25.parquet", "d/a b#c.parquet"]);
    assert_reads(&workspace, "d", &[0, 1, 2]);
    assert_reads(&workspace, "d/größe.parquet d/100%25.parquet", &[0, 1]);
}

#[test]
fn a_link_is_followed_and_a_broken_one_is_an_error() {
    let workspace = workspace(&["d/a.parquet", "elsewhere.parquet"]);
    symlink("../elsewhere.parquet", workspace.path("d/link.parquet")).unwrap();
    assert_reads(&workspace, "d", &[0, 1]);
    symlink("../gone.parquet", workspace.path("d/broken.parquet")).unwrap();
    workspace.refuse("fit d -k 2", "no_files").in_file("broken.parquet");
}

#[test]
fn a_file_named_twice_is_refused() {
    let workspace = workspace(&["d/a.parquet", "d/b.parquet"]);
    for again in ["d/a.parquet", "d", "d/*.parquet", "./d/../d/a.parquet"] {
        workspace.refuse(&format!("fit d/a.parquet {again} -k 2"), "duplicate_input").mentions("a.parquet");
    }
}

#[test]
fn a_delta_table_is_refused() {
    let workspace = workspace(&["table/part-0.parquet"]);
    workspace.write_bytes("table/_delta_log/00000000000000000000.json", "{}");
    workspace.refuse("fit table -k 2", "unsupported");
}
