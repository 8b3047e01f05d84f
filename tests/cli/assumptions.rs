//! Unequal noise, sparse components, and the warnings of a fit that breaks an assumption.

use ndarray::{Array1, Array2, s};

use crate::support::data::{calls, noise, spiked};
use crate::support::edges::leading;
use crate::support::oracle::{DEFAULT, Oracle, miss};
use crate::support::output::Model;
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::{ORDERS, Workspace};

fn message<'a>(model: &'a Model, code: &str) -> &'a str {
    let mut warnings = model.summary["warnings"].as_array().unwrap().iter();
    warnings.find(|warning| warning["code"] == code).unwrap_or_else(|| panic!("{}", model.summary))["message"]
        .as_str()
        .unwrap()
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
fn relatives_who_carry_a_component_are_named() {
    let (workspace, mut calls) = (Workspace::new(), calls(4000, 200, 0.0, 2));
    plink::write(&workspace, "unrelated", &calls);
    assert!(!workspace.fit("unrelated.bed -k 4").warns("localized_component"));
    let twin = calls.column(17).to_owned();
    calls.column_mut(133).assign(&twin);
    plink::write(&workspace, "twins", &calls);
    let model = workspace.fit("twins.bed -k 4");
    let named = message(&model, "localized_component");
    assert!(["PC4 by", "F8:S17", "F66:S133", "relatives"].iter().all(|part| named.contains(part)), "{named}");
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
