//! Following the previous model: signs, drift and its limit, and the rotation.

use ndarray::{Array1, Array2, Axis, array, s};
use ndarray_linalg::SVD;

use super::{add, fresh, read, refit};
use crate::support::data::{noise, spiked};
use crate::support::oracle::{assert_absolute, assert_relative};
use crate::support::output::{Model, json_numbers};
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

fn overlap(new: &Model, old: &Model) -> Array2<f64> {
    new.components.t().dot(&old.components)
}

/// Each row's covariance in `turned` must be RΣRᵀ, for the R that takes `plain` to it.
fn assert_covariances_follow(turned: &Model, plain: &Model) {
    let turn = overlap(turned, plain);
    let [found, before] = [turned, plain].map(|model| model.file.vectors("covariance"));
    for (found, before) in found.rows().into_iter().zip(before.rows()) {
        let [found, before] = [found, before].map(|row| row.to_shape(turn.dim()).unwrap().to_owned());
        assert_absolute(&found, &turn.dot(&before).dot(&turn.t()), 1e-12, "a covariance");
    }
}

#[test]
fn a_sign_that_a_fresh_fit_flips_stays() {
    let workspace = Workspace::new();
    let rows = |direction: [f64; 2], seed| {
        let directions = array![[direction[0], direction[1], 0.0, 0.0], [0.0, 0.0, 3.0, 1.0]];
        noise(1000, 2, seed).dot(&directions) + noise(1000, 4, seed + 1) * 0.3
    };
    add(&workspace, "a", &rows([5.2, -5.0], 1), 0..1000);
    let old = refit(&workspace, "-k 2 --inference");
    workspace.write_bytes("old.parquet", workspace.read_bytes(MODEL));
    add(&workspace, "b", &rows([5.0, -6.0], 3), 0..1000);
    let plain = fresh(&workspace, "-k 2 --inference");
    assert!(overlap(&plain, &old)[[0, 0]] < -0.99);

    std::fs::remove_file(workspace.path(MODEL)).unwrap();
    for model in
        [refit(&workspace, "-k 2 --inference"), fresh(&workspace, "-k 2 --inference --align-to old.parquet")]
    {
        assert!(overlap(&model, &old).diag().iter().all(|&cosine| cosine > 0.99));
        assert_covariances_follow(&model, &plain);
        let (drift, (_, cosines, _)) =
            (&model.summary["drift"], overlap(&model, &old).svd(false, false).unwrap());
        let angles = cosines.slice(s![..;-1]).mapv(|cosine| cosine.acos().to_degrees());
        assert_relative(json_numbers(&drift["principal_angles"]).view(), angles.view(), 1e-4, "the angles");
        let changes = &model.eigenvalues / &old.eigenvalues - 1.0;
        assert_relative(
            json_numbers(&drift["eigenvalue_changes"]).view(),
            changes.view(),
            1e-9,
            "the changes",
        );
        assert_eq!(drift["previous_model_id"], old.summary["model_id"]);
    }
    workspace.succeed(&format!("test {MODEL} 0 1"));
}

#[test]
fn past_the_limit_the_old_model_stays_until_the_drift_is_accepted() {
    let (workspace, data) = (Workspace::new(), spiked(1010, 20, 4));
    add(&workspace, "a", &data, 0..1000);
    refit(&workspace, "-k 3 --max-drift 5");
    add(&workspace, "b", &data, 1000..1010);
    refit(&workspace, "-k 3 --max-drift 5");
    let old = workspace.read_bytes(MODEL);
    add(&workspace, "c", &(spiked(500, 20, 5) * 3.0), 0..500);
    for _ in 0..2 {
        workspace
            .fail(&format!("fit set -k 3 --state state --max-drift 5 -o {MODEL}"), "drifted")
            .mentions("°");
        assert_eq!(workspace.read_bytes(MODEL), old);
    }
    workspace.refuse("fit set -k 3 --state state --max-drift 5", "drifted");
    workspace.refuse(&format!("fit set -k 3 --align-to {MODEL} --max-drift 5"), "drifted");
    let accepted = refit(&workspace, "-k 3");
    assert!(read(&accepted) == (0, 0) && accepted.summary["drift"]["largest_angle"].as_f64() > Some(45.0));
    refit(&workspace, "-k 3 --max-drift 5");
    workspace.refuse("fit set -k 2 --state state --max-drift 5", "drifted").mentions("number 2");
}

