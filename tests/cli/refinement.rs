//! Refinement reports what it reached, and never stops short in silence.

use ndarray::{Array1, Array2};

use crate::support::data::{single_precision, slow_decay, spiked};
use crate::support::oracle::{DEFAULT, Oracle};
use crate::support::output::{Model, json_numbers};
use crate::support::shared::{self, hapmap};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const CALL: &str = "data.parquet -k 8 --order sketch";

fn workspace() -> (Workspace, Oracle) {
    let data = slow_decay(1500, 400, 1);
    (Workspace::with(Table::doubles(&data)), Oracle::centred(&data))
}

/// Compares the reported residuals with the dense covariance's, and returns the largest.
#[track_caller]
fn true_residual(oracle: &Oracle, model: &Model, rounding: f64) -> f64 {
    let (reported, dense) = (json_numbers(&model.summary["residuals"]), oracle.residuals(model));
    assert_eq!(reported.len(), dense.len());
    let agree = reported
        .iter()
        .zip(&dense)
        .all(|(reported, dense)| (reported - dense).abs() <= 0.01 * dense + rounding);
    assert!(agree, "{}: reported {reported}, but the residuals are {dense}", model.call);
    dense.fold(0.0, |largest, residual| residual.max(largest))
}

#[test]
fn a_tighter_tolerance_is_met_by_more_passes() {
    let (workspace, oracle) = workspace();
    let passes = [1e-2, 1e-5, 1e-9].map(|tolerance| {
        let model = workspace.fit(&format!("{CALL} --tol {tolerance} --strict"));
        assert!(true_residual(&oracle, &model, 1e-12) <= tolerance, "{}", model.summary);
        model.count("passes")
    });
    assert!(passes[0] < passes[1] && passes[1] < passes[2], "{passes:?}");
}

#[test]
fn residuals_are_true_on_real_genotypes() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    for flags in ["--order sketch", "--order sketch --max-passes 3", "--order gram"] {
        let model = workspace.fit(&format!("shared/hapmap3.bed -k 10 {flags}"));
        true_residual(&hapmap(&workspace).oracle, &model, 1e-5);
    }
}

#[test]
fn the_gram_order_refines_from_one_read() {
    let (workspace, oracle) = workspace();
    let model = workspace.fit("data.parquet -k 8 --order gram");
    oracle.assert_matches(&model, &DEFAULT);
    true_residual(&oracle, &model, 1e-12);
    assert_eq!(model.count("passes"), 1);
}

#[test]
fn stopping_short_is_a_warning() {
    let (workspace, oracle) = workspace();
    let model = workspace.fit(&format!("{CALL} --max-passes 3"));
    assert_eq!(model.count("passes"), 3);
    assert_eq!(model.summary["converged"], false);
    assert!(model.warns("not_converged"), "{}", model.summary);
    assert!(true_residual(&oracle, &model, 1e-12) > 1e-2);

    let outcome = workspace.run(&format!("fit {CALL} --max-passes 3 -o model.parquet")).exits(0);
    assert!(outcome.stderr.to_lowercase().contains("warning"), "{outcome}");
}

#[test]
fn stopping_short_fails_under_strict() {
    workspace().0.refuse(&format!("fit {CALL} --max-passes 3 --strict"), "not_converged");
}

#[test]
fn a_rank_that_splits_a_tie_is_a_warning() {
    // Rows ±sⱼ·eⱼ have a diagonal covariance. Its second and third entries are equal.
    let mut spreads = Array1::linspace(1.0, 0.5, 30);
    (spreads[0], spreads[1], spreads[2]) = (5.0, 3.0, 3.0);
    let axes = Array2::from_diag(&spreads);
    let data = ndarray::concatenate![ndarray::Axis(0), axes, -&axes];
    let workspace = Workspace::with(Table::doubles(&data));
    for (rank, tied) in [(2, true), (3, false)] {
        let model = workspace.fit(&format!("data.parquet -k {rank}"));
        assert_eq!(model.warns("small_gap"), tied, "{}", model.summary);
    }
}

#[test]
fn forcing_f32_on_a_steep_spectrum_is_a_warning() {
    let mut data = spiked(1000, 40, 2);
    data.column_mut(5).mapv_inplace(|value| value * 1e4);
    let workspace = Workspace::with(Table::floats(&single_precision(data)));
    let forced = workspace.fit("data.parquet -k 3 --precision f32");
    assert!(forced.warns("low_precision"), "{}", forced.summary);
    let free = workspace.fit("data.parquet -k 3");
    assert!(!free.warns("low_precision"), "{}", free.summary);
}
