//! The measures of drift that need no gap between eigenvalues, and their limits.

use ndarray::{Array1, Array2, Axis, s};
use serde_json::Value;

use crate::support::data::{calls, noise, slow_decay};
use crate::support::edges::{parquet, three_blocks, unweighted};
use crate::support::oracle::Oracle;
use crate::support::output::Model;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const LIMITS: &str = "--max-variance-loss 0.02 --max-mean-shift 0.2";

/// Fits `old.model` to the rows, and writes the `new` ones as `data.parquet`.
fn after(old: &Array2<f64>, flags: &str, new: &Array2<f64>) -> (Workspace, Model) {
    let workspace = Workspace::with(Table::doubles(new));
    workspace.write("old.parquet", Table::doubles(old));
    let summary = workspace.succeed(&format!("fit old.parquet {flags} -o old.model"));
    let model = Model::new(flags, summary, &workspace.path("old.model"));
    (workspace, model)
}

/// 1 − tr(VᵀΣ̂V) / Σλ, for the leading `rank` components V of `old`.
fn variance_loss(old: &Oracle, new: &Oracle, rank: usize) -> f64 {
    let held = |oracle: &Oracle| new.standardised.dot(&oracle.components(rank)).powi(2).sum();
    1.0 - held(old) / held(new)
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, context: &str) {
    assert!(
        found.as_f64().is_some_and(|found| (found / expected - 1.0).abs() < 1e-6),
        "{context}: {found} for {expected}"
    );
}

/// The whole JSON of a fit that must end as `drifted` and write nothing.
#[track_caller]
fn alarm(workspace: &Workspace, call: &str) -> Value {
    let outcome = workspace.run(&format!("fit {call} -o refused.model --json")).exits(3);
    assert!(!workspace.path("refused.model").exists());
    serde_json::from_str(&outcome.stdout).unwrap()
}

#[test]
fn the_three_measures_follow_their_formulas_in_both_orders() {
    let old = slow_decay(300, 20, 1) + 5.0;
    let new = slow_decay(300, 20, 2) * Array1::linspace(1.0, 1.5, 20) + 5.1;
    for (flags, oracle) in [("", Oracle::centred as fn(&_) -> _), ("--scale", Oracle::scaled)] {
        let (workspace, model) = after(&old, &format!("-k 4 {flags} --order gram"), &new);
        let [before, now] = [&old, &new].map(oracle);
        let step =
            (new.mean_axis(Axis(0)).unwrap() - model.file.numbers("mean")) / model.file.numbers("scale");
        for order in ["gram", "sketch --tol 1e-9"] {
            let call = format!(
                "data.parquet -k 4 {flags} --order {order} --align-to old.model --max-variance-loss 1"
            );
            let drift = workspace.fit(&call).summary["drift"].take();
            assert_near(&drift["variance_loss"], variance_loss(&before, &now, 4), &call);
            assert_near(&drift["mean_shift"], (step.dot(&step) / before.eigenvalues.sum()).sqrt(), &call);
            assert_near(&drift["variance_ratio"], now.eigenvalues.sum() / before.eigenvalues.sum(), &call);
        }
    }
}

#[test]
fn healthy_embeddings_pass_and_a_new_embedder_or_a_moved_mean_does_not() {
    let healthy = slow_decay(6000, 40, 4);
    let (workspace, _) = after(&slow_decay(6000, 40, 3), "-k 16", &healthy);
    let call = format!("data.parquet -k 16 --align-to old.model {LIMITS}");
    let summary = workspace.fit(&call).summary;
    assert!(summary["drift"]["largest_angle"].as_f64() > Some(20.0), "{summary}");
    assert!(!summary["warnings"].to_string().contains(r#""level":"warning""#), "{summary}");

    workspace.write("data.parquet", Table::doubles(healthy.slice(s![.., ..;-1])));
    let failure = alarm(&workspace, &call);
    assert!(failure["drift"]["variance_loss"].as_f64() > Some(0.3), "{failure}");
    assert!(failure["error"]["message"].as_str().unwrap().contains("--max-variance-loss 0.02"), "{failure}");

    let mut moved = healthy;
    moved.column_mut(0).map_inplace(|value| *value += 8.0);
    workspace.write("data.parquet", Table::doubles(&moved));
    let failure = alarm(&workspace, &call);
    assert!(failure["drift"]["mean_shift"].as_f64() > Some(2.0), "{failure}");
    assert!(failure["drift"]["variance_loss"].as_f64() < Some(0.02), "{failure}");

    let pca = fadi::Pca::builder().rank(16).align_to(workspace.path("old.model")).max_mean_shift(0.2);
    let error = pca.build().unwrap().fit(&moved).unwrap_err();
    assert_near(&failure["drift"]["mean_shift"], error.drift().unwrap().mean_shift.unwrap(), "the library");
}

#[test]
fn the_drift_rank_watches_the_leading_eigenvectors_of_rotated_models_too() {
    let rows = |deviations: [f64; 5], seed| noise(2000, 5, seed) * Array1::from(deviations.to_vec());
    let old = rows([9.0, 6.0, 3.0, 1.0, 1.0], 1);
    let new = rows([9.0, 6.0, 1.0, 3.0, 1.0], 2);
    let (workspace, _) = after(&rows([3.0, 6.0, 9.0, 1.0, 1.0], 3), "-k 3", &new);
    workspace.write("old.parquet", Table::doubles(&old));
    workspace.succeed("fit old.parquet -k 3 --align-to old.model --rotate -o rotated.model");
    let call = "data.parquet -k 3 --align-to rotated.model --rotate --max-variance-loss 0.02 --max-drift 5";
    alarm(&workspace, call);
    let drift = workspace.fit(&format!("{call} --drift-rank 2")).summary["drift"].take();
    assert_eq!(drift["principal_angles"].as_array().unwrap().len(), 2);
    assert_near(
        &drift["variance_loss"],
        variance_loss(&Oracle::centred(&old), &Oracle::centred(&new), 2),
        call,
    );
}

#[test]
fn a_limit_on_what_cannot_be_measured_is_refused() {
    let (workspace, _) = after(&slow_decay(100, 30, 1), "-k 2", &slow_decay(100, 30, 2));
    workspace.write("calls.parquet", Table::bytes(&calls(100, 30, 0.0, 1)));
    workspace.write_bytes("edges", parquet(unweighted(&three_blocks(30, 1))));
    for (call, problem) in [
        ("data.parquet --max-mean-shift 0.2", "need a previous model"),
        ("data.parquet --drift-rank 1", "need a previous model"),
        ("data.parquet --align-to old.model --max-variance-loss 2", "from 0 to 1"),
        ("data.parquet --align-to old.model --max-mean-shift NaN", "a distance"),
        ("data.parquet --align-to old.model --max-mean-shift 0.2 --no-center", "subtracts no mean"),
        ("calls.parquet --genotypes --align-to old.model --max-mean-shift 0.2", "subtracts no mean"),
        (
            "data.parquet --align-to old.model --max-variance-loss 0.1 --no-refine --order sketch",
            "random sketches",
        ),
        ("edges --kind network --align-to old.model --max-variance-loss 0.1", "networks"),
    ] {
        workspace.refuse(&format!("fit {call} -k 2"), "usage").mentions(problem);
    }
}
