//! Projection after a refit with new people, and of whatever a fit accepted or wrote.

use super::*;

/// The smallest correlation between a component of one set of scores and the same component of another.
fn least_correlation(one: &Array2<f64>, other: &Array2<f64>) -> f64 {
    let [one, other] = &[one, other].map(|scores| scores - scores.mean_axis(Axis(0)).unwrap());
    let lengths = |scores: &Array2<f64>| (scores * scores).sum_axis(Axis(0)).sqrt();
    ((one * other).sum_axis(Axis(0)) / lengths(one) / lengths(other))
        .fold(1.0, |least: f64, value| least.min(*value))
}

#[test]
fn a_rotated_refit_keeps_the_old_peoples_components_and_still_projects() {
    let everyone = Cohort::new(calls(1500, 260, 0.0, 60));
    let workspace = Workspace::new();
    everyone.with_people(0..80).write(&workspace, "old");
    // The new people are of one population, which turns the eigenvectors.
    let new = || (83..240).step_by(4);
    everyone.with_people(new()).write(&workspace, "new");
    everyone.with_people((0..80).chain(new())).write(&workspace, "both");
    everyone.with_people(240..260).write(&workspace, "strangers");
    for (inputs, split) in [("both.bed", ""), ("old.bed new.bed", "--split samples")] {
        let fit = |call: &str, output: &str| {
            workspace
                .succeed(&format!("fit {call} {split} -k 3 --tol 1e-6 --weights weights.parquet -o {output}"))
        };
        let corrected = || project(&workspace, &format!("strangers.bed --correct-shrinkage {MODEL}")).0;
        fit("old.bed", "previous.parquet");
        let (before, _) = project(&workspace, "old.bed");
        fit(&format!("{inputs} --align-to previous.parquet"), MODEL);
        let (unrotated, _) = project(&workspace, "old.bed");
        let strangers = corrected();
        let summary = fit(&format!("{inputs} --align-to previous.parquet --rotate"), MODEL);
        let (rotated, _) = project(&workspace, "old.bed");
        let [plain, kept] = [&unrotated, &rotated].map(|scores| least_correlation(scores, &before));
        assert!(kept > 0.95 && 1.0 - kept < (1.0 - plain) / 2.0, "{split}: {kept} against {plain}");

        // The eigenvectors' signs aside, scores and their correction turn with the components.
        let turn = {
            use ndarray_linalg::LeastSquaresSvd;
            unrotated.least_squares(&rotated).unwrap().solution
        };
        assert_absolute(&turn.t().dot(&turn), &Array2::eye(3), 1e-4, split);
        assert_absolute(&corrected(), &strangers.dot(&turn), 1e-4, split);
        assert_eq!(workspace.read("weights.parquet").footer["rotation"], summary["drift"]["rotation"]);
        if split.is_empty() {
            let model = workspace.read(MODEL).components();
            assert_absolute(&rotated, &model.slice(s![..80, ..]).to_owned(), 1e-5, "the model's rows");
        }
        // A further refit follows the rotated result.
        fit(&format!("{inputs} --align-to {MODEL} --rotate"), "next.parquet");
        assert_absolute(&project(&workspace, "old.bed").0, &rotated, 1e-4, split);
    }
}

#[test]
fn cohorts_of_different_people_are_projected_together_and_the_fitted_ones_recognised() {
    let everyone = Cohort::new(calls(600, 100, 0.02, 61));
    let workspace = Workspace::new();
    everyone.write(&workspace, "all");
    for (name, people) in [("a", 0..40), ("b", 40..70), ("c", 70..100)] {
        everyone.with_people(people).write(&workspace, name);
    }
    workspace.succeed("fit a.bed b.bed --split samples -k 3 -o weights.parquet");
    let (expected, _) = project(&workspace, "all.bed");
    let (found, report) = project(&workspace, "a.bed b.bed c.bed");
    assert_absolute(&found, &expected, 1e-12, "three cohorts");
    assert_eq!([&report["cohorts"], &report["samples"]], [3, 100]);
    assert_eq!(workspace.read(OUT).strings("id")[99], "S99");
    let page = workspace.succeed(&format!("report weights.parquet {OUT} -o report.html"));
    assert_eq!([&page["points"], &page["variants"]], [100, 600]);
    workspace.refuse("report weights.parquet --clusters 2", "usage").mentions("fadi cluster");
    workspace.refuse("project weights.parquet a.bed all.bed", "unequal_width");

    let (corrected, report) = project(&workspace, "a.bed b.bed c.bed --correct-shrinkage weights.parquet");
    assert!(report["samples_in_fit"] == 70 && !warns(&report, "fitted_not_recognised"), "{report}");
    expected
        .slice(s![70.., ..])
        .iter()
        .zip(corrected.slice(s![70.., ..]))
        .for_each(|(raw, scaled)| assert!(scaled / raw > 1.0));
    assert!(warns(
        &project(&workspace, "all.bed --correct-shrinkage weights.parquet").1,
        "fitted_not_recognised"
    ));
    workspace.succeed("project weights.parquet a.bed b.bed -o fitted.parquet");
    assert_absolute(
        &project(&workspace, "all.bed --correct-shrinkage fitted.parquet").0,
        &corrected,
        1e-12,
        "merged",
    );
}

#[test]
fn people_without_ids_are_recognised_by_their_scores() {
    let everyone = Cohort::new(calls(600, 60, 0.02, 62));
    let workspace = Workspace::new();
    workspace.write("fitted.parquet", everyone.with_people(0..40).table(Layout::List));
    workspace.write("more.parquet", everyone.table(Layout::List));
    workspace.write("others.parquet", everyone.with_people(40..60).table(Layout::List));
    workspace.fit("fitted.parquet --genotypes -k 3 --weights weights.parquet");
    for (input, fitted) in [("more", 40), ("others", 0)] {
        let (_, report) = project(&workspace, &format!("{input}.parquet --correct-shrinkage {MODEL}"));
        assert_eq!(report["samples_in_fit"], fitted);
    }
}
