//! The smallest cap that a command accepts holds, and is at most half as much again as the command then uses.

use crate::support::cohort::{Cohort, lines};
use crate::support::data::{calls, spiked};
use crate::support::edges::{parquet, weighted};
use crate::support::text::{call, csv, vcf};
use crate::support::workspace::Workspace;

/// Each call asks for many threads, and must do with fewer.
#[track_caller]
fn assert_tight(workspace: &Workspace, calls: &[&str]) {
    for call in calls {
        let (cap, peak) = workspace.within_smallest_cap(&format!("{call} --threads 64"));
        assert!(2 * cap <= 3 * peak, "`{call}` asks for {} MiB, and uses {}", cap >> 20, peak >> 20);
    }
}

fn with_cohort(variants: usize, people: usize) -> Workspace {
    let workspace = Workspace::new();
    Cohort::new(calls(variants, people, 0.01, 1)).write(&workspace, "set");
    let fam = String::from_utf8(workspace.read_bytes("set.fam")).unwrap();
    let ids = fam.lines().map(|line| line.split_whitespace().nth(1).unwrap());
    let rows = ids.enumerate().map(|(row, id)| format!("{id},group {}", row % 3));
    workspace.write_bytes("labels.csv", format!("id,label\n{}", lines(rows)));
    workspace
}

#[test]
fn the_smallest_cap_is_tight_for_a_small_cohort() {
    assert_tight(
        &with_cohort(3000, 300),
        &[
            "fit set.bed -k 3 --weights weights.parquet -o model.parquet",
            "project weights.parquet set.bed -o people.parquet",
            "assign model.parquet people.parquet --labels labels.csv -o assigned.parquet",
            "cluster people.parquet -o clusters.parquet",
            "report model.parquet weights.parquet people.parquet --labels labels.csv -o page.html",
            "ancestry set.bed -k 2 -o ancestry",
        ],
    );
}

#[test]
fn the_smallest_cap_is_tight_for_many_people() {
    let workspace = with_cohort(64, 30_000);
    workspace.succeed("fit set.bed -k 10 --max-passes 1 --weights weights.parquet -o model.parquet");
    assert_tight(
        &workspace,
        &[
            "project weights.parquet set.bed -o people.parquet",
            "assign model.parquet people.parquet --labels labels.csv -o assigned.parquet",
            "cluster model.parquet --clusters 2 -o clusters.parquet",
            "report model.parquet -o page.html",
            "export model.parquet --format npy -o exported",
            "convert set.bed -o packed",
        ],
    );
}

#[test]
fn the_smallest_cap_is_tight_for_text_and_triples() {
    let workspace = Workspace::new();
    workspace.write_bytes("calls.vcf", vcf(&calls(1000, 500, 0.01, 2), "GT", call));
    workspace.write_bytes("wide.csv", csv(&spiked(300, 600, 3)));
    let data = spiked(500, 40, 4);
    let triples: Vec<_> = data.indexed_iter().map(|((row, column), &value)| (row, column, value)).collect();
    workspace.write_bytes("triples.parquet", parquet(weighted(&triples)));
    assert_tight(
        &workspace,
        &[
            "convert calls.vcf -o calls",
            "convert wide.csv -o wide",
            "fit calls.vcf -k 2 -o of-calls.parquet",
            "fit triples.parquet --triples -k 3 -o model.parquet",
            "transform model.parquet triples.parquet -o scores.parquet",
        ],
    );
}

#[test]
fn a_tight_cap_converts_to_smaller_row_groups_with_the_same_values() {
    let workspace = Workspace::new();
    let data = spiked(40_000, 20, 5);
    workspace.write_bytes("long.csv", csv(&data));
    workspace.within_smallest_cap("convert long.csv -o tight");
    workspace.succeed("convert long.csv -o roomy");
    let groups = |folder| workspace.succeed(&format!("inspect {folder}"))["sites"].as_u64().unwrap();
    assert!(groups("tight") > groups("roomy"));
    assert_eq!(workspace.read("tight/long.parquet").numbers("x19"), data.column(19));
}

#[test]
fn a_table_of_labels_may_have_a_long_line() {
    let workspace = with_cohort(100, 30);
    workspace.succeed("fit set.bed -k 2 -o model.parquet");
    let labels = String::from_utf8(workspace.read_bytes("labels.csv")).unwrap();
    workspace.write_bytes("long.csv", format!("{labels}nobody,{}\n", "x".repeat(500_000)));
    assert_eq!(workspace.succeed("report model.parquet --labels long.csv -o page.html")["labelled"], 30);
}
