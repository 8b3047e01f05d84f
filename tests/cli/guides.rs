//! The guides work as written: each page's `sh` blocks are run in order, in one folder.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::cohort::run_plink2;
use crate::support::command::Outcome;
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{Oracle, assert_absolute, assert_relative, miss};
use crate::support::output::json_numbers;
use crate::support::plink;
use crate::support::workspace::{MODEL, Workspace};

const FADI: &str = env!("CARGO_BIN_EXE_fadi");
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn read(page: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap()
}

fn pages() -> Vec<PathBuf> {
    let entries =
        [".", "docs"].into_iter().flat_map(|folder| Path::new(ROOT).join(folder).read_dir().unwrap());
    entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension() == Some("md".as_ref()))
        .collect()
}

fn commands(text: &str) -> String {
    text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

#[track_caller]
fn shell(workspace: &Workspace, script: &str) -> Outcome {
    let programs = Path::new(FADI).parent().unwrap();
    let mut command = workspace.command("bash");
    command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    // plink2's random data depends on its number of threads.
    let prelude = r#"plink2() { command plink2 "$@" --threads 1 --memory 640; }"#;
    command.args(["-euc", &format!("{prelude}\n{script}")]);
    Outcome::of(command, script).exits(0)
}

#[track_caller]
fn follow(page: &str) -> Workspace {
    let workspace = Workspace::new();
    shell(&workspace, &commands(&read(page)));
    workspace
}

fn text(workspace: &Workspace, name: &str) -> String {
    String::from_utf8(workspace.read_bytes(name)).unwrap()
}

fn summary(workspace: &Workspace, name: &str) -> Value {
    workspace.read(name).footer["summary"].take()
}

#[test]
fn every_page_with_commands_is_followed_here() {
    for page in pages().into_iter().filter(|page| !commands(&read(page)).is_empty()) {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(include_str!("guides.rs").contains(&format!("{name}\")")), "no test runs {name}");
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let letters = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        letters.chars().filter(|letter| letter.is_alphanumeric() || "-_".contains(*letter)).collect()
    };
    for page in pages() {
        let text = read(&page);
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{page:?} links to {link}");
            let is_wanted = |line: &str| line.starts_with('#') && anchor(line) == wanted;
            assert!(wanted.is_empty() || read(target).lines().any(is_wanted), "{page:?} links to {link}");
        }
    }
}

#[test]
fn readme() {
    let workspace = follow("README.md");
    let truth = workspace.read("data/_truth.parquet").components();
    assert!(miss(truth.view(), workspace.read(MODEL).components().view()) < 0.01);
    assert_eq!(workspace.read("scores.parquet").components().dim(), (30_000, 3));
    assert!(text(&workspace, "report.html").contains("\"origin\":\"scores\""));

    let demo = format!("make -f '{ROOT}/Makefile' --old-file=build demo FADI='{FADI}'");
    assert!(shell(&workspace, &demo).stdout.contains("PC3"));
}

#[test]
fn genotypes() {
    let workspace = follow("docs/genotypes.md");
    let filters = "--mind 0.015 --geno 0.02 --maf 0.01 --hwe 1e-6 --snps-only";
    run_plink2(&workspace, &format!("--pfile cohort {filters} --pca 3 meanimpute --out exact"));
    let [found, exact] = ["pcs.eigenval", "exact.eigenval"].map(|name| {
        ndarray::Array1::from_iter(text(&workspace, name).lines().map(|line| line.parse().unwrap()))
    });
    assert_relative(found.view(), exact.view(), 1e-4, "against plink2");
    assert_eq!(
        text(&workspace, "pcs.eigenvec").lines().count(),
        text(&workspace, "exact.eigenvec").lines().count()
    );
    assert_eq!(summary(&workspace, "imputed.parquet")["dimension"], 300);
}

#[test]
fn ancestry() {
    let workspace = follow("docs/ancestry.md");
    assert!(text(&workspace, "trait.log").contains("10 covariates loaded"));
    for name in ["variants.txt", "unrelated.txt"] {
        assert_eq!(text(&workspace, name), text(&workspace, &format!("ancestry/{name}")));
    }
}

#[test]
fn projection() {
    let workspace = follow("docs/projection.md");
    assert_eq!(workspace.read("labels.parquet").strings("id"), workspace.read("pcs.parquet").strings("id"));
    assert_eq!(workspace.read("everyone.parquet").numbers("relatives").len(), 400);
    assert_eq!(workspace.read("linked.parquet").vectors("covariance").dim(), (300, 25));
    assert!(workspace.read("next-pcs.parquet").footer["rotation"].is_array());
}

