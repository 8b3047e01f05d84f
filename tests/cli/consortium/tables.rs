//! Rows of numbers: every row model, at any unit, from the command and from the library.

use std::time::Duration;

use fadi::{ErrorCode, Party, Pca};

use super::*;
use crate::support::oracle::{DEFAULT, DOUBLE};

#[test]
fn the_fixed_point_costs_no_accuracy_at_any_unit() {
    let study = Study::new(Workspace::new(), "parquet", "");
    let mixed = ndarray::Array1::from_shape_fn(24, |column| 10_f64.powi(5 * column as i32 - 60));
    let cases = [(1e-60, 0.0, false), (1e60, 0.0, false), (1.0, 1e6, false), (1.0, 0.0, true)];
    for (unit, mean, is_scaled) in cases {
        let plain = unequal_sites(24);
        let sites = plain.each_ref().map(|site| if is_scaled { site * &mixed } else { (site + mean) * unit });
        SITES
            .iter()
            .zip(&sites)
            .for_each(|(site, rows)| study.workspace.write(&format!("{site}.parquet"), Table::doubles(rows)));
        study.write("exchange", &format!("rank = 3, tol = 1e-10, scale = {is_scaled}"));
        let all = stacked(&sites);
        let oracle = if is_scaled { Oracle::scaled(&all) } else { Oracle::centred(&all) };
        let model = study.model();
        oracle.assert_matches(&model, &DOUBLE);
        let expected = oracle.standardised.dot(&model.components) / unit;
        assert_absolute(&(study.scores() / unit), &expected, 1e-7, "the sites' scores");
    }
}

#[test]
fn floats_whose_squares_overflow_f32_and_a_constant_column_are_exact() {
    let mut sites = unequal_sites(400).map(|site| (site * 1e25).mapv(|value| f64::from(value as f32)));
    sites.iter_mut().for_each(|site| site.column_mut(7).fill(f64::from(0.1_f32)));
    let model = Study::of_tables(sites.each_ref().map(Table::floats), "rank = 3, scale = true").model();
    Oracle::scaled(&stacked(&sites)).assert_matches(&model, &DEFAULT);
    assert_eq!(model.file.numbers("mean")[7], f64::from(0.1_f32));
    assert!(model.warns("constant_columns"), "{}", model.summary);
}

#[test]
fn each_row_model_and_its_error_bars_equal_those_of_the_pooled_fit() {
    let mut sites = unequal_sites(30);
    (0..120).step_by(7).for_each(|row| sites[2][[row, row % 30]] = f64::NAN);
    let study = Study::of_tables(sites.each_ref().map(Table::doubles), "");
    for (fit, flags) in [
        (
            "kind = 'heterogeneous', missing = 'mean', tol = 1e-9",
            "--kind heterogeneous --missing mean --tol 1e-9",
        ),
        ("kind = 'mixture', missing = 'drop', tol = 1e-9", "--kind mixture --missing drop --tol 1e-9"),
        ("no-refine = true, scale = true, missing = 'mean'", "--no-refine --scale --missing mean"),
    ] {
        study.write("exchange", &format!("k = 3, inference = true, {fit}"));
        let model = study.model();
        let pooled = study
            .workspace
            .fit(&format!("north.parquet south.parquet west.parquet -k 3 --inference {flags}"));
        model.assert_same(&pooled, 1e-6);
        assert_eq!(model.summary["filters"], pooled.summary["filters"], "{fit}");
        let [ours, theirs] = [&model, &pooled].map(|model| model.file.vectors("covariance"));
        assert_relative(ours.column(0), theirs.column(0), 1e-5, fit);
    }
}

#[test]
fn the_library_runs_a_study_and_leaves_the_fit_to_the_study_file() {
    let sites = unequal_sites(40);
    let study = Study::of_tables(sites.each_ref().map(Table::doubles), "rank = 'auto'");
    let path = |name: &str| study.workspace.path(name);
    let party = |name: &str| {
        Party::new(path("study.toml"), path(&format!("{name}.key"))).timeout(Duration::from_secs(120))
    };
    let summaries = study.together(|name| match name {
        HUB => party(name).coordinate(path("result")).unwrap(),
        _ => party(name)
            .result(path(&format!("{name}.model")))
            .join(name, [path(&format!("{name}.parquet"))])
            .unwrap(),
    });
    let components = study.workspace.read("west.model").components();
    assert!(summaries.iter().all(|summary| summary.fit.rank == components.ncols() && summary.fit.rank >= 3));
    assert!(miss(Oracle::centred(&stacked(&sites)).components(components.ncols()), components.view()) < 1e-4);

    let refusal =
        party(HUB).using(&Pca::builder().rank(2).build().unwrap()).coordinate(path("result")).unwrap_err();
    assert_eq!(refusal.code(), ErrorCode::Usage);
    assert!(refusal.to_string().starts_with("rank must be the same for all parties"), "{refusal}");
    assert!(Party::keygen(path("new.key")).unwrap().starts_with("fadi1"));
}

#[test]
fn a_failure_of_the_fit_reaches_every_site() {
    let study = Study::of_tables(
        unequal_sites(60).each_ref().map(Table::doubles),
        "rank = 5, max_passes = 2, strict = true",
    );
    let failures = study.together(|party| study.workspace.fail(&study.call(party, 120), "not_converged"));
    failures[1].mentions("the coordinator has ended the study");
    assert!(!study.workspace.path("result").exists() && !study.workspace.path("north.scores").exists());
}
