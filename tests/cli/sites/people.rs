//! `--split samples`: sites that hold different people, and end by projecting their own.

use std::collections::HashMap;

use ndarray::s;

use super::rounds::assert_narrow;
use super::*;
use crate::support::data::dosages;
use crate::support::oracle::{assert_relative, miss};
use crate::support::output::json_numbers;
use crate::support::shared::{self, hapmap};
use crate::support::table::Layout;

const BEDS: [&str; 3] = ["a.bed", "b.bed", "c.bed"];

/// The people of four populations in order, so that each site has its own frequencies.
fn everyone() -> Cohort {
    Cohort::new(calls(700, 132, 0.03, 8)).with_people((0..4).flat_map(|first| (first..132).step_by(4)))
}

/// The last site counts the other allele at every third variant, as after PLINK 1's `--make-bed`.
fn hospitals(everyone: &Cohort) -> Workspace {
    let workspace = Workspace::new();
    for (site, people) in SITES.iter().zip([0..67, 67..70, 70..132]) {
        let mut own = everyone.with_people(people);
        (0..700).step_by(3).filter(|_| *site == "c").for_each(|row| own.swap(row));
        own.write(&workspace, site);
    }
    workspace
}

/// The sites' own projections, put together, must be the components of a fit of everyone.
#[track_caller]
fn assert_projects(workspace: &Workspace, sites: &[&str], summary: &Value, oracle: &Oracle) {
    let project = |site: &&str| {
        workspace.succeed(&format!("project result {site} --missing mean -o own"));
        workspace.read("own").components()
    };
    let (scores, eigenvalues) =
        (pooled(&Vec::from_iter(sites.iter().map(project))), json_numbers(&summary["eigenvalues"]));
    let rank = eigenvalues.len();
    assert_relative(eigenvalues.view(), oracle.eigenvalues.slice(s![..rank]), 1e-3, "the eigenvalues");
    assert_absolute(&scores.t().dot(&scores), &Array2::eye(rank), 1e-4, "the scale of the projections");
    assert!(miss(oracle.components(rank), scores.view()) <= 1e-4);
}

#[test]
fn hospitals_reach_the_components_of_everyone_and_name_nobody() {
    let everyone = everyone();
    let workspace = hospitals(&everyone);
    let summaries = converge(&workspace, &BEDS, "-k 3 --split samples", 7);
    assert_eq!((&summaries[0]["round"]["number"], &summaries[0]["rank"]), (&0.into(), &0.into()));
    let last = summaries.last().unwrap();
    assert_eq!((&last["rows"], &last["dimension"]), (&132.into(), &700.into()));
    assert_projects(&workspace, &BEDS, last, &Oracle::genotypes(&everyone.calls));
    assert_eq!(workspace.succeed("inspect result")["samples"], 132);
    for file in ["a.bed.sketch", "basis", "result"] {
        assert!(
            !workspace.read_bytes(file).windows(4).any(|window| window == b"S124" || window == b"S128"),
            "{file}"
        );
    }
}

#[test]
fn one_round_equals_the_one_pass_fit_of_the_same_file_sets() {
    let workspace = hospitals(&everyone());
    let flags = "-k 3 --split samples --sketch-count 5 --maf 0.2 --geno 0.04";
    sketch_each(&workspace, &BEDS, flags);
    workspace.refuse("fit a.bed.sketch", "usage").mentions("--next-basis");
    workspace.succeed("merge c.bed.sketch b.bed.sketch -o two");
    workspace.succeed("fit two a.bed.sketch --next-basis basis");
    let sketches = sketch_each(&workspace, &BEDS, "--basis basis");
    workspace.refuse("fit a.bed.sketch b.bed.sketch", "mismatch").mentions("62 rows");
    let model = workspace.fit(&sketches);
    for way in ["", "--precision f64", "--batch-rows 5"] {
        let pooled = workspace.fit(&format!("a.bed b.bed c.bed {flags} --no-refine {way}"));
        assert_relative(model.eigenvalues.view(), pooled.eigenvalues.view(), 1e-5, way);
        assert_absolute(&model.components, &pooled.components, 1e-7, way);
        assert_eq!(model.file.strings("alt"), pooled.file.strings("alt"));
    }
}

