//! Which files an input names.

pub mod commit_logs;
pub mod delta;
pub mod partitions;

use std::os::unix::fs::symlink;

use crate::support::cohort::Cohort;
use crate::support::data::{calls, spiked};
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

pub const HIVE_DATA: [&str; 4] = [
    "d/year=2024/000000_0",
    "d/year=__HIVE_DEFAULT_PARTITION__/part-0.snappy.parquet",
    "d/_key=1/part-0.parquet",
    "d/city=Zürich%2F8/day=2024-01-01 00%3A00/part 0.parquet",
];

pub const HIVE_MARKERS: [(&str, &str); 7] = [
    ("d/_SUCCESS", ""),
    ("d/_common_metadata", "not data"),
    ("d/_temporary/0/part-0.parquet", "not data"),
    ("d/.hive-staging_1/part-0.parquet", "not data"),
    ("d/year=2024/.000000_0.crc", "not data"),
    ("d/year=2024/_committed_1", "not data"),
    ("d/year=2024/000001_0._COPYING_", "not data"),
];

#[test]
fn a_folder_as_hive_and_spark_write_it() {
    let workspace = workspace(&[&HIVE_DATA[..], &["d/year=2024/_draft.parquet"]].concat());
    for (name, content) in HIVE_MARKERS {
        workspace.write_bytes(name, content);
    }
    assert_reads(&workspace, "d", &[0, 1, 2, 3]);
    assert_reads(&workspace, "d/year=*", &[0, 1]);
    assert_reads(&workspace, "d/city=Zürich%2F8", &[3]);
    assert_reads(&workspace, "d/year=2024/_draft.parquet", &[4]);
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

/// `put` stores valid data under a name, which `root` turns into an input.
pub fn assert_tables_are_refused(workspace: &Workspace, root: &str, put: impl Fn(&str)) {
    let tables = [
        ("delta", "_delta_log/00000000000000000000.json", "year=1", "the table's root"),
        ("hudi", ".hoodie/hoodie.properties", "2024/01/31", "inputFiles"),
        ("iceberg", "metadata/00001-a.gz.metadata.json", "data/year=1", "iceberg_metadata"),
    ];
    for (name, log, partition, recipe) in tables {
        let table = format!("{name}-lake/table");
        for file in [log, &format!("{partition}/a.parquet"), "_export/a.parquet"] {
            put(&format!("{table}/{file}"));
        }
        put(&format!("{name}-lake/table2/a.parquet"));
        let inside = [
            if name == "delta" { "/*" } else { "" },
            "/**/*.parquet",
            &format!("/{partition}"),
            &format!("/{partition}/*.parquet"),
        ]
        .map(|rest| format!("{table}{rest}"));
        for input in inside.into_iter().chain([format!("{name}-lake"), format!("{name}-*/t*/**/a.parquet")]) {
            workspace.refuse(&format!("fit {root}{input}"), "unsupported").mentions(recipe).mentions(&table);
        }
        put(&format!("{table}/{partition}/b.parquet"));
        let named = format!("{root}{table}/{partition}/a.parquet {root}{table}/{partition}/b.parquet");
        workspace.refuse(&format!("fit {named}"), "unsupported").mentions(recipe);
        assert_eq!(workspace.fit(&format!("{named} --live-files")).count("files_read"), 2);
        for plain in [&format!("table/{partition}/a.parquet"), "table/_export", "table2", "*2/*"] {
            assert_eq!(workspace.fit(&format!("{root}{name}-lake/{plain}")).count("files_read"), 1);
        }
    }
    put("plain/metadata/a.parquet");
    put("plain/data/a.parquet");
    assert_eq!(workspace.fit(&format!("{root}plain")).count("files_read"), 2);
    assert_eq!(workspace.fit(&format!("{root}plain/data")).count("files_read"), 1);
}

#[test]
fn no_folder_or_glob_is_expanded_in_a_table() {
    let workspace = Workspace::new();
    assert_tables_are_refused(&workspace, "", |name| workspace.write(name, Table::floats(&spiked(9, 5, 1))));
    symlink("delta-lake/table/year=1", workspace.path("link")).unwrap();
    workspace.refuse("fit link", "unsupported").mentions("Delta");
}

#[test]
fn what_the_shell_expands_gives_what_the_folder_gives() {
    let workspace = workspace(&["d/a.parquet", "d/b.parquet", "d/_temporary/0/a.parquet"]);
    for name in ["d/_SUCCESS", "d/_metadata", "d/_committed_1"] {
        workspace.write_bytes(name, "not data");
    }
    let all = "d/_SUCCESS d/_committed_1 d/_metadata d/_temporary d/a.parquet d/b.parquet";
    assert_reads(&workspace, all, &[0, 1]);
    assert_reads(&workspace, "d/_temporary", &[2]);

    workspace.write_bytes("d/_delta_log/00000000000000000000.json", "{}");
    for inputs in ["d/a.parquet d/b.parquet", &format!("d/_delta_log {all}")] {
        workspace.refuse(&format!("fit {inputs}"), "unsupported").mentions("Delta").mentions("--live-files");
    }
    assert_reads(&workspace, "d/a.parquet d/b.parquet --live-files", &[0, 1]);
    workspace.refuse("fit d/*.parquet --live-files", "unsupported");
}

#[test]
fn a_long_listing_is_refused_within_the_cap() {
    let workspace = workspace(&["data.parquet"]);
    // Long paths fill the memory with fewer files.
    let folder = vec!["d".repeat(250); 12].join("/");
    workspace.write_bytes(&format!("{folder}/first"), "");
    for number in 0..12_000 {
        std::fs::File::create(workspace.path(&format!("{folder}/{number}"))).unwrap();
    }
    let (outcome, peak) = workspace.run_measured("inspect . --memory 64MiB");
    outcome.failure("memory_too_small").mentions("list of files");
    assert!(peak <= 64 << 20, "{peak}");
    assert_eq!(workspace.succeed("inspect **/*.parquet --memory 64MiB")["files"], 1);
}

#[test]
fn no_command_writes_over_an_input_by_any_spelling() {
    let workspace = Workspace::new();
    Cohort::new(calls(200, 40, 0.0, 1)).write(&workspace, "set");
    workspace.succeed("fit set.bed -k 2 --weights weights.csv -o model");
    workspace.succeed("sketch set.bed -k 2 --split samples -o sketch");
    workspace.succeed("fit sketch --next-basis basis");
    symlink(".", workspace.path("here")).unwrap();
    symlink("model", workspace.path("latest")).unwrap();
    workspace.write_bytes("people", workspace.read_bytes("set.fam"));
    for (call, input) in [
        ("fit set.bed -o", "set.bim"),
        ("fit set.bed --keep people -o", "people"),
        ("fit set.bed -o new --weights", "set.bed"),
        ("fit sketch --next-basis", "sketch"),
        ("sketch set.bed --basis basis -o", "basis"),
        ("transform latest set.bed -o", "model"),
        ("cluster latest -o", "model"),
        ("project weights.csv set.bed -o", "weights.csv"),
        ("project weights.csv set.bed --correct-shrinkage latest -o", "model"),
        ("export weights.csv --format csv -o", "weights.csv"),
        ("report model weights.csv -o", "weights.csv"),
    ] {
        let before = workspace.read_bytes(input);
        workspace.fail(&format!("{call} here/{input}"), "usage").mentions("also an input");
        assert!(workspace.read_bytes(input) == before, "{call}");
    }
    for call in ["fit set.bed --weights", "fit sketch --next-basis"] {
        workspace.fail(&format!("{call} here/new -o new"), "usage").mentions("another output");
    }
}
