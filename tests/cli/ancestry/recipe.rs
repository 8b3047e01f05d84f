//! `fadi ancestry`, against the known truth and against the single commands.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ndarray::{Array2, ArrayView1, Axis, s};
use serde_json::{Value, json};

use super::families::{Families, families};
use super::lines_of;
use crate::support::cohort::{Cohort, run_plink2};
use crate::support::data::dosages;
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{Oracle, assert_absolute, miss};
use crate::support::proxy::{self, Verdict};
use crate::support::table::Layout;
use crate::support::text::warning;
use crate::support::workspace::Workspace;

const OUTPUTS: [&str; 8] = [
    "covariates.tsv",
    "model.parquet",
    "pairs.parquet",
    "pcs.parquet",
    "report.html",
    "unrelated.txt",
    "variants.txt",
    "weights.parquet",
];

fn correlation(one: ArrayView1<f64>, other: ArrayView1<f64>) -> f64 {
    let [one, other] = [one, other].map(|values| &values - values.mean().unwrap());
    one.dot(&other) / (one.dot(&one) * other.dot(&other)).sqrt()
}

fn removed(summary: &Value, step: &str) -> u64 {
    let steps = summary["steps"].as_array().unwrap();
    steps.iter().find(|entry| entry["step"] == step).unwrap()["removed"].as_u64().unwrap()
}

fn pcs(workspace: &Workspace, folder: &str) -> Array2<f64> {
    workspace.read(&format!("{folder}/pcs.parquet")).components()
}

fn small(workspace: &Workspace) -> Cohort {
    let cohort = families(2200, 120, 4, 0.002, 2).cohort;
    cohort.write(workspace, "cohort");
    cohort
}

#[test]
fn relatives_land_in_their_population_and_no_component_is_the_inversion() {
    let Families { cohort, founders, children, inversions, inverted } = families(4400, 600, 30, 0.003, 1);
    let workspace = Workspace::new();
    cohort.with_variants(0..2000).write(&workspace, "calls/a");
    cohort.with_variants(2000..4400).write(&workspace, "calls/b");
    let inversions = ndarray::Array1::from(inversions);
    let most_correlated = |pcs: &Array2<f64>| {
        pcs.columns().into_iter().map(|pc| correlation(pc, inversions.view()).abs()).fold(0.0, f64::max)
    };
    workspace.succeed("ancestry calls -k 3 --keep-ld-regions -o kept");
    assert!(most_correlated(&pcs(&workspace, "kept")) > 0.8);

    let summary = workspace.succeed("ancestry calls -k 3 -o out");
    assert_eq!(workspace.list("out"), OUTPUTS);
    let pcs = pcs(&workspace, "out");
    assert!(most_correlated(&pcs) < 0.15);
    assert!(summary["regions"][0]["region"].as_str().unwrap().starts_with("8:"), "{summary}");
    let used: Vec<usize> =
        lines_of(&workspace, "out/variants.txt").iter().map(|id| id[1..].parse().unwrap()).collect();
    assert!(used.iter().filter(|row| inverted.contains(row)).count() < 8);
    assert!(warning(&summary, "regional_component").is_none());

    let population = pcs.slice(s![..founders;3, ..2]);
    let spread = population.std_axis(Axis(0), 1.0);
    let offset =
        pcs.slice(s![children, ..2]).mean_axis(Axis(0)).unwrap() - population.mean_axis(Axis(0)).unwrap();
    assert!((offset / &spread).iter().all(|offset| offset.abs() < 0.5));
    let twins = &pcs.slice(s![0, ..2]) - &pcs.slice(s![-1, ..2]);
    assert!((twins / &spread).iter().all(|gap| gap.abs() < 0.3));

    // The model is exact PCA of the people and variants in the two lists.
    let unrelated = lines_of(&workspace, "out/unrelated.txt");
    let unrelated = unrelated.iter().map(|line| line.split_once("\tS").unwrap().1.parse().unwrap());
    let exact = Oracle::genotypes(&cohort.with_variants(used.iter().copied()).with_people(unrelated).calls);
    let model = workspace.read("out/model.parquet");
    assert!(miss(exact.components(3), model.components().view()) < 1e-4);
    assert_eq!(model.footer["summary"]["ancestry"]["steps"], summary["steps"]);
    let steps = summary["steps"].as_array().unwrap();
    assert_eq!(
        [&steps[steps.len() - 2]["remaining"], &steps[steps.len() - 1]["remaining"]],
        [model.components().nrows(), used.len()]
    );
}

