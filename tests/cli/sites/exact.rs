//! `sketch --exact`: sketches that hold the whole covariance, against LAPACK.

use super::*;
use crate::support::data::slow_decay;
use crate::support::edges::{assert_exact, symmetric};
use crate::support::oracle::DOUBLE;

#[test]
fn one_round_is_exact_at_any_rank_and_the_plain_round_points_to_it() {
    let data = slow_decay(900, 60, 1) + 50.0;
    let days = [0..300, 300..301, 301..900].map(|rows| Table::doubles(data.slice(ndarray::s![rows, ..])));
    let workspace = with_sites(days);
    for (site, flags) in SITES.iter().zip(["-k 12", "-k 3 --seed 5", "--order gram"]) {
        sketch_each(&workspace, &[site], &format!("--exact {flags}"));
    }
    workspace.succeed("merge a.sketch b.sketch -o ab.sketch");
    for rank in [12, 30] {
        let model = workspace.fit(&format!("ab.sketch c.sketch -k {rank}"));
        Oracle::centred(&data).assert_matches(&model, &DOUBLE);
        assert_eq!(model.summary["converged"], true);
        assert!(!model.warns("one_pass") && !model.warns("weak_component"));
    }

    let plain = workspace.fit(&format!("{} -k 12", sketch_each(&workspace, &SITES, "-k 12")));
    assert!(Oracle::centred(&data).miss(&plain) > 0.01);
    let advice = plain.summary["warnings"].to_string();
    assert!(advice.contains("sketch --exact") && !advice.contains("--no-refine"), "{advice}");

    workspace.refuse("fit ab.sketch c.sketch", "mismatch").mentions("--exact is off here");
    workspace.refuse("fit c.sketch --exact", "mismatch").mentions("--exact");
    workspace.refuse("sketch a --exact --order sketch", "usage").mentions("--exact");
}

#[test]
fn a_plain_round_is_silent_where_it_is_close_to_exact() {
    let data = spiked(3000, 60, 2);
    let workspace = with_sites([Table::doubles(&data)]);
    let model = workspace.fit(&sketch_each(&workspace, &["a"], "-k 3"));
    assert!(Oracle::centred(&data).miss(&model) < 0.001);
    assert!(!model.warns("one_pass"));
}

#[test]
fn scales_and_the_means_of_gaps_need_no_round_of_their_own() {
    let mut parts = unequal_sites(1e6);
    let mut random = Random::new(3);
    parts.iter_mut().flatten().filter(|_| random.chance(0.1)).for_each(|value| *value = f64::NAN);
    parts[0].column_mut(7).fill(f64::NAN);
    let mut filled = pooled(&parts);
    for mut column in filled.columns_mut() {
        let present: Vec<f64> = column.iter().copied().filter(|value| !value.is_nan()).collect();
        let mean = 1e6 + present.iter().map(|value| value - 1e6).sum::<f64>() / present.len() as f64;
        column.mapv_inplace(|value| if value.is_nan() { mean } else { value });
    }
    let workspace = with_sites(parts.iter().map(Table::doubles));
    for (flags, oracle) in [("", Oracle::centred(&filled)), ("--scale", Oracle::scaled(&filled))] {
        let flags = format!("-k 3 --exact --missing mean --batch-rows 70 {flags}");
        let model = workspace.fit(&sketch_each(&workspace, &SITES, &flags));
        oracle.assert_matches(&model, &DOUBLE);
        assert_eq!(model.summary["passes"], 1);
    }
}

#[test]
fn genotypes_split_either_way() {
    let cohort = Cohort::new(calls(120, 45, 0.02, 4));
    let oracle = Oracle::genotypes(&cohort.calls);
    let workspace = Workspace::new();
    let sites = ["a.bed", "b.bed"];
    cohort.with_variants(0..50).write(&workspace, "a");
    cohort.with_variants(50..120).write(&workspace, "b");
    let model = workspace.fit(&sketch_each(&workspace, &sites, "-k 4 --exact --split variants"));
    assert!(oracle.miss(&model) < 1e-9);

    cohort.with_people(0..20).write(&workspace, "a");
    cohort.with_people(20..45).write(&workspace, "b");
    let rounds = converge(&workspace, &sites, "-k 4 --exact --split samples", 2);
    let found = crate::support::output::json_numbers(&rounds[1]["eigenvalues"]);
    crate::support::oracle::assert_relative(
        found.view(),
        oracle.eigenvalues.slice(ndarray::s![..4]),
        1e-5,
        "people",
    );
}

#[test]
fn a_network_whose_sites_know_other_nodes() {
    let edges = three_blocks(60, 5);
    let workspace = Workspace::new();
    for (site, part) in SITES.iter().zip(edges.chunks(edges.len() / 3 + 1)) {
        workspace.write_bytes(site, parquet(unweighted(part)));
    }
    let sketches = sketch_each(&workspace, &SITES, "-k 3 --kind network --exact");
    assert_exact(&workspace.fit(&sketches), &symmetric(&edges, 60));
}

#[test]
fn the_library_and_the_command_share_them() {
    let parts = unequal_sites(0.0);
    let workspace = with_sites([Table::doubles(&parts[0])]);
    sketch_each(&workspace, &["a"], "--exact");
    let mut library = fadi::Pca::builder().rank(3).build().unwrap().sketch().unwrap();
    parts[1..].iter().try_for_each(|rows| library.update(rows)).unwrap();
    library.save(workspace.path("library")).unwrap();
    let oracle = Oracle::centred(&pooled(&parts));
    oracle.assert_matches(&workspace.fit("a.sketch library -k 3"), &DOUBLE);
    assert_eq!(workspace.succeed("inspect library")["rows"], 251);

    library.merge_file(workspace.path("a.sketch")).unwrap();
    let model = library.solve().unwrap();
    assert!(crate::support::oracle::miss(model.components().t(), oracle.components(3)) < 1e-12);
}
