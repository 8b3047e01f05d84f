//! The page that the experiments write, and the claims that they check on the way.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const INTRODUCTION: &str = "# Validation

`make reproduce` writes this page. It runs the experiments of the FADI paper (Shen, Lu and Lin, arXiv
2306.06857) through fadi's own simulator, sketch and solver, and fails if a claim below does not hold.
`make test` runs small seeded versions. The baselines are in `tests/reproduce/baselines.rs`.

A figure is a mean over runs with its standard error, and the paper's is beside it in brackets. The error
is D = ‖ṼṼᵀ − VVᵀ‖ against the true V. Unless stated, K = 3, and one pass has the paper's p = p′ = 12
and q = 7. The paper's times are those of the slowest of many parallel workers, so they are not compared.
";

pub struct Page {
    pub is_full: bool,
    /// Where to write, if the run is whole.
    folder: Option<PathBuf>,
    text: String,
    passed: usize,
    failed: Vec<String>,
}

impl Page {
    pub fn new(is_full: bool, writes: bool) -> Self {
        let folder = writes.then(|| Path::new(env!("CARGO_MANIFEST_DIR")).join("docs"));
        Self { is_full, folder, text: INTRODUCTION.to_owned(), passed: 0, failed: Vec::new() }
    }

    /// The first at the paper's size, and the second in a test.
    pub fn size<T>(&self, full: T, small: T) -> T {
        if self.is_full { full } else { small }
    }

    pub fn write(&mut self, paragraph: impl Display) {
        let paragraph = format!("\n{paragraph}\n");
        print!("{paragraph}");
        self.text += &paragraph;
    }

    /// The cells of the header and of each row are parted by ` | `.
    pub fn table(&mut self, header: &str, rows: &[String]) {
        let rule = vec!["--:"; header.split(" | ").count()].join("|");
        let rows: Vec<String> = rows.iter().map(|row| format!("| {row} |")).collect();
        self.write(format!("| {header} |\n|{rule}|\n{}", rows.join("\n")));
    }

    pub fn figure(&mut self, name: &str, description: &str, svg: String) {
        if let Some(folder) = &self.folder {
            std::fs::create_dir_all(folder.join("figures")).unwrap();
            std::fs::write(folder.join(format!("figures/{name}.svg")), svg).unwrap();
        }
        self.write(format!("![{description}](figures/{name}.svg)"));
    }

    pub fn check(&mut self, holds: bool, claim: impl Display) {
        if holds { self.passed += 1 } else { self.failed.push(claim.to_string()) }
    }

    pub fn finish(self) -> ExitCode {
        self.failed.iter().for_each(|claim| println!("FAILED: {claim}"));
        println!("\nreproduce: {} passed, {} failed", self.passed, self.failed.len());
        if let Some(folder) = self.folder {
            let failures: String =
                self.failed.iter().map(|claim| format!("\n**Does not hold:** {claim}\n")).collect();
            std::fs::write(folder.join("validation.md"), self.text + &failures).unwrap();
        }
        if self.failed.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}
