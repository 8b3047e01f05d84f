//! Unequal noise, sparse components, and the warnings of a fit that breaks an assumption.

mod call_rates;
mod regional;

use ndarray::{Array1, Array2, s};

use crate::support::data::{calls, noise, spiked};
use crate::support::edges::leading;
use crate::support::oracle::{DEFAULT, Oracle, miss};
use crate::support::output::Model;
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::{ORDERS, Workspace};

fn message<'a>(model: &'a Model, code: &str) -> &'a str {
    model.warning(code)["message"].as_str().unwrap()
}

#[test]
fn heterogeneous_noise_is_heteropca_and_spiked_points_to_it() {
    let workspace = Workspace::new();
    workspace.succeed("simulate heterogeneous -o data --rows 40000 --dimension 100 --spikes 7,5,3");
    let rows = Oracle::centred(&workspace.read("data/part-00000.parquet").vectors("x")).standardised;
    let mut matrix = rows.t().dot(&rows) / 39_999.0;
    matrix.diag_mut().fill(0.0);
    for _ in 0..40 {
        let (values, vectors) = leading(&matrix, 3);
        matrix.diag_mut().assign(&vectors.powi(2).dot(&values));
    }
    let (exact, truth) = (leading(&matrix, 3).1, workspace.read("data/_truth.parquet").components());
    for order in ORDERS {
        for rank in ["3", "auto"] {
            let model = workspace.fit(&format!("data --kind heterogeneous -k {rank} --order {order}"));
            assert!(miss(exact.view(), model.components.view()) <= 1e-4, "{}", model.call);
            assert_eq!(model.summary["warnings"], serde_json::json!([]), "{}", model.call);
        }
    }
    for flags in ["", "--no-refine"] {
        let model = workspace.fit(&format!("data --kind heterogeneous -k auto --max-rank 6 {flags}"));
        assert!(miss(truth.view(), model.components.view()) < 0.005, "{flags}");
        let biased = workspace.fit(&format!("data -k 3 {flags}"));
        assert!(miss(truth.view(), biased.components.view()) > 0.05);
        assert!(message(&biased, "unequal_noise").contains("--kind heterogeneous"));
    }
}

#[test]
fn a_mixture_is_not_centred() {
    let data = spiked(2000, 60, 1);
    Workspace::with(Table::floats(&data)).assert_fits(
        "data.parquet --kind mixture -k 4",
        &Oracle::uncentred(&data),
        &DEFAULT,
    );
}

#[test]
fn a_rank_in_the_noise_or_inside_a_tie_is_a_warning() {
    let workspace = Workspace::new();
    workspace.succeed("simulate spiked -o data --rows 5000 --dimension 200 --spikes 30,10,10");
    for flags in ["--order sketch", "--order gram", "--no-refine"] {
        let fit = |rank| workspace.fit(&format!("data -k {rank} {flags}"));
        assert!(message(&fit(2), "no_gap").contains("eigenvalues 2 and 3"), "{flags}");
        assert!(fit(8).warns("no_gap"), "{flags}");
        [1, 3]
            .into_iter()
            .for_each(|rank| assert_eq!(fit(rank).summary["warnings"], serde_json::json!([]), "{flags}"));
    }
}

#[test]
fn no_gap_names_the_nearest_rank_with_a_gap() {
    let workspace = Workspace::new();
    workspace.succeed("simulate spiked -o data --rows 3000 --dimension 80 --spikes 40,10,10,10,10");
    for order in ORDERS {
        for (rank, nearest) in [(2, "at -k 1"), (3, "at -k 1 or -k 5"), (4, "at -k 5"), (9, "at -k 5")] {
            let model = workspace.fit(&format!("data -k {rank} --order {order}"));
            assert!(message(&model, "no_gap").ends_with(nearest), "{}", model.summary);
        }
        assert!(!workspace.fit(&format!("data -k 5 --order {order}")).warns("no_gap"));
    }
}

#[test]
fn what_bears_only_on_error_bars_is_a_note_until_they_are_asked_for() {
    // Like embeddings: one column is far larger than the others, whose variances fall off slowly.
    let deviations =
        Array1::from_shape_fn(200, |column| if column == 0 { 9.0 } else { 0.99f64.powi(column as i32) });
    let workspace = Workspace::with(Table::floats(&(noise(1000, 200, 5) * deviations)));
    for (flag, level) in [("", "note"), ("--inference", "warning")] {
        let call = format!("data.parquet -k 6 --order gram {flag}");
        let model = workspace.fit(&call);
        let quiet = workspace.run(&format!("fit {call} -o other.parquet --quiet")).exits(0).stderr;
        let plain = workspace.run(&format!("fit {call} -o other.parquet")).exits(0).stderr;
        for code in ["no_gap", "unequal_noise", "localized_component"] {
            assert_eq!(model.warning(code)["level"], level, "{code}");
            assert!(plain.contains(&format!("{level}: {}", message(&model, code))), "{plain}");
        }
        assert_eq!(quiet.lines().count(), if level == "note" { 0 } else { 3 }, "{quiet}");
    }
}