#[test]
fn filters_go_by_the_frequencies_of_all_sites() {
    let everyone = everyone();
    let workspace = hospitals(&everyone);
    everyone.write(&workspace, "all");
    let usual = workspace.fit("all.bed -k 3 --maf 0.2 --geno 0.04 --weights usual");
    let summary =
        workspace.succeed("fit a.bed b.bed c.bed -k 3 --maf 0.2 --geno 0.04 --split samples -o result");
    assert_eq!(summary["filters"], usual.summary["filters"]);
    let ids = workspace.read("usual").strings("id");
    assert_eq!(workspace.read("result").strings("id"), ids);
    let [ours, theirs] = ["result", "usual"].map(|file| workspace.read(file).matrix(&["call_rate"]));
    assert_absolute(&ours, &theirs, 1e-12, "the call rates");
    let taken = everyone.with_variants(ids.iter().map(|id| id[1..].parse().unwrap()));
    assert!(ids.len() < 500);
    assert_projects(&workspace, &BEDS, &summary, &Oracle::genotypes(&taken.calls));
    let [ours, theirs] =
        ["result", "usual"].map(|file| json_numbers(&workspace.read(file).footer["shrinkage"]));
    assert_relative(ours.view(), theirs.view(), 1e-3, "the shrinkage");
}

#[test]
fn a_folder_may_have_a_file_for_each_cohort_and_chromosome() {
    let (workspace, everyone) = (Workspace::new(), everyone());
    everyone.write(&workspace, "all");
    for (site, people) in [("north", 0..50), ("south", 50..132)] {
        for (part, rows) in [(1, 0..300), (2, 300..700)] {
            everyone
                .with_people(people.clone())
                .with_variants(rows)
                .write(&workspace, &format!("sets/{part}-{site}"));
        }
    }
    for _ in 0..2 {
        workspace.succeed("fit sets -k 3 --split samples -o sets/weights");
    }
    let summary = workspace.succeed("fit sets -k 3 --split samples -o result");
    assert_projects(&workspace, &["all.bed"], &summary, &Oracle::genotypes(&everyone.calls));
    workspace.refuse("fit all.bed sets --split samples", "duplicate_input").mentions("count twice");
    workspace
        .refuse("fit sets/1-north.bed sets/2-south.bed --split samples", "mismatch")
        .mentions("variants");
    workspace.refuse("fit sets --split samples --inference", "usage").mentions("--inference");
}

#[test]
fn dosages_in_list_columns_are_pooled_too() {
    let (workspace, mut everyone) = (Workspace::new(), everyone());
    everyone.calls = dosages(&everyone.calls, 9);
    workspace.write("a", everyone.with_people(0..66).table(Layout::List));
    workspace.write("b", everyone.with_people(66..132).table(Layout::List));
    let summary = workspace.succeed("fit a b -k 3 --genotypes --split samples -o result");
    assert_projects(&workspace, &["a", "b"], &summary, &Oracle::genotypes(&everyone.calls));
}

#[test]
fn four_sites_with_other_populations_of_hapmap_converge_within_seven_rounds() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let cohort = Cohort::read(&workspace, "shared/hapmap3");
    let text = String::from_utf8(workspace.read_bytes("shared/hapmap3_populations.txt")).unwrap();
    let fields = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let populations: HashMap<_, _> = fields.map(|fields| (fields[1], fields[6])).collect();
    for (site, own) in ["CEU TSI", "CHB CHD JPT", "YRI LWK MKK ASW", "GIH MEX"].iter().enumerate() {
        let is_own =
            |&place: &usize| own.contains(populations[cohort.people[place].split(' ').nth(1).unwrap()]);
        cohort.with_people((0..957).filter(is_own)).write(&workspace, &site.to_string());
    }
    let summaries = converge(
        &workspace,
        &["0.bed", "1.bed", "2.bed", "3.bed"],
        "-k 10 --split samples --sketch-count 7",
        7,
    );
    assert_narrow(&summaries);
    assert_projects(
        &workspace,
        &["shared/hapmap3.bed"],
        summaries.last().unwrap(),
        &hapmap(&workspace).oracle,
    );
}