#[test]
fn refits() {
    let workspace = follow("docs/refits.md");
    let refit: Value = serde_json::from_str(&text(&workspace, "refit.json")).unwrap();
    assert_eq!([&refit["rows"], &refit["rows_read"], &refit["files_read"]], [15_000, 5_000, 1]);
    assert!(!refit["warnings"].to_string().contains(r#""level":"warning""#), "{refit}");
    assert_eq!(workspace.list("scores").len(), 1 + 5);
    let refitted = workspace.read(MODEL).components();

    // Cron starts the script in another folder, and would mail anything that it printed.
    let night = shell(&workspace, "cd / && ~/refit.sh 2026-12-02");
    assert_eq!(night.stdout + &night.stderr, "");
    assert!(text(&workspace, "refit.json").contains("\"files_read\":0"));
    assert!(
        miss(workspace.fit("embeddings -k 3 --where dt>2026-11-02").components.view(), refitted.view())
            < 1e-10
    );
}

#[test]
fn sites() {
    let workspace = follow("docs/sites.md");
    assert_eq!(summary(&workspace, MODEL)["converged"], true);
    let (one_round, refined) = (workspace.read("one-round.parquet"), workspace.read(MODEL));
    for (model, flag, bound) in [(one_round, "--no-refine", 1e-8), (refined, "--refine", 1e-4)] {
        let pooled = workspace.fit(&format!("north.parquet south.parquet west.parquet -k 3 {flag}"));
        assert!(miss(pooled.components.view(), model.components().view()) < bound, "{flag}");
    }

    let everyone = Oracle::genotypes(&plink::decode(&workspace.read_bytes("everyone.bed"), 400));
    let exact = everyone.components(3).slice(ndarray::s![..200, ..]).mapv(f64::abs);
    let placed = workspace.read("ward1-pcs.parquet").components().mapv(f64::abs);
    assert_absolute(&placed, &exact, 5e-3, "the first ward's people");
}

#[test]
fn consortium() {
    let workspace = follow("docs/consortium.md");
    let pooled = workspace.fit("everyone.bed -k 3 --maf 0.05 --exclude lacking.txt --tol 1e-8");
    let sites =
        ["north", "south", "west"].map(|site| workspace.read(&format!("{site}-pcs.parquet")).components());
    let placed = ndarray::concatenate(ndarray::Axis(0), &sites.each_ref().map(|site| site.view())).unwrap();
    assert!(miss(pooled.components.view(), placed.view()) < 1e-4);
}

#[test]
fn report() {
    let workspace = follow("docs/report.md");
    for (page, part) in [
        ("report.html", "\"part\":\"covariances\""),
        ("truth.html", "[[\"cluster\",["),
        ("scores.html", "[[\"id\",["),
    ] {
        assert!(text(&workspace, page).contains(part), "{page}");
    }
}

#[test]
fn convert() {
    let workspace = follow("docs/convert.md");
    let genotypes = summary(&workspace, MODEL);
    assert_eq!([&genotypes["rows"], &genotypes["dimension"]], [1000, 200]);
    let plants = Oracle::centred(&ndarray::array![[1.5, 0.4], [2.5, 0.1], [0.1, 0.3]]);
    assert!(miss(plants.components(1), workspace.read("plants-model.parquet").components().view()) < 1e-12);
}

#[test]
fn export() {
    let workspace = follow("docs/export.md");
    assert!(text(&workspace, "trait.log").contains("10 covariates loaded"));
    let last_field = |line: &str| line.rsplit('\t').next().unwrap().parse::<f64>().unwrap();
    let scored = text(&workspace, "scored.sscore");
    let sums = ndarray::Array1::from_iter(scored.lines().skip(1).map(last_field));
    let variants = text(&workspace, "w.acount").lines().count() - 1;
    let factor = -(variants as f64) * json_numbers(&summary(&workspace, MODEL)["eigenvalues"])[9].sqrt();
    let gap = sums / factor - workspace.read("everyone.parquet").numbers("PC10");
    assert!(gap.iter().all(|gap| gap.abs() < 1e-5), "{gap}");
}

#[test]
fn inputs() {
    let workspace = follow("docs/inputs.md");
    assert_eq!(summary(&workspace, MODEL)["rows"], 4000);
    assert_eq!(workspace.read("scores.parquet").strings("dt")[2000], "2026-11-25");
}

#[test]
fn models() {
    assert_eq!(summary(&follow("docs/models.md"), "mixture.parquet")["rank"], 3);
}

#[test]
fn networks() {
    let workspace = follow("docs/networks.md");
    assert_eq!(workspace.read("communities.parquet").footer["sizes"].as_array().unwrap().len(), 3);
}

#[test]
fn sparse() {
    let workspace = follow("docs/sparse.md");
    assert_eq!(summary(&workspace, "ratings-model.parquet")["dimension"], 4);
    assert_eq!(workspace.read("users.parquet").strings("user"), ["ann", "bob", "cem", "dee", "eva"]);
    let [whole, pooled] =
        ["ratings-model.parquet", "pooled.parquet"].map(|name| workspace.read(name).components());
    assert_absolute(&pooled, &whole, 1e-12, "the components from sketches");
}

#[test]
fn embeddings() {
    let (mut workspace, server) = (Workspace::new(), Minio::start());
    sign_in(&mut workspace, server.address);
    shell(&workspace, &commands(&read("docs/embeddings.md")));
    workspace.write_bytes("scores.parquet", server.get("scores/part-00003.parquet"));
    assert_eq!(workspace.read("scores.parquet").vectors("vector").dim(), (5000, 32));
    assert!((workspace.read("checked.parquet").numbers("t_squared").mean().unwrap() - 3.0).abs() < 0.01);
}
