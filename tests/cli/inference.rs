//! Regions, pair tests and clusters, through the files that a user gets.

use ndarray::{Array2, Axis, s};
use ndarray_linalg::{SVD, Solve};
use serde_json::Value;

use crate::support::edges::{Edge, graph, parquet, unweighted, weighted};
use crate::support::output::{Model, chunk_ranges};
use crate::support::random::Random;
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

/// The 95% quantile of χ² with 3 degrees of freedom.
const QUANTILE: f64 = 7.8147;

fn covariance(all: &Array2<f64>, row: usize) -> Array2<f64> {
    all.row(row).to_shape((3, 3)).unwrap().to_owned()
}

/// The share of the model's rows whose region holds the truth, once that is rotated onto the fit.
fn coverage(model: &Model, truth: &Array2<f64>) -> f64 {
    let (left, _, right) = truth.t().dot(&model.components).svd(true, true).unwrap();
    let errors = &model.components - &truth.dot(&left.unwrap()).dot(&right.unwrap());
    let all = model.file.vectors("covariance");
    let is_covered = |&row: &usize| {
        errors.row(row).dot(&covariance(&all, row).solve(&errors.row(row).to_owned()).unwrap()) <= QUANTILE
    };
    (0..truth.nrows()).filter(is_covered).count() as f64 / truth.nrows() as f64
}

#[track_caller]
fn assert_covers(model: &Model, truth: &Array2<f64>) {
    let share = coverage(model, truth);
    assert!((0.925..=0.975).contains(&share), "`{}` covers {share}", model.call);
}

#[test]
fn the_regions_of_every_model_cover_the_truth_with_and_without_refinement() {
    let rows = "--rows 8000 --spikes 13,9,6";
    for (kind, flags) in [
        ("spiked", rows),
        ("heterogeneous", rows),
        ("mixture", "--rows 8000"),
        ("network", ""),
        ("incomplete", ""),
    ] {
        let workspace = Workspace::new();
        workspace.succeed(&format!("simulate {kind} -o data --dimension 1000 --seed 1 {flags}"));
        let truth = workspace.read("data/_truth.parquet").components();
        for method in ["", "--no-refine --sketch-width 12 --sketch-count 40"] {
            assert_covers(&workspace.fit(&format!("data --kind {kind} -k 3 --inference {method}")), &truth);
        }
    }
}

#[test]
fn the_regions_hold_in_a_large_sparse_network_and_in_a_weighted_dilation() {
    let workspace = Workspace::new();
    workspace.succeed(
        "simulate network -o data --nodes 6000 --blocks 3 --degree 150 --mixing 0.4 --degree-ratio 2",
    );
    assert_covers(
        &workspace.fit("data --kind network -k 3 --inference"),
        &workspace.read("data/_truth.parquet").components(),
    );

    // Rows and columns in three blocks, and noise that is larger in every other row.
    let (mut random, (height, width)) = (Random::new(2), (900, 450));
    let entry =
        |(i, j): (usize, usize)| (i, j, f64::from(i % 3 == j % 3) + [0.7, 1.4][i % 2] * random.normal());
    let entries: Vec<Edge> = ndarray::indices((height, width)).into_iter().map(entry).collect();
    workspace.write_bytes("weights.parquet", parquet(weighted(&entries)));
    let member = |(row, block): (usize, usize)| {
        f64::from(row % 3 == block) / (2.0 / 3.0 * if row < height { height } else { width } as f64).sqrt()
    };
    let truth = Array2::from_shape_fn((height + width, 3), member);
    for method in ["", "--no-refine"] {
        assert_covers(
            &workspace.fit(&format!("weights.parquet --kind network --directed -k 3 --inference {method}")),
            &truth,
        );
    }
    workspace.fail(&format!("test {MODEL} 1 2"), "usage").mentions("row:1");
    assert!(p_values(&workspace.succeed(&format!("test {MODEL} column:1 column:2")))[0] < 1e-6);
}

fn p_values(report: &Value) -> Vec<f64> {
    report["pairs"].as_array().unwrap().iter().map(|pair| pair["p_value"].as_f64().unwrap()).collect()
}

#[test]
fn the_test_gives_the_statistic_of_the_stored_covariances_and_corrects_for_the_pairs() {
    let workspace = Workspace::new();
    workspace.succeed("simulate mixture -o data --rows 3000 --dimension 90");
    let model = workspace.fit("data --kind mixture -k 3 --inference");
    let (report, all) =
        (workspace.succeed(&format!("test {MODEL} 0 1 89")), model.file.vectors("covariance"));
    assert_eq!(report["degrees_of_freedom"], 3);
    for (pair, (first, second)) in report["pairs"].as_array().unwrap().iter().zip([(0, 1), (0, 89), (1, 89)])
    {
        let gap = &model.components.row(first) - &model.components.row(second);
        let statistic = gap.dot(&(covariance(&all, first) + covariance(&all, second)).solve(&gap).unwrap());
        let tail = libm::erfc((statistic / 2.0).sqrt())
            + (2.0 * statistic / std::f64::consts::PI).sqrt() * (-statistic / 2.0).exp();
        assert_eq!(pair["ids"], serde_json::json!([first.to_string(), second.to_string()]));
        for (key, expected) in
            [("statistic", statistic), ("p_value", tail), ("corrected_p_value", (3.0 * tail).min(1.0))]
        {
            assert!(
                (pair[key].as_f64().unwrap() / expected - 1.0).abs() < 1e-6,
                "{key} is not {expected}: {pair}"
            );
        }
    }
    assert!(p_values(&report)[1] < 1e-10);
    assert!(workspace.run(&format!("test {MODEL} 0 89")).exits(0).stdout.contains("p-value"));
    workspace.fail(&format!("test {MODEL} 0 nobody"), "usage").mentions("nobody");
    workspace.fail(&format!("test {MODEL} 0 0"), "usage").mentions("twice");

    let chunk = chunk_ranges(&workspace.path(MODEL), 7).remove(0);
    workspace.edit(MODEL, |bytes| bytes[chunk.end - 20] ^= 1);
    workspace.fail(&format!("test {MODEL} 0 1"), "corrupt_file").in_file(MODEL);
    workspace.fit("data --kind mixture -k 3");
    workspace.fail(&format!("test {MODEL} 0 1"), "usage").mentions("--inference");
}

