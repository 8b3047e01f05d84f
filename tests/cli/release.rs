//! What each release did, so that no change breaks a user's program unnoticed. Additions pass.
//!
//! `fixtures/release/README.md` describes the records, and how to make those of a new release.

mod api;
mod calls;
mod facts;
mod flags;

use std::path::{Path, PathBuf};
use std::process::Output;

use crate::support::workspace::Workspace;

/// One release's folder of records, and the binary that is held against them.
struct Release {
    folder: PathBuf,
    binary: String,
    /// Whether the records are to be written from that binary first.
    is_recording: bool,
}

impl Release {
    /// Every recorded release; or, if `FADI_RECORD` names a binary, this version with that binary.
    fn all() -> Vec<Self> {
        let root = fixtures().join("release");
        if let Ok(binary) = std::env::var("FADI_RECORD") {
            return vec![Self { folder: root.join(env!("CARGO_PKG_VERSION")), binary, is_recording: true }];
        }
        let folders = root.read_dir().unwrap().map(|entry| entry.unwrap().path());
        let releases: Vec<Self> = folders
            .filter(|folder| folder.join("calls").is_dir())
            .map(|folder| Self { folder, binary: env!("CARGO_BIN_EXE_fadi").to_owned(), is_recording: false })
            .collect();
        assert!(!releases.is_empty(), "{} has no records", root.display());
        releases
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.join(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.join(name), text).unwrap();
    }

    fn run(&self, workspace: &Workspace, call: &str) -> Output {
        workspace.command(&self.binary).args(call.split_whitespace()).output().unwrap()
    }
}

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures")
}
