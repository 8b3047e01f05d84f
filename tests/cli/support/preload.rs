//! Builds `preload.c` and loads it into a run of the binary, through Linux's `LD_PRELOAD`.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

pub struct Preload(TempDir);

impl Preload {
    /// Uses the C compiler that cargo links with.
    pub fn build() -> Self {
        let folder = TempDir::new().unwrap();
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/support/preload.c");
        let mut compiler = Command::new("cc");
        compiler.current_dir(&folder).args(["-shared", "-fPIC", "-o", "preload.so"]).arg(source).arg("-ldl");
        assert!(compiler.status().unwrap().success());
        Self(folder)
    }

    pub fn load_into<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("LD_PRELOAD", self.0.path().join("preload.so"))
    }

    /// The run gets SIGKILL at its sync of this number, from 1. Each file that it commits is synced just
    /// before its rename and its folder just after, so the numbers cover every state that a kill can leave.
    pub fn kill_at_sync(&self, command: &mut Command, number: usize) {
        self.load_into(command).env("KILL_AT_SYNC", number.to_string());
    }
}
