//! `--no-refine`: the paper's estimator.

use arrow_schema::DataType;
use ndarray::{Array2, s};

use crate::support::data::{calls, noise, spiked};
use crate::support::oracle::{Oracle, assert_relative, distance};
use crate::support::plink;
use crate::support::table::{Layout, Table};
use crate::support::workspace::Workspace;

const CALL: &str = "-k 3 --no-refine --sketch-count 40 --sketch-width 12";

fn workspace() -> (Workspace, Oracle) {
    let data = spiked(2000, 200, 1);
    (Workspace::with(Table::doubles(&data)), Oracle::centred(&data))
}

#[test]
fn both_orders_give_the_same_model() {
    let (workspace, _) = workspace();
    plink::write(&workspace, "set", &calls(1000, 150, 0.02, 2));
    let cases = [
        ("data.parquet", 1e-10),
        ("data.parquet --noise-rule paper", 1e-10),
        ("data.parquet --no-center", 1e-10),
        ("data.parquet --scale", 1e-10),
        ("set.bed", 1e-5),
    ];
    for (input, bound) in cases {
        let fit = |order| workspace.fit(&format!("{input} {CALL} --order {order}"));
        fit("sketch").assert_same(&fit("gram"), bound);
    }
}

#[test]
fn powered_aggregation_tends_to_the_exact_one() {
    let (workspace, _) = workspace();
    let fit = |flags| workspace.fit(&format!("data.parquet {CALL} --aggregation {flags}"));
    let exact = fit("exact");
    fit("powered").assert_same(&exact, 1e-8);
    let hasty = fit("powered --power-iterations 1 --power-width 4");
    assert!(distance(hasty.components.view(), exact.components.view()) > 1e-6);
}

#[test]
fn the_estimate_is_close_and_claims_no_residuals() {
    let (workspace, oracle) = workspace();
    let model = workspace.fit(&format!("data.parquet {CALL} --order sketch"));
    model.assert_orthonormal();
    assert!(oracle.miss(&model) < 2e-3, "{}", oracle.miss(&model));
    assert_relative(model.eigenvalues.view(), oracle.eigenvalues.slice(s![..3]), 0.01, "eigenvalues");
    assert!((model.summary["noise_variance"].as_f64().unwrap() - 1.0).abs() < 0.02, "{}", model.summary);
    assert_eq!(model.count("passes"), 1);
    let residuals = &model.summary["residuals"];
    assert!((0..3).all(|component| residuals[component].is_null()), "{residuals}");
}

#[test]
fn the_seed_chooses_the_sketch() {
    let (workspace, _) = workspace();
    let fit = |seed| workspace.fit(&format!("data.parquet {CALL} --seed {seed}")).components;
    let apart = distance(fit(1).view(), fit(2).view());
    assert!((1e-4..0.2).contains(&apart), "{apart}");
}

#[test]
fn the_papers_noise_is_the_smallest_eigenvalue_of_a_leading_block() {
    let (workspace, oracle) = workspace();
    let block = Oracle::centred(&oracle.standardised.slice(s![.., ..6]).to_owned());
    let model =
        workspace.fit(&format!("data.parquet {CALL} --order sketch --noise-rule paper --noise-block 6"));
    let noise = model.summary["noise_variance"].as_f64().unwrap();
    assert!((noise - block.eigenvalues[5]).abs() < 1e-10, "{noise} against {}", block.eigenvalues);
}

/// Shen, Lu and Lin report .068 for Σ = diag(50, 25, 12.5, 1, …), d = 400 and n = 30,000.
#[test]
fn the_papers_error_is_reproduced() {
    const RUNS: u64 = 20;
    let truth = Array2::eye(400).slice_move(s![.., ..3]);
    let settings =
        "--noise-rule paper --noise-block 4 --aggregation powered --power-iterations 7 --power-width 12";
    let error = |seed| {
        let mut data = noise(30_000, 400, seed);
        for (mut column, variance) in data.columns_mut().into_iter().zip([50.0f64, 25.0, 12.5]) {
            column *= variance.sqrt();
        }
        let workspace = Workspace::with(Table::required(Layout::List, &DataType::Float32, &data));
        let model = workspace.fit(&format!("data.parquet {CALL} --order sketch {settings} --seed {seed}"));
        distance(truth.view(), model.components.view())
    };
    let mean = (0..RUNS).map(error).sum::<f64>() / RUNS as f64;
    assert!((mean / 0.068 - 1.0).abs() <= 0.05, "the mean error is {mean}");
}
