//! The guides work as written: each page's `sh` blocks are run in order, in one folder.

use std::path::Path;

use crate::support::command::Outcome;
use crate::support::minio::{Minio, sign_in};
use crate::support::workspace::Workspace;

#[track_caller]
fn follow(workspace: &Workspace, page: &str) {
    let text =
        std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(page)).unwrap();
    let blocks: Vec<&str> =
        text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(!blocks.is_empty(), "{page} has no commands");
    let programs = Path::new(env!("CARGO_BIN_EXE_fadi")).parent().unwrap();
    let mut command = workspace.command("bash");
    command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    command.args(["-euxc", &blocks.concat()]);
    Outcome::of(command, page).exits(0);
}

#[test]
fn models() {
    let workspace = Workspace::new();
    follow(&workspace, "models.md");
    assert_eq!(workspace.read("mixture.parquet").footer["summary"]["rank"], 3);
}

#[test]
fn networks() {
    let workspace = Workspace::new();
    follow(&workspace, "networks.md");
    assert_eq!(workspace.read("communities.parquet").footer["sizes"].as_array().unwrap().len(), 3);
}

#[test]
fn embeddings() {
    let (mut workspace, server) = (Workspace::new(), Minio::start());
    sign_in(&mut workspace, server.address);
    follow(&workspace, "embeddings.md");
    workspace.write_bytes("scores.parquet", server.get("scores/part-00003.parquet"));
    assert_eq!(workspace.read("scores.parquet").components().dim(), (5000, 32));
}
