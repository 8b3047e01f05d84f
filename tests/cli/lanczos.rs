//! Refinement at a dimension that is large enough for Lanczos, against LAPACK.

use ndarray::{Array2, s};

use crate::sparse::topics;
use crate::support::data::{calls, noise, slow_decay, spiked};
use crate::support::edges::{assert_exact, graph, parquet, symmetric, unweighted};
use crate::support::oracle::{DEFAULT, DOUBLE, Oracle, SINGLE, assert_relative};
use crate::support::output::json_numbers;
use crate::support::plink;
use crate::support::structs::{spark, vectors};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const DIMENSION: usize = 2050;

#[test]
fn a_slow_decay_is_solved_in_both_orders_and_types_and_with_restarts() {
    let data = slow_decay(200, DIMENSION, 1);
    let oracle = Oracle::centred(&data);
    let workspace = Workspace::with(Table::floats(&data));
    for accuracy in [&DEFAULT, &SINGLE, &DOUBLE] {
        workspace.assert_fits("data.parquet -k 10", &oracle, accuracy);
    }
    workspace.assert_fits("data.parquet -k 50", &oracle, &DEFAULT);
    workspace.assert_fits("data.parquet -k 10 --scale", &Oracle::scaled(&data), &DEFAULT);

    let call = "data.parquet -k 10 --order sketch";
    let smallest = workspace.refuse(&format!("fit {call} --memory 2MiB"), "memory_too_small").smallest_cap();
    let tight = workspace.fit(&format!("{call} --memory {smallest}MiB"));
    oracle.assert_matches(&tight, &DEFAULT);
    assert!(oracle.miss(&tight) <= tight.summary["miss_estimate"].as_f64().unwrap());
    let reported = json_numbers(&tight.summary["residuals"]);
    assert!(oracle.residuals(&tight).iter().zip(&reported).all(|(exact, reported)| *exact < 1.1 * reported));
}

#[test]
fn the_rank_is_found_and_null_directions_are_filled_in() {
    let data = spiked(600, DIMENSION, 2);
    let workspace = Workspace::with(Table::floats(&data));
    let models =
        workspace.assert_fits("data.parquet -k auto --max-rank 12", &Oracle::centred(&data), &DEFAULT);
    assert_eq!(models[0].summary["rank"], models[1].summary["rank"]);

    // Three directions, the last too weak for f32.
    let flat = (noise(40, 3, 3) * ndarray::array![1.0, 0.5, 1e-3]).dot(&noise(3, DIMENSION, 4));
    let model = Workspace::with(Table::doubles(&flat)).fit("data.parquet -k 6 --order sketch");
    model.assert_orthonormal();
    let exact = Oracle::centred(&flat).eigenvalues;
    assert_relative(model.eigenvalues.slice(s![..3]), exact.slice(s![..3]), 1e-8, &model.call);
    assert_eq!(model.eigenvalues.slice(s![3..]).to_vec(), [0.0; 3]);
}

#[test]
fn components_inside_the_noise_come_from_narrow_passes() {
    let calls = calls(500, DIMENSION, 0.01, 5);
    let workspace = Workspace::new();
    plink::write(&workspace, "cohort", &calls);
    let model = workspace.fit("cohort.bed -k 40 --order sketch");
    assert_eq!(model.summary["plan"]["sketch_width"], 16);
    let oracle = Oracle::genotypes(&calls);
    oracle.assert_matches(&model, &DEFAULT);
    assert!(oracle.miss(&model) <= model.summary["miss_estimate"].as_f64().unwrap());
}

#[test]
fn narrow_passes_find_every_copy_of_a_repeated_eigenvalue() {
    // Categories of equal size give one eigenvalue 30 times, which is more than a pass has vectors.
    let mut data = Array2::zeros((420, DIMENSION));
    (0..120).for_each(|row| data[[row, row % 30]] = 30.0);
    data.slice_mut(s![120.., 30..]).assign(&topics(300, DIMENSION - 30, 6));
    let workspace = Workspace::with(spark(&vectors(&data, usize::MAX)));
    let model = workspace.fit("data.parquet -k 36 --no-center --order sketch");
    assert_eq!(model.summary["plan"]["sketch_width"], 16);
    Oracle::uncentred(&data).assert_matches(&model, &DEFAULT);
}

#[test]
fn a_network_with_fewer_blocks_than_components_is_exact_at_both_ends() {
    let edges = graph(DIMENSION, 7, |i, j| if i % 4 == j % 4 { 0.04 } else { 0.004 });
    let workspace = Workspace::new();
    workspace.write_bytes("edges.parquet", parquet(unweighted(&edges)));
    let model = workspace.fit("edges.parquet --kind network -k 10 --order sketch");
    assert!(model.eigenvalues.iter().any(|&value| value < 0.0));
    assert_exact(&model, &symmetric(&edges, DIMENSION));
}

#[cfg(target_os = "linux")]
#[test]
fn a_killed_refinement_goes_on_from_its_checkpoint() {
    let data = slow_decay(100, DIMENSION, 9);
    let workspace = Workspace::with(Table::floats(&data));
    let call = "data.parquet -k 3 --order sketch --state state --checkpoint-every 0";
    let mut command = workspace.command(env!("CARGO_BIN_EXE_fadi"));
    command.args(format!("fit {call} -o model.parquet").split_whitespace());
    let preload = crate::support::preload::Preload::build();
    preload.kill_at_sync(&mut command, 14);
    assert_eq!(command.output().unwrap().status.code(), None);
    let resumed = workspace.fit(call);
    assert_eq!(resumed.summary["refit"]["resumed"], true);
    let whole = workspace.fit("data.parquet -k 3 --order sketch");
    assert!(resumed.count("passes") < whole.count("passes"));
    resumed.assert_same(&whole, 1e-5);
    Oracle::centred(&data).assert_matches(&resumed, &DEFAULT);
}

#[test]
fn a_fit_whose_passes_pile_up_changes_to_the_gram_matrix() {
    let calls = calls(500, 3000, 0.0, 8);
    let workspace = Workspace::new();
    plink::write(&workspace, "cohort", &calls);
    let call = "cohort.bed -k 10";
    assert_eq!(workspace.succeed(&format!("inspect {call}"))["plan"]["order"], "sketch");
    let changed = workspace.fit(call);
    assert_eq!(changed.summary["plan"]["order"], "gram");
    Oracle::genotypes(&calls).assert_matches(&changed, &SINGLE);
    assert!(changed.count("passes") < workspace.fit(&format!("{call} --order sketch")).count("passes"));
}
