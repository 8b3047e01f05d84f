//! Further rounds, which reach the refined answer.

use super::*;
use crate::support::data::slow_decay;
use crate::support::edges::{assert_exact, symmetric};
use crate::support::oracle::{DEFAULT, miss};
use crate::support::shared::{self, hapmap};

fn slow_sites() -> (Array2<f64>, Workspace) {
    let parts = [0, 1, 2].map(|site| slow_decay(300, 160, site) + 0.02 * site as f64);
    (pooled(&parts), with_sites(parts.iter().map(Table::doubles)))
}

#[test]
fn rounds_reach_exact_pca_of_rows() {
    let (data, workspace) = slow_sites();
    let model = refined(&workspace, &SITES, "-k 4");
    Oracle::centred(&data).assert_matches(&model, &DEFAULT);
    assert_eq!(model.summary["passes"], model.summary["round"]["number"]);
    let model = refined(&workspace, &SITES, "-k 4 --no-center --sketch-count 1 --sketch-width 24");
    Oracle::uncentred(&data).assert_matches(&model, &DEFAULT);
    assert_eq!(model.summary["round"]["width"], 160 / 4);

    // A script with a fixed number of rounds goes on past convergence.
    let sketches = sketch_each(&workspace, &SITES, "--basis basis");
    Oracle::uncentred(&data).assert_matches(&workspace.fit(&format!("{sketches} --state state")), &DEFAULT);
}

#[test]
fn rounds_reach_the_refined_fit_of_every_model() {
    let parts = unequal_sites(0.0);
    let workspace = with_sites(parts.iter().map(Table::doubles));
    for flags in ["-k 3 --scale", "-k 3 --kind heterogeneous", "-k 3 --kind mixture", "-k auto --max-rank 8"]
    {
        let flags = format!("{flags} --inference --tol 1e-8");
        assert_same_fit(
            &refined(&workspace, &SITES, &flags),
            &workspace.fit(&format!("a b c {flags}")),
            1e-6,
        );
    }
    let edges = three_blocks(150, 7);
    let workspace = with_edges(&edges, |part| parquet(unweighted(part)));
    assert_exact(&refined(&workspace, &SITES, "-k 3 --kind network"), &symmetric(&edges, 150));
    let flags = "-k 2 --kind network --directed";
    let (model, pooled) = (refined(&workspace, &SITES, flags), workspace.fit(&format!("a b c {flags}")));
    assert!(miss(model.components.view(), pooled.components.view()) <= 1e-4);
}

#[test]
fn a_round_needs_every_site_its_basis_and_its_state() {
    let (_, workspace) = slow_sites();
    let sketches = sketch_each(&workspace, &SITES, "-k 4");
    workspace.succeed(&format!("merge {sketches} -o first"));
    workspace.refuse("fit first --next-basis basis", "usage").mentions("--state");
    workspace.succeed("fit first --state state --next-basis basis");
    workspace.succeed("fit a.sketch b.sketch --state other --next-basis other-basis");
    let lacking = workspace.succeed("inspect c.sketch")["sites"][0]["id"].as_str().unwrap().to_owned();
    workspace
        .refuse("fit a.sketch b.sketch --state state --next-basis basis", "mismatch")
        .mentions("new --state");

    sketch_each(&workspace, &SITES, "--basis basis");
    workspace.refuse("fit a.sketch b.sketch --state state", "mismatch").mentions(&lacking);
    workspace.refuse(&format!("fit {sketches}"), "usage").mentions("--state");
    workspace
        .refuse(&format!("fit {sketches} --state other"), "mismatch")
        .mentions("did not write the basis");
    workspace.refuse(&format!("fit {sketches} --state state -k 3"), "mismatch").mentions("-k");
    workspace.refuse(&format!("fit {sketches} --state state --strict"), "not_converged");
    assert!(workspace.fit(&format!("{sketches} --state state")).warns("not_converged"));
    workspace.refuse("merge a.sketch first", "mismatch").mentions("round 1");
    workspace.succeed("sketch b --basis other-basis -o stray");
    workspace.refuse("merge a.sketch stray", "mismatch").mentions("another basis");
    workspace.refuse("sketch c --basis other-basis", "mismatch").mentions("first round");
    workspace.refuse("sketch c --basis basis --seed 3", "mismatch").mentions("--seed");
    workspace.refuse("sketch c --basis first", "mismatch").mentions("not a fadi basis");

    // Far from the bytes that a site is known by.
    workspace.edit("c", |bytes| {
        let value = slow_decay(300, 160, 2)[[70, 0]] + 0.04;
        let at = bytes.windows(8).position(|window| window == value.to_le_bytes()).unwrap();
        bytes[at..at + 8].copy_from_slice(&50f64.to_le_bytes());
    });
    workspace.refuse("sketch c --basis basis", "changed_input");
}

#[test]
fn a_round_that_is_run_again_gives_the_same_basis() {
    let (_, workspace) = slow_sites();
    for (round, basis) in ["", "--basis basis", "--basis basis"].into_iter().enumerate() {
        let sketches = sketch_each(&workspace, &SITES, &format!("-k 4 {basis}"));
        workspace.succeed(&format!("merge {sketches} -o round-{}", round + 1));
        workspace.succeed(&format!("fit {sketches} --state state --next-basis basis"));
        workspace.succeed("fit c.sketch a.sketch b.sketch --threads 1 --state state --next-basis again");
        assert_eq!(workspace.read("basis").vectors("vectors"), workspace.read("again").vectors("vectors"));
        assert_eq!(workspace.read("basis").footer["checksum"], workspace.read("again").footer["checksum"]);
    }
    for stale in ["round-1", "round-2"] {
        workspace
            .refuse(&format!("fit {stale} --state state --next-basis basis"), "mismatch")
            .mentions("gone on");
    }
}

#[track_caller]
pub fn assert_narrow(summaries: &[Value]) {
    for summary in summaries {
        assert!(4 * summary["round"]["width"].as_u64().unwrap() <= summary["dimension"].as_u64().unwrap());
    }
}

#[test]
fn four_sites_with_other_variants_of_hapmap_converge_within_seven_rounds() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let cohort = Cohort::read(&workspace, "shared/hapmap3");
    let quarter = cohort.variants.len().div_ceil(4);
    for site in 0..4 {
        cohort
            .with_variants(site * quarter..cohort.variants.len().min((site + 1) * quarter))
            .write(&workspace, &site.to_string());
    }
    let flags = "-k 10 --split variants --sketch-count 11";
    let mut summaries = converge(&workspace, &["0.bed", "1.bed", "2.bed", "3.bed"], flags, 7);
    assert_narrow(&summaries);
    let model = Model::new(flags, summaries.pop().unwrap(), &workspace.path("result"));
    hapmap(&workspace).oracle.assert_matches(&model, &DEFAULT);
}
