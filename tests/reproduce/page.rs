//! The page that the experiments write, and the claims that they check on the way.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const INTRODUCTION: &str = "# Validation

`make reproduce` writes this page. It runs the experiments of the FADI paper (Shen, Lu and Lin, arXiv
2306.06857) through fadi's own simulator, sketch and solver, and fails if a claim below does not hold.
`make test` runs small seeded versions. The baselines are in `tests/reproduce/baselines.rs`.

A figure is a mean over runs with its standard error, and the paper's is beside it in brackets. The paper's
times are those of the slowest of many parallel workers, so they are not compared. \"FADI\" is the paper's
estimate from one pass, which `--no-refine` gives, and \"refined\" is fadi's default. [The method](method.md)
explains both. This page uses the paper's symbols:

| Symbol | Meaning |
|---|---|
| n, d, K | The numbers of rows, of features and of components. K is 3 unless stated |
| Σ, Λ | The true covariance matrix, and the sizes of its components above the noise |
| V, Ṽ | The true components, and their estimate |
| D | The error ‖ṼṼᵀ − VVᵀ‖. It is the distance from the truth, so exact PCA has such an error too |
| Ω, L, p | The random vectors, the number of sketches, and the vectors in each sketch. p is 12 unless stated |
| Lp/d | The size of all sketches together, as a share of the covariance matrix |
| p′, q | The vectors and the steps of the power iteration that combines the sketches: 12 and 7 unless stated |
| K′ | The number of features from which the paper's rule estimates the noise |
| θ, σ | The share of an incomplete matrix that is observed, and the standard deviation of its noise |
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