#[test]
fn close_components_are_rotated_back_with_their_covariances() {
    let rows = |deviations: [f64; 2], seed| {
        noise(4000, 6, seed) * array![deviations[0], deviations[1], 1.0, 1.0, 1.0, 1.0]
    };
    let workspace = Workspace::new();
    add(&workspace, "a", &rows([10.0, 9.0], 6), 0..4000);
    let old = refit(&workspace, "-k 2 --inference --rotate");
    add(&workspace, "b", &rows([8.0, 11.0], 7), 0..4000);
    let plain = fresh(&workspace, &format!("-k 2 --inference --align-to {MODEL}"));
    assert!(plain.warns("components_mixed") && overlap(&plain, &old)[[0, 0]] < 0.5);

    let model = refit(&workspace, "-k 2 --inference --rotate --max-drift 2");
    model.assert_orthonormal();
    let cosines = overlap(&model, &old);
    // Of all rotations, only the best leaves this symmetric and definite.
    assert_absolute(&cosines, &cosines.t().to_owned(), 1e-12, "the overlap");
    assert!(cosines.diag().iter().all(|&cosine| cosine > 0.999) && !model.warns("components_mixed"));
    assert_covariances_follow(&model, &plain);
    let first = json_numbers(&model.summary["drift"]["rotation"][0]).insert_axis(Axis(1));
    let eigenvectors = fresh(&workspace, "-k 2").components;
    assert_absolute(&eigenvectors.dot(&first), &model.components.slice(s![.., ..1]).to_owned(), 1e-9, "PC1");
}

#[test]
fn coordinates_are_matched_by_name_and_an_unrelated_model_is_refused() {
    let data = spiked(500, 8, 8);
    let workspace = Workspace::with(Table::scalars(&data));
    workspace.succeed("fit data.parquet -k 3 -o old.parquet");
    workspace.write("reversed.parquet", Table::scalars(&data).reversed());
    workspace.fit("reversed.parquet -k 3 --align-to old.parquet --max-drift 0.01");
    workspace.write("other.parquet", Table::doubles(&spiked(100, 9, 9)));
    workspace.refuse("fit other.parquet --align-to old.parquet", "mismatch").in_file("old.parquet");
    workspace.refuse("fit other.parquet --align-to absent.parquet", "no_files");
    for flags in ["--max-drift 5", "--rotate", "--on-change error", "--align-to old.parquet --max-drift 91"] {
        workspace.refuse(&format!("fit data.parquet {flags}"), "usage");
    }
    assert!(workspace.fit("other.parquet -k 3 --state state").warns("not_aligned"));
}

#[test]
fn a_rotated_model_reports_and_whitens_by_the_variance_of_its_scores() {
    let workspace = Workspace::new();
    let data = noise(500, 4, 1) * array![5.0, 2.0, 0.1, 0.1];
    workspace.write("new.parquet", Table::doubles(&data));
    workspace.write("old.parquet", Table::doubles(&(noise(500, 4, 2) * array![2.0, 5.0, 0.1, 0.1])));
    workspace.succeed("fit old.parquet -k 2 -o old.model");
    let pca = fadi::Pca::builder()
        .option("rank", 2)
        .option("tol", 1e-10)
        .option("rotate", true)
        .option("align_to", workspace.path("old.model").display())
        .option("state", workspace.path("state").display())
        .build()
        .unwrap();
    // The second fit finds nothing new, so its summary has no drift.
    for run in ["the fit", "the refit"] {
        let model = pca.fit(fadi::Input::files([workspace.path("new.parquet")])).unwrap();
        let scores = model.transform(data.view()).unwrap();
        let variances = scores.var_axis(Axis(0), 1.0);
        assert!(variances[0] < variances[1] / 4.0, "{variances}");
        assert_relative(model.explained_variance(), variances.view(), 1e-8, run);
        let whitened = (scores * model.whitening()).var_axis(Axis(0), 1.0);
        assert_relative(whitened.view(), array![1.0, 1.0].view(), 1e-8, run);

        model.save(workspace.path(MODEL)).unwrap();
        workspace.succeed(&format!("export {MODEL} --format csv -o out"));
        let lines = String::from_utf8(workspace.read_bytes("out.eigenval")).unwrap();
        let exported: Array1<f64> = lines.lines().map(|line| line.parse().unwrap()).collect();
        assert_relative(exported.view(), variances.view(), 1e-8, run);
    }
}
