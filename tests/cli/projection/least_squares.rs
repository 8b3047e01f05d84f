//! Least squares over the calls that a person has, and what comes with it: covariances and residuals.

use ndarray_linalg::{Inverse, LeastSquaresSvd};

use super::*;
use crate::support::output::Contents;

pub fn flags(file: &Contents, name: &str) -> Vec<bool> {
    use arrow_array::cast::AsArray;
    file.chunks(name).flat_map(|chunk| chunk.as_boolean().iter()).map(Option::unwrap).collect()
}

#[test]
fn scores_and_covariances_are_those_of_lapacks_least_squares() {
    // Thirteen components take two lines of the kernel, and 1,003 variants end within one of its steps.
    let cohort = Cohort::new(calls(1003, 90, 0.0, 40));
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    let model = workspace.fit("set.bed -k 13 --tol 1e-6 --precision f64 --weights weights.parquet");
    let standardised = Oracle::genotypes(&cohort.calls).standardised;
    let loadings = standardised.dot(&model.components);

    // The gaps are where PC1 has most of its weight, so no factor for each component makes up for them.
    let mut random = Random::new(41);
    let mut thin = cohort.with_people(0..23);
    for ((variant, _), call) in thin.calls.indexed_iter_mut() {
        if random.chance(if loadings[[variant, 0]] * loadings[[variant, 1]] > 0.0 { 0.8 } else { 0.05 }) {
            *call = -1.0;
        }
    }
    let thin = thin.with_variants(100..1003);
    thin.write(&workspace, "new");
    workspace.write("new.parquet", thin.table(Layout::List));
    for input in ["new.bed", "new.parquet"] {
        let (scores, _) = project(&workspace, input);
        let covariances = workspace.read(OUT).vectors("covariance");
        for person in 0..23 {
            let is_used = |&row: &usize| thin.calls[[row - 100, person]] >= 0.0 && loadings[[row, 0]] != 0.0;
            let called: Vec<usize> = (100..1003).filter(is_used).collect();
            let design = loadings.select(Axis(0), &called);
            let values = standardised.column(person).select(Axis(0), &called);
            let expected = design.least_squares(&values).unwrap().solution;
            assert!((&scores.row(person) - &expected).iter().all(|error| error.abs() < 1e-5), "{input}");
            let residuals = values - design.dot(&expected);
            let variance = residuals.dot(&residuals) / (called.len() - 13) as f64;
            let found = covariances.row(person).to_shape((13, 13)).unwrap().to_owned();
            assert_absolute(&found, &(design.t().dot(&design).inv().unwrap() * variance), 1e-7, input);
        }
    }
    project(&workspace, "new.bed --no-covariance");
    assert!(!workspace.read(OUT).names().contains(&"covariance"));
}

#[test]
fn a_handful_of_calls_gives_a_wide_region_and_no_residual() {
    let mut cohort = Cohort::new(calls(400, 40, 0.0, 42));
    let (workspace, model) = fitted(&cohort);
    cohort.calls.slice_mut(s![2.., 0]).fill(-1.0);
    let (scores, report) = project_cohort(&workspace, &cohort, "");
    let file = workspace.read(OUT);
    let farthest = model.components.fold(0.0, |most: f64, value| most.max(value.abs()));
    assert!(warns(&report, "few_calls") && scores.row(0).iter().all(|score| score.abs() < farthest));
    assert!(file.vectors("covariance")[[0, 0]] > 0.3 / 40.0);
    assert_eq!(file.chunks("residual").map(|chunk| chunk.null_count()).sum::<usize>(), 1);
    assert_eq!(file.footer["warnings"], report["warnings"]);
}

#[test]
fn pseudo_haploid_samples_are_recognised_and_their_regions_are_twice_as_wide() {
    let everyone = Cohort::new(calls(3000, 260, 0.0, 43));
    let (workspace, _) = fitted(&everyone.with_people(0..200));
    let mut new = everyone.with_people(200..260);
    let (diploid, report) = project_cohort(&workspace, &new, "");
    assert_eq!([&report["pseudo_haploid"], &report["outliers"]], [0, 0]);
    let narrow = workspace.read(OUT).vectors("covariance");

    let mut random = Random::new(44);
    let mut first_half = new.calls.slice_mut(s![.., ..30]);
    first_half.mapv_inplace(|call| if random.chance(call / 2.0) { 2.0 } else { 0.0 });
    let (scores, report) = project_cohort(&workspace, &new, "");
    let file = workspace.read(OUT);
    assert_eq!(flags(&file, "pseudo_haploid"), Vec::from_iter((0..60).map(|person| person < 30)));
    assert!(warns(&report, "pseudo_haploid") && report["outliers"] == 0, "{report}");
    assert!(file.numbers("residual").iter().all(|residual| (residual - 1.0).abs() < 0.07));
    let widths = &file.vectors("covariance").slice(s![..30, 0]) / &narrow.slice(s![..30, 0]);
    assert!((widths.mean().unwrap() - 2.0).abs() < 0.1, "{widths}");
    assert!(slopes(&scores, &diploid).iter().all(|slope| (slope - 1.0).abs() < 0.05));
}

#[test]
fn a_tight_cap_takes_the_people_in_parts_and_changes_nothing() {
    let cohort = Cohort::new(calls(60, 9001, 0.05, 45));
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    cohort.with_people(0..100).write(&workspace, "few");
    workspace.fit("few.bed -k 20 --weights weights.parquet");
    let call = "set.bed --no-covariance --threads 1";
    let (expected, report) = project(&workspace, call);
    let message = workspace
        .fail(&format!("project weights.parquet {call} -o {OUT} --memory 2MiB"), "memory_too_small")
        .message;
    let (found, tight) =
        project(&workspace, &format!("{call} --memory {}", message.rsplit(' ').next().unwrap()));
    assert!(report["passes"] == 1 && tight["passes"].as_u64() > Some(1), "{tight}");
    assert_absolute(&found, &expected, 1e-9, "in parts");
}

#[test]
fn the_residual_shows_a_continent_that_hapmaps_fit_lacks() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let people = shared::populations(&workspace);
    let is_african = |population: &str| ["YRI", "LWK", "MKK", "ASW"].contains(&population);
    let others = people.iter().step_by(2).filter(|(_, population)| !is_african(population));
    workspace.write_bytes("keep.txt", lines(others.map(|(name, _)| name)));
    workspace.fit("shared/hapmap3.bed -k 3 --keep keep.txt --weights weights.parquet");
    let (_, report) = project(&workspace, "shared/hapmap3.bed");
    let file = workspace.read(OUT);
    let residuals = file.numbers("residual");
    let of = |wanted: &'static [&str]| {
        let own = people
            .iter()
            .zip(&residuals)
            .filter(|((_, population), _)| wanted.contains(&population.as_str()));
        own.map(|(_, residual)| *residual)
    };
    let covered = of(&["CEU", "TSI", "CHB", "CHD", "JPT", "GIH"]).fold(0.0, f64::max);
    assert!(of(&["YRI", "LWK"]).all(|residual| residual > covered), "{covered}");
    let flagged = people.iter().zip(flags(&file, "outlier")).filter(|(_, is_outlier)| *is_outlier);
    assert!(warns(&report, "outliers") && flagged.clone().count() > 100, "{report}");
    // Three components do not describe the American ancestry of MEX either.
    assert!(flagged.into_iter().all(|((_, population), _)| is_african(population) || population == "MEX"));
}