#[test]
fn the_steps_are_those_of_the_single_commands() {
    let workspace = Workspace::new();
    let mut cohort = small(&workspace);
    // These people would take a third of the variants with them, if --geno came before --mind.
    cohort.calls.slice_mut(s![..;3, 50..54]).fill(-1.0);
    cohort.calls.slice_mut(s![4, ..20]).fill(-1.0);
    cohort.calls.row_mut(8).fill(0.0);
    cohort.write(&workspace, "cohort");
    let summary = workspace.succeed("ancestry cohort.bed -k 2 --keep-ld-regions -o out");
    assert_eq!([removed(&summary, "mind"), summary["samples"].as_u64().unwrap()], [4, 129]);
    run_plink2(&workspace, "--bfile cohort --mind 0.1 --geno 0.02 --maf 0.01 --make-bed --out clean");
    assert_eq!(
        removed(&summary, "geno") + removed(&summary, "maf"),
        2200 - lines_of(&workspace, "clean.bim").len() as u64
    );

    for call in [
        "prune clean.bed -o variants.txt",
        "relatives clean.bed --extract variants.txt --unrelated unrelated.txt -o pairs.parquet",
        "fit clean.bed -k 2 --extract variants.txt --keep unrelated.txt --weights weights.parquet -o model.parquet",
        "project weights.parquet clean.bed --correct-shrinkage model.parquet --relatives pairs.parquet -o pcs.parquet",
    ] {
        workspace.succeed(call);
    }
    for name in ["variants.txt", "unrelated.txt", "pairs.parquet"] {
        assert!(workspace.read_bytes(name) == workspace.read_bytes(&format!("out/{name}")), "{name}");
    }
    assert_absolute(&pcs(&workspace, "out"), &pcs(&workspace, "."), 1e-6, "the projection");

    let covariates = lines_of(&workspace, "out/covariates.tsv");
    assert_eq!(
        covariates[..2],
        [
            "FID\tIID\tPC1\tPC2".to_owned(),
            format!("F0\tS0\t{:?}\t{:?}", pcs(&workspace, "out")[[0, 0]], pcs(&workspace, "out")[[0, 1]])
        ]
    );
    run_plink2(&workspace, "--bfile clean --covar out/covariates.tsv --write-covar --out loaded");
    assert_eq!(lines_of(&workspace, "loaded.cov").len(), 1 + 129);
    assert!(!lines_of(&workspace, "loaded.cov").concat().contains("NA"));
}

#[test]
fn dosages_are_fitted_as_they_are() {
    let workspace = Workspace::new();
    let mut cohort = families(2200, 60, 2, 0.0, 3).cohort;
    let blurred = dosages(&cohort.calls, 4);
    cohort.calls.slice_mut(s![..;4, ..]).assign(&blurred.slice(s![..;4, ..]));
    workspace.write("dosages.parquet", cohort.table(Layout::Scalars));
    workspace.succeed("ancestry dosages.parquet --id-columns POS -k 2 -o out");
    let lists = "--extract out/variants.txt --keep out/unrelated.txt";
    let single = workspace.fit(&format!("dosages.parquet --genotypes --id-columns POS -k 2 {lists}"));
    assert!(miss(single.components.view(), workspace.read("out/model.parquet").components().view()) < 1e-9);
    assert_eq!(pcs(&workspace, "out").nrows(), 67);
}

#[test]
fn a_run_that_failed_is_resumed_unless_its_input_or_options_have_changed() {
    let workspace = Workspace::new();
    let cohort = small(&workspace);
    workspace.succeed("ancestry cohort.bed -k 2 -o out");
    let expected = pcs(&workspace, "out");
    let earlier = OUTPUTS.map(|name| workspace.read_bytes(&format!("out/{name}")));
    // More components than unrelated people, but not than people.
    let fail_in_fit = || workspace.fail("ancestry cohort.bed -k 131 --cutoff 0.1 -o out", "rank_too_large");
    let resumed = |flags: &str| {
        workspace.succeed(&format!("ancestry cohort.bed -k 2 {flags} -o out"))["resumed"].take()
    };

    fail_in_fit().mentions("unrelated set");
    assert!(OUTPUTS.map(|name| workspace.read_bytes(&format!("out/{name}"))) == earlier);
    assert_eq!(resumed(""), json!(["prune"]));
    assert_eq!(pcs(&workspace, "out"), expected);
    assert_eq!(workspace.list("out"), OUTPUTS);

    fail_in_fit();
    cohort.write(&workspace, "cohort");
    assert_eq!(resumed("--cutoff 0.1"), json!([]));
    fail_in_fit();
    workspace.edit("out/_unfinished/_steps.parquet", |bytes| bytes[100] ^= 1);
    assert_eq!(resumed("--cutoff 0.1"), json!([]));

    // A folder in the way of the last output stops the run at its very end.
    std::fs::create_dir_all(workspace.path("late/covariates.tsv")).unwrap();
    workspace.fail("ancestry cohort.bed -k 2 -o late", "usage");
    assert_eq!(workspace.list("late"), ["_unfinished", "covariates.tsv"]);
    std::fs::remove_dir(workspace.path("late/covariates.tsv")).unwrap();
    let summary = workspace.succeed("ancestry cohort.bed -k 2 --memory 300MiB -o late");
    assert_eq!(summary["resumed"], json!(["prune", "relatives", "fit"]));
    assert_absolute(&pcs(&workspace, "late"), &expected, 1e-12, "the resumed run");
}