#[test]
fn a_search_in_genotypes_advises_a_higher_limit_only_for_ancestry() {
    let workspace = Workspace::new();
    let unrelated = calls(3000, 160, 0.0, 6);
    // Each variant is there ten times, or each person has a twin.
    let linked = Array2::from_shape_fn((3000, 160), |(variant, person)| unrelated[[variant / 10, person]]);
    let families = Array2::from_shape_fn((3000, 160), |(variant, person)| unrelated[[variant, person / 2]]);
    for (name, calls) in [("unrelated", &unrelated), ("linked", &linked), ("families", &families)] {
        plink::write(&workspace, name, calls);
    }
    for split in ["variants", "samples"] {
        let advice = |call: &str| {
            let model = workspace.fit(&format!("{call} -k auto --split {split}"));
            message(&model, "rank_limit").to_owned()
        };
        assert!(advice("unrelated.bed --max-rank 2").contains("Raise --max-rank"), "{split}");
        for call in ["linked.bed --max-rank 6", "linked.bed --max-rank 12", "families.bed --max-rank 6"] {
            let advice = advice(call);
            assert!(advice.contains("relatives") && !advice.contains("--max-rank"), "{call}: {advice}");
        }
    }
}

#[test]
fn relatives_who_carry_a_component_are_named() {
    let (workspace, mut calls) = (Workspace::new(), calls(4000, 200, 0.0, 2));
    plink::write(&workspace, "unrelated", &calls);
    assert!(!workspace.fit("unrelated.bed -k 4").warns("localized_component"));
    let twin = calls.column(17).to_owned();
    calls.column_mut(133).assign(&twin);
    plink::write(&workspace, "twins", &calls);
    let model = workspace.fit("twins.bed -k 4");
    let named = message(&model, "localized_component");
    assert!(
        ["PC4 is dominated by 2 samples", "F8:S17", "F66:S133", "relatives"]
            .iter()
            .all(|part| named.contains(part)),
        "{named}"
    );
    assert_eq!(model.warning("localized_component")["level"], "warning");
}

#[test]
fn a_threshold_recovers_the_support_of_sparse_components() {
    let mut truth = Array2::zeros((500, 2));
    truth.slice_mut(s![..20, 0]).fill(20f64.sqrt().recip());
    truth
        .slice_mut(s![20..40, 1])
        .assign(&Array1::from_shape_fn(20, |row| [1.0, -1.0][row % 2] / 20f64.sqrt()));
    let data = noise(2000, 500, 3) + (noise(2000, 2, 4) * ndarray::array![3.0, 2.0]).dot(&truth.t());
    let workspace = Workspace::with(Table::floats(&data));
    for flags in ["", "--no-refine"] {
        let (dense, sparse) = (
            workspace.fit(&format!("data.parquet -k 2 {flags}")),
            workspace.fit(&format!("data.parquet -k 2 --sparse-threshold 0.11 {flags}")),
        );
        sparse.assert_orthonormal();
        assert_eq!(sparse.count("support"), 40);
        assert!(sparse.components.slice(s![40.., ..]).iter().all(|&entry| entry == 0.0));
        assert!(
            miss(truth.view(), sparse.components.view()) < miss(truth.view(), dense.components.view()) / 5.0
        );
    }
    workspace.refuse("fit data.parquet -k 2 --sparse-threshold 0.9", "usage").mentions("Lower it");
}

#[test]
fn a_search_points_to_unequal_noise_and_a_dominant_column_is_not_called_converged() {
    let workspace = Workspace::new();
    workspace.succeed("simulate heterogeneous -o data --rows 4000 --dimension 100");
    assert!(workspace.fit("data -k auto").warns("unequal_noise"));
    let mut rows = workspace.read("data/part-00000.parquet").vectors("x");
    rows.column_mut(70).map_inplace(|value| *value *= 100.0);
    workspace.write("dominant.parquet", Table::floats(&rows));
    let fits = ORDERS
        .map(|order| workspace.fit(&format!("dominant.parquet --kind heterogeneous -k 3 --order {order}")));
    let agree = (fits[0].eigenvalues[0] / fits[1].eigenvalues[0] - 1.0).abs() < 0.01;
    assert!(agree || fits.iter().any(|fit| fit.warns("not_converged")), "{}", fits[0].summary);
    assert_eq!(
        workspace.fit("dominant.parquet --kind heterogeneous -k auto --scale --order sketch").count("rank"),
        3
    );
}
