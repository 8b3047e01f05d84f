//! The public data sets that live beside the repository, in `../shared/data`.

use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;

use ndarray::Array2;

use super::oracle::Oracle;
use super::plink;
use super::workspace::Workspace;

/// A workspace in which `shared` links to that folder.
///
/// Without the folder the test cannot run. It then says so and gets `None`, except in CI.
#[expect(clippy::explicit_write, reason = "the test harness would swallow `eprintln!`")]
pub fn workspace() -> Option<Workspace> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    if !folder.is_dir() {
        assert!(std::env::var_os("CI").is_none(), "CI needs {}", folder.display());
        let thread = std::thread::current();
        let test = thread.name().unwrap_or("a test");
        writeln!(std::io::stderr(), "SKIPPED {test}: {} is absent", folder.display()).unwrap();
        return None;
    }
    let workspace = Workspace::new();
    std::os::unix::fs::symlink(folder, workspace.path("shared")).unwrap();
    Some(workspace)
}

pub struct HapMap {
    pub calls: Array2<f64>,
    pub oracle: Oracle,
}

/// HapMap3, decoded and solved once for all tests.
pub fn hapmap(workspace: &Workspace) -> &'static HapMap {
    static HAPMAP: OnceLock<HapMap> = OnceLock::new();
    HAPMAP.get_or_init(|| {
        let calls = plink::decode(&workspace.read_bytes("shared/hapmap3.bed"), 957);
        HapMap { oracle: Oracle::genotypes(&calls), calls }
    })
}

/// `FID IID` and the population of each person of HapMap3, in the order of its `.fam`.
pub fn populations(workspace: &Workspace) -> Vec<(String, String)> {
    let rows = |name: &str| -> Vec<Vec<String>> {
        let text = String::from_utf8(workspace.read_bytes(name)).unwrap();
        text.lines().map(|line| line.split_whitespace().map(str::to_owned).collect()).collect()
    };
    let table = rows("shared/hapmap3_populations.txt");
    let population = |id: &String| table.iter().find(|row| row[1] == *id).unwrap()[6].clone();
    rows("shared/hapmap3.fam").iter().map(|row| (row[..2].join(" "), population(&row[1]))).collect()
}