#[test]
fn bad_input_leaves_no_folder_behind() {
    let workspace = Workspace::new();
    let mut cohort = small(&workspace);
    workspace.fail("ancestry cohort.bed -o cohort.fam", "usage").mentions("this is a file");
    workspace.fail("ancestry . -o out", "usage").mentions("input folder");
    workspace.fail("ancestry cohort.bed -k 500 -o out", "rank_too_large");
    workspace.fail("ancestry cohort.bed --mind 7 -o out", "usage");
    cohort.variants[1510].pos = 5;
    cohort.write(&workspace, "cohort");
    workspace.fail("ancestry cohort.bed -o out", "unsupported").at_row(1510);
    assert_eq!(workspace.list("."), ["cohort.bed", "cohort.bim", "cohort.fam"]);
}

#[test]
fn it_runs_from_and_to_s3_under_the_cap_that_it_names_and_reads_the_calls_once() {
    let server = Minio::start();
    let mut workspace = Workspace::new();
    sign_in(&mut workspace, server.address);
    let mut cohort = small(&workspace);
    // --mind removes this person, so the other filters count twice.
    cohort.calls.slice_mut(s![..;3, 50]).fill(-1.0);
    cohort.write(&workspace, "cohort");
    for name in ["cohort.bed", "cohort.bim", "cohort.fam"] {
        server.put(name, workspace.read_bytes(name));
    }
    let bytes = Arc::new(AtomicUsize::new(0));
    let size = workspace.read_bytes("cohort.bed").len();
    let served = bytes.clone();
    let proxy = proxy::start(server.address, move |request| {
        let length = request.bytes_of("cohort.bed", size).map_or(0, |range| range.len());
        served.fetch_add(length, Relaxed);
        Verdict::Forward
    });
    sign_in(&mut workspace, proxy);
    let call = "ancestry s3://bucket/cohort.bed -k 2 -o s3://bucket/out";
    let cap = workspace.fail(&format!("{call} --memory 40MiB"), "memory_too_small").smallest_cap();
    let (_, peak) = workspace.succeed_measured(&format!("{call} --memory {cap}MiB"));
    assert!(peak <= cap << 20, "{peak} bytes under {cap} MiB");
    bytes.store(0, Relaxed);
    assert_eq!(workspace.succeed(call)["filters"]["mind"], 1);
    assert!((size..size * 5 / 4).contains(&bytes.load(Relaxed)));

    workspace.write_bytes("remote/pcs.parquet", server.get("out/pcs.parquet"));
    workspace.succeed("ancestry cohort.bed -k 2 -o local");
    assert_absolute(&pcs(&workspace, "remote"), &pcs(&workspace, "local"), 1e-3, "from S3");
}

#[test]
fn the_library_gives_what_the_commands_give() {
    let workspace = Workspace::new();
    small(&workspace);
    let input = [workspace.path("cohort.bed")];
    let recipe = fadi::Ancestry::builder()
        .rank(2)
        .window("500kb")
        .r2(0.2)
        .cutoff(0.177)
        .maf(0.05)
        .keep_ld_regions(true);
    let summary = recipe.build().unwrap().run(&input, workspace.path("library")).unwrap();
    let flags = "-k 2 --window 500kb --r2 0.2 --cutoff 0.177 --maf 0.05 --keep-ld-regions";
    assert_eq!(
        workspace.succeed(&format!("ancestry cohort.bed {flags} -o command"))["model_id"],
        summary.model_id
    );

    let prune = fadi::Prune::builder()
        .window("500kb")
        .option("r2", 0.2)
        .mind(0.1)
        .geno(0.02)
        .maf(0.05)
        .build()
        .unwrap();
    assert_eq!(prune.run(&input, workspace.path("variants.txt")).unwrap().counts.kept, summary.variants);
    let relatives =
        fadi::Relatives::builder().extract(workspace.path("variants.txt")).cutoff(0.177).build().unwrap();
    let found = relatives.run(&input, workspace.path("pairs.parquet")).unwrap();
    assert_eq!(found.counts.unrelated as usize, summary.samples_in_fit);
    let refusal = fadi::Prune::builder().r2(2.0).build().unwrap_err().to_string();
    assert!(refusal.starts_with("r2 is 2"), "{refusal}");
}
