//! `fit --missing model`.

use super::*;

/// 1 − ‖UᵀV‖²/K for components in columns.
fn miss(found: &Array2<f64>, expected: &Array2<f64>) -> f64 {
    1.0 - found.t().dot(expected).mapv(|entry| entry * entry).sum() / found.ncols() as f64
}

/// The cohort without the calls for which `is_missing(variant, person)` holds.
fn with_gaps(cohort: &Cohort, mut is_missing: impl FnMut(usize, usize) -> bool) -> Cohort {
    let mut thin = cohort.clone();
    thin.calls.indexed_iter_mut().filter(|(at, _)| is_missing(at.0, at.1)).for_each(|(_, call)| *call = -1.0);
    thin
}

/// Two batches, each of which lacks another 30% of the variants.
fn two_arrays(cohort: &Cohort) -> Cohort {
    with_gaps(cohort, |variant, person| matches!((variant % 10, person / 4 % 2), (0..3, 0) | (7.., 1)))
}

#[test]
fn batches_make_no_component_and_the_weights_return_the_model() {
    let complete = Cohort::new(calls(1500, 120, 0.0, 70));
    let (workspace, truth) = fitted(&complete);
    let mut random = Random::new(71);
    let thin = with_gaps(&two_arrays(&complete), |_, person| person % 3 == 0 && random.chance(0.4));
    thin.write(&workspace, "thin");
    workspace.write("thin.parquet", thin.table(Layout::List).group_rows(400));
    let by_mean = workspace.fit("thin.bed -k 3");
    assert!(by_mean.warns("uneven_call_rates"));

    let model = workspace.fit("thin.bed -k 3 --missing model --weights weights.parquet --inference");
    let [before, after] = [&by_mean, &model].map(|fit| miss(&fit.components, &truth.components));
    assert!(after < 0.01 && before > 5.0 * after, "{after} against {before}");
    assert!(!model.warns("uneven_call_rates") && model.summary["converged"] == true);
    assert!(!model.warns("unequal_noise"));
    assert_eq!(model.summary["call_rate"], by_mean.summary["call_rate"]);
    let called = thin.calls.mapv(|call| f64::from(call >= 0.0));
    assert_eq!(workspace.read("weights.parquet").numbers("call_rate"), called.mean_axis(Axis(1)).unwrap());

    // Least squares finds the model's rows again, and about the same error bars.
    let (scores, report) = project(&workspace, "thin.bed");
    assert!(!warns(&report, "model_scale"));
    let variances = workspace.read(OUT).vectors("covariance").select(Axis(1), &[0, 4, 8]);
    let errors = (&scores - &model.components) / variances.sqrt();
    assert!(errors.iter().all(|error| error.abs() < 0.5), "{errors}");
    let ratios =
        &model.file.vectors("covariance").column(0) / &workspace.read(OUT).vectors("covariance").column(0);
    assert!(ratios.iter().all(|ratio| (0.7..1.6).contains(ratio)), "{ratios}");

    for other in ["thin.parquet --genotypes", "thin.bed --order sketch --threads 1 --batch-rows 7"] {
        let found = workspace.fit(&format!("{other} -k 3 --missing model"));
        assert!(miss(&found.components, &model.components) < 1e-4, "{other}");
    }
    assert!(miss(&workspace.fit("set.bed -k 3 --missing model").components, &truth.components) < 1e-4);
    workspace.refuse("fit thin.bed -k 3 --missing model --max-passes 1 --strict", "not_converged");
}

#[test]
fn people_and_variants_without_a_call_and_a_rank_past_the_datas_stay_finite() {
    let cohort =
        with_gaps(&Cohort::new(calls(200, 9, 0.1, 72)), |variant, person| variant == 3 || person == 4);
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    for rank in [2, 9] {
        let model = workspace
            .fit(&format!("set.bed -k {rank} --missing model --inference --weights weights.parquet"));
        assert!(
            model.components.iter().chain(&model.file.vectors("covariance")).all(|value| value.is_finite())
        );
        assert!(project(&workspace, "set.bed").0.iter().all(|score| score.is_finite()));
    }
}

#[test]
fn fits_that_cannot_fill_calls_from_the_model_are_refused() {
    let (workspace, _) = fitted(&Cohort::new(calls(100, 12, 0.1, 73)));
    workspace.write("numbers.parquet", Table::bytes(&calls(100, 12, 0.0, 73)));
    for call in [
        "fit numbers.parquet",
        "fit set.bed -k auto",
        "fit set.bed --no-refine",
        "fit set.bed --kind heterogeneous",
        "fit set.bed --split samples",
        "fit set.bed --split variants --state state",
        "sketch set.bed --split variants -k 2",
    ] {
        workspace.refuse(&format!("{call} --missing model"), "usage").mentions("--missing model");
    }
}

#[test]
fn the_smallest_cap_holds() {
    let workspace = Workspace::new();
    Cohort::new(calls(220, 20_000, 0.05, 74)).write(&workspace, "set");
    let call = format!("fit set.bed -k 3 --missing model --linkage --max-passes 2 -o {MODEL}");
    let message = workspace.fail(&format!("{call} --memory 2MiB"), "memory_too_small").message;
    let cap = message.rsplit(' ').next().unwrap();
    let (_, peak) = workspace.succeed_measured(&format!("{call} --memory {cap}"));
    assert!(peak <= cap.trim_end_matches("MiB").parse::<u64>().unwrap() << 20, "{peak} of {cap}");
}

#[test]
fn hapmap_with_gaps_gives_the_components_of_the_complete_data() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let truth = workspace.fit("shared/hapmap3.bed -k 5").components;
    let cohort = Cohort::read(&workspace, "shared/hapmap3");
    let mut random = Random::new(75);
    let shares: Vec<f64> = (0..957).map(|_| 0.8 * random.uniform()).collect();
    let cases = [
        ("a third lack 30%", with_gaps(&cohort, |_, person| person % 3 == 0 && random.chance(0.3)), 0.0025),
        ("each lacks 0 to 80%", with_gaps(&cohort, |_, person| random.chance(shares[person])), 0.0155),
        ("two arrays", two_arrays(&cohort), 0.011),
    ];
    for (name, thin, bound) in cases {
        thin.write(&workspace, "thin");
        let model = workspace.fit("thin.bed -k 5 --missing model");
        let found = miss(&model.components, &truth);
        println!("{name}: {found:.4} after {} passes", model.summary["passes"]);
        assert!(found < bound, "{name}: {found}");
    }
}
