//! The source keeps to the order of stages that `docs/architecture.md` gives.

use std::fs::read_to_string;
use std::path::Path;

use walkdir::WalkDir;

#[test]
fn imports_run_one_way_and_the_numerics_know_no_io() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = read_to_string(root.join("docs/architecture.md")).unwrap();
    let stages: Vec<&str> =
        page.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    let folders = root.join("src").read_dir().unwrap().map(Result::unwrap);
    for folder in folders.filter(|entry| entry.path().is_dir()) {
        let own = stages.iter().position(|stage| folder.file_name() == **stage);
        let later = &stages[own.unwrap_or_else(|| panic!("{folder:?} is not in the table")) + 1..];
        let mut forbidden: Vec<String> = later.iter().map(|stage| format!("crate::{stage}")).collect();
        if later.contains(&"storage") {
            forbidden.extend(["arrow_", "parquet::", "tokio", "async ", "std::fs"].map(String::from));
        }
        let files = WalkDir::new(folder.path()).into_iter().map(|entry| entry.unwrap().into_path());
        for file in files.filter(|file| file.extension().is_some_and(|extension| extension == "rs")) {
            let source = read_to_string(&file).unwrap();
            let asks_the_kernel = file.ends_with("options/machine.rs");
            for line in source.lines().filter(|line| !line.trim_start().starts_with("//")).map(ungrouped) {
                let found = forbidden.iter().find(|word| line.contains(*word));
                let is_allowed = found.is_none_or(|word| asks_the_kernel && word == "std::fs");
                assert!(is_allowed, "{}: {line}", file.display());
            }
        }
    }
}

/// `use a::{b, c};` as `use a::b, a::c;`.
fn ungrouped(line: &str) -> String {
    match line.split_once("::{") {
        Some((root, rest)) => format!("{root}::{}", rest.replace(", ", &format!(", {root}::"))),
        None => line.to_owned(),
    }
}