/// The share of rows that lie in the largest true group of their cluster.
fn agreement(workspace: &Workspace, flags: &str) -> f64 {
    workspace.succeed(&format!("cluster {MODEL} -o clusters.parquet {flags}"));
    let (found, truth) = (workspace.read("clusters.parquet"), workspace.read("data/_truth.parquet"));
    assert_eq!(found.names(), ["id", "cluster"]);
    assert_eq!(found.strings("id"), truth.strings("id"));
    let (found, truth, mut counts) =
        (found.numbers("cluster"), truth.numbers("cluster"), Array2::zeros((5, 5)));
    found.iter().zip(&truth).for_each(|(&cluster, &group)| counts[[cluster as usize, group as usize]] += 1.0);
    counts.fold_axis(Axis(1), 0.0, |most: &f64, count| most.max(*count)).sum() / truth.len() as f64
}

#[test]
fn clusters_recover_a_mixture() {
    let workspace = Workspace::new();
    workspace.succeed("simulate mixture -o data --rows 5000 --dimension 400 --clusters 5");
    assert_eq!(workspace.fit("data --kind mixture -k auto").count("rank"), 5);
    assert_eq!(agreement(&workspace, ""), 1.0);
    assert_eq!(
        workspace.succeed(&format!("cluster {MODEL} -o two.parquet -k 2"))["sizes"].as_array().unwrap().len(),
        2
    );
    workspace.refuse(&format!("cluster {MODEL} -k 401"), "usage");
    workspace.fail(&format!("cluster {MODEL} -o {MODEL}"), "usage");
}

#[test]
fn score_takes_uneven_degrees_out_of_clusters_and_tests() {
    let workspace = Workspace::new();
    workspace.succeed("simulate network -o data --nodes 2400 --blocks 3 --degree 150 --mixing 0.45 --degree-ratio 12 --seed 3");
    let model = workspace.fit("data --kind network -k auto --inference");
    assert_eq!(model.count("rank"), 3);
    let (scored, plain) = (agreement(&workspace, "--score"), agreement(&workspace, ""));
    assert!(scored > 0.98 && plain < 0.9, "{scored} with SCORE and {plain} without");

    // Nodes of one block, whose degrees differ.
    let ids: Vec<String> = (0..300).map(|id| id.to_string()).collect();
    assert!(model.components.slice(s![..300, ..1]).std_axis(Axis(0), 0.0)[0] > 0.005);
    let rejected = |flags: &str| {
        let all = p_values(&workspace.succeed(&format!("test {MODEL} {} {flags}", ids.join(" "))));
        all.iter().filter(|&&p_value| p_value < 0.05).count() as f64 / all.len() as f64
    };
    assert!(rejected("") > 0.5);
    assert!((0.025..=0.07).contains(&rejected("--score")), "{}", rejected("--score"));
    assert!(p_values(&workspace.succeed(&format!("test {MODEL} 0 2399 --score")))[0] < 1e-3);
}

#[test]
fn constant_columns_do_not_shrink_the_regions() {
    let workspace = Workspace::new();
    workspace.succeed("simulate spiked -o data --rows 3000 --dimension 50");
    let (plain, rows) =
        (workspace.fit("data -k 3 --inference"), workspace.read("data/part-00000.parquet").vectors("x"));
    workspace.write(
        "padded.parquet",
        Table::floats(&ndarray::concatenate![Axis(1), rows, Array2::zeros((3000, 40))]),
    );
    let padded = workspace.fit("padded.parquet -k 3 --inference").file.vectors("covariance");
    assert!((padded[[7, 8]] / plain.file.vectors("covariance")[[7, 8]] - 1.0).abs() < 1e-4);
}

#[test]
fn the_separate_parts_of_a_network_give_no_false_discovery_and_no_silent_score() {
    let workspace = Workspace::new();
    let edges = graph(900, 4, |i, j| if i / 300 == j / 300 { [0.3, 0.2, 0.1][i / 300] } else { 0.0 });
    workspace.write_bytes("edges.parquet", parquet(unweighted(&edges)));
    workspace.fit("edges.parquet --kind network -k 3 --inference --order sketch");
    let ids: Vec<String> = (0..300).map(|id| id.to_string()).collect();
    let all = p_values(&workspace.succeed(&format!("test {MODEL} {}", ids.join(" "))));
    assert!(all.iter().all(|p_value| p_value * all.len() as f64 > 0.05));
    assert!(p_values(&workspace.succeed(&format!("test {MODEL} 0 400")))[0] < 1e-10);
    workspace.fail(&format!("test {MODEL} 0 400 --score"), "mismatch").mentions("connected part");
    assert_eq!(
        workspace.succeed(&format!("cluster {MODEL} -o out.parquet --score"))["warnings"][0]["code"],
        "score_undefined"
    );
}
