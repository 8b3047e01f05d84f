//! `--linkage`: error bars from blocks of the genome, in a fit and in a projection.

use ndarray_linalg::{Inverse, SVD};

use super::*;
use crate::support::output::Contents;

/// The 95% quantiles of χ² with 2 to 5 degrees of freedom.
const QUANTILES: [(usize, f64); 4] = [(2, 5.9915), (3, 7.8147), (4, 9.4877), (5, 11.0705)];

/// Whether each person's two estimates agree within their 95% region, once the second is rotated onto the first.
fn agreement(first: &Contents, second: &Contents) -> Vec<bool> {
    let [one, other] = [first, second].map(Contents::components);
    let rank = one.ncols();
    let (Some(left), _, Some(right)) = other.t().dot(&one).svd(true, true).unwrap() else { unreachable!() };
    let turn = left.dot(&right);
    let difference = &one - &other.dot(&turn);
    let covariances = [first, second].map(|file| file.vectors("covariance"));
    let limit = QUANTILES.iter().find(|(own, _)| *own == rank).unwrap().1;
    let agrees = |person: usize| {
        let [own, theirs] =
            covariances.each_ref().map(|all| all.row(person).to_shape((rank, rank)).unwrap().into_owned());
        let gap = difference.row(person);
        gap.dot(&(own + turn.t().dot(&theirs).dot(&turn)).inv().unwrap().dot(&gap)) < limit
    };
    (0..one.nrows()).map(agrees).collect()
}

fn share(agrees: impl Iterator<Item = bool>) -> f64 {
    agrees.map(f64::from).collect::<Array1<f64>>().mean().unwrap()
}

#[test]
fn regions_cover_although_each_variant_is_there_four_times() {
    let workspace = Workspace::new();
    let genotypes = calls(880, 400, 0.02, 80);
    for (name, first) in [("a", 0), ("b", 440)] {
        let rows: Vec<usize> = (0..1760).map(|row| first + row / 4).collect();
        let mut cohort = Cohort::new(genotypes.select(Axis(0), &rows));
        cohort
            .variants
            .iter_mut()
            .enumerate()
            .for_each(|(row, variant)| variant.pos = 1 + 100_000 * (row as i64 % 80));
        cohort.write(&workspace, name);
    }
    let coverage = |flags: &str, of_projection: bool| {
        let [first, second] = ["a", "b"].map(|name| {
            let linkage = if of_projection { "" } else { flags };
            let model =
                workspace.fit(&format!("{name}.bed -k 3 --inference --weights weights.parquet {linkage}"));
            of_projection.then(|| project(&workspace, &format!("{name}.bed {flags}")));
            if of_projection { workspace.read(OUT) } else { model.file }
        });
        share(agreement(&first, &second).into_iter())
    };
    for of_projection in [false, true] {
        let [plain, linked] = ["", "--linkage --linkage-block 2"].map(|flags| coverage(flags, of_projection));
        assert!(plain < 0.6 && (0.88..0.99).contains(&linked), "{of_projection}: {plain}, {linked}");
    }
}

#[test]
fn a_state_and_a_rotation_keep_the_regions_and_wrong_calls_are_refused() {
    let workspace = Workspace::new();
    let cohort = Cohort::new(calls(440, 40, 0.02, 81));
    cohort.with_variants(0..220).write(&workspace, "sets/a");
    let call = "sets -k 3 --linkage --weights weights.parquet --tol 1e-6";
    let refit = || workspace.fit("sets -k 3 --linkage --tol 1e-6 --split variants --state state --rotate");
    refit();
    cohort.with_variants(220..440).write(&workspace, "sets/b");
    let rotated = refit();
    let fresh = workspace.fit(call);
    let turn = fresh.components.t().dot(&rotated.components);
    let [found, expected] = [&rotated, &fresh]
        .map(|model| model.file.vectors("covariance").row(5).to_shape((3, 3)).unwrap().into_owned());
    assert_absolute(&found, &turn.t().dot(&expected).dot(&turn), 1e-7, "after a rotated refit");

    workspace.refuse("fit sets -k 20 --linkage", "usage").mentions("--linkage-block");
    cohort.with_variants((0..440).map(|row| row * 7 % 440)).write(&workspace, "unsorted");
    workspace.refuse("fit unsorted.bed -k 3 --linkage", "mismatch").mentions("sorted");
    workspace.refuse("project weights.parquet unsorted.bed --linkage", "mismatch").mentions("sorted");
    for flags in [
        "--linkage-block 5",
        "--linkage --linkage-block 0",
        "--linkage --no-refine",
        "--linkage --split samples",
    ] {
        workspace.refuse(&format!("fit sets {flags}"), "usage").mentions("--linkage");
    }
}

#[test]
fn hapmaps_admixed_people_are_covered_between_odd_and_even_chromosomes() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let people = shared::populations(&workspace);
    for rank in [2, 4, 5] {
        for flag in ["--inference", "--linkage"] {
            let [odd, even] = [2, 1].map(|first| {
                let others: String =
                    (first..=22).step_by(2).map(|number| format!(" --exclude-region {number}")).collect();
                workspace.fit(&format!("shared/hapmap3.bed -k {rank} {flag}{others}")).file
            });
            let agrees = agreement(&odd, &even);
            let of = |wanted: &str| {
                share(
                    people
                        .iter()
                        .zip(&agrees)
                        .filter(|((_, own), _)| own == wanted)
                        .map(|(_, agrees)| *agrees),
                )
            };
            let [asw, mex, all] = [of("ASW"), of("MEX"), share(agrees.iter().copied())];
            println!("K = {rank} {flag}: ASW {asw:.2}, MEX {mex:.2}, everyone {all:.3}");
            let is_covered = asw >= 0.9 && mex >= 0.9;
            assert!(
                is_covered == (flag == "--linkage") && all < 0.985,
                "K = {rank} {flag}: {asw}, {mex}, {all}"
            );
        }
    }
}
