//! `fadi relatives`, against plink2's table and its unrelated set.

use std::collections::{BTreeMap, HashSet};

use super::families::families;
use super::{KERNELS, lines_of};
use crate::support::cohort::{Cohort, run_plink2};
use crate::support::data::dosages;
use crate::support::random::Random;
use crate::support::table::Layout;
use crate::support::text::warning;
use crate::support::workspace::Workspace;

/// The kinship, the share of IBS0 and the number of variants, by the two people's ids.
type Pairs = BTreeMap<[String; 2], [f64; 3]>;

fn pairs(workspace: &Workspace) -> Pairs {
    let file = workspace.read("pairs.parquet");
    let people = file.strings("id1").into_iter().zip(file.strings("id2")).map(<[String; 2]>::from);
    let numbers = file.matrix(&["kinship", "ibs0", "variants"]);
    let pairs: Pairs = people.zip(numbers.rows().into_iter().map(|row| [row[0], row[1], row[2]])).collect();
    assert_eq!(pairs.len(), numbers.nrows());
    pairs
}

/// Compares the pairs and the unrelated set with plink2's, and returns the number of pairs.
#[track_caller]
fn assert_as_in_plink2(workspace: &Workspace, stem: &str, cutoff: f64) -> usize {
    run_plink2(
        workspace,
        &format!("--bfile {stem} --make-king-table --king-table-filter {cutoff} --out peer"),
    );
    let table = lines_of(workspace, "peer.kin0");
    assert_eq!(table[0], "#FID1\tIID1\tFID2\tIID2\tNSNP\tHETHET\tIBS0\tKINSHIP");
    let found = pairs(workspace);
    assert_eq!(found.len(), table.len() - 1);
    let order = workspace.read("pairs.parquet").strings("id1");
    for (line, first) in table[1..].iter().zip(order) {
        let fields: Vec<&str> = line.split('\t').collect();
        assert_eq!(first, fields[1]);
        let own = found[&[fields[1], fields[3]].map(str::to_owned)];
        let expected = [7, 6, 4].map(|at| fields[at].parse::<f64>().unwrap());
        // plink2 prints six digits.
        assert!(
            own.iter()
                .zip(expected)
                .all(|(own, expected)| (own - expected).abs() <= 5.1e-6 * expected.abs().min(1.0)),
            "{line}: {own:?}"
        );
    }

    let unrelated = lines_of(workspace, "unrelated.txt");
    let ids: HashSet<&str> = unrelated.iter().map(|line| line.split('\t').nth(1).unwrap()).collect();
    assert!(!found.keys().any(|pair| pair.iter().all(|id| ids.contains(id.as_str()))));
    run_plink2(workspace, &format!("--bfile {stem} --king-cutoff {} --out peer", cutoff.max(0.0)));
    assert!(cutoff < 0.0 || unrelated.len() >= lines_of(workspace, "peer.king.cutoff.in.id").len() - 1);
    found.len()
}

#[test]
fn the_exhaustive_table_is_plink2s_with_every_kernel() {
    let mut cohort = families(2300, 100, 10, 0.01, 1).cohort;
    // One child lacks most calls, and two relatives have mostly different variants.
    for (variant, mut row) in cohort.calls.rows_mut().into_iter().enumerate() {
        for (person, lacks) in [(100, variant % 10 > 1), (102, variant < 1000), (103, variant > 1300)] {
            row[person] = if lacks { -1.0 } else { row[person] };
        }
    }
    let workspace = Workspace::new();
    cohort.write(&workspace, "cohort");
    let call = "relatives cohort.bed --exhaustive --unrelated unrelated.txt -o pairs.parquet";
    for (cutoff, counts) in [(-2.0, 131 * 65..131 * 65 + 1), (0.02, 150..2000), (0.0884, 90..110)] {
        let summary = workspace.succeed(&format!("{call} --cutoff {cutoff}"));
        assert!(counts.contains(&assert_as_in_plink2(&workspace, "cohort", cutoff)), "{summary}");
        assert_eq!([&summary["duplicates"], &summary["chance_of_loss"]], [1.0, 0.0]);
    }
    let expected = pairs(&workspace);
    for kernel in KERNELS.iter() {
        workspace.succeed(&format!("{call} --kernel {kernel}"));
        assert_eq!(pairs(&workspace), expected, "{kernel}");
    }
    assert_eq!(
        workspace.fit("cohort.bed -k 2 --keep unrelated.txt").count("dimension") as usize,
        lines_of(&workspace, "unrelated.txt").len()
    );
}

#[test]
fn the_screen_loses_no_pair_even_near_the_cutoff_or_with_missing_calls() {
    let mut cohort = families(6600, 900, 60, 0.003, 2).cohort;
    let mut random = Random::new(3);
    for (variant, mut row) in cohort.calls.rows_mut().into_iter().enumerate() {
        for person in 900..930 {
            let lacks = [random.chance(0.6), variant % 5 < 2, variant % 5 > 2][person % 3];
            row[person] = if lacks { -1.0 } else { row[person] };
        }
    }
    let workspace = Workspace::new();
    cohort.write(&workspace, "cohort");
    // Half of the pairs of the second degree lie on either side of this cutoff.
    let summary =
        workspace.succeed("relatives cohort.bed --cutoff 0.12 --unrelated unrelated.txt -o pairs.parquet");
    assert!(summary["stages"][0].as_u64().unwrap() <= 2048, "{summary}");
    assert!((1e-5..1e-3).contains(&summary["chance_of_loss"].as_f64().unwrap()));
    assert!((450..590).contains(&assert_as_in_plink2(&workspace, "cohort", 0.12)), "{summary}");
}

#[test]
fn a_cohort_of_relatives_fits_in_the_smallest_cap_that_is_accepted() {
    // Everyone is a child of the same two people.
    let mut random = Random::new(4);
    let mut calls = ndarray::Array2::zeros((2100, 700));
    for mut row in calls.rows_mut() {
        let parents =
            [0, 1].map(|_| f64::from(u8::from(random.chance(0.4)) + u8::from(random.chance(0.4))) / 2.0);
        row.mapv_inplace(|_: f64| {
            parents.iter().map(|&share| f64::from(u8::from(random.chance(share)))).sum()
        });
    }
    let workspace = Workspace::new();
    Cohort::new(calls).write(&workspace, "cohort");
    let call = "relatives cohort.bed --cutoff 0.23 --unrelated unrelated.txt";
    let cap = workspace.refuse(&format!("{call} --memory 20MiB"), "memory_too_small").smallest_cap();
    workspace.refuse(&format!("{call} --memory {}MiB", cap - 1), "memory_too_small");
    let (summary, peak) = workspace.succeed_measured(&format!("{call} --memory {cap}MiB -o pairs.parquet"));
    assert!(peak <= cap << 20, "{peak} bytes under {cap} MiB");
    assert!(warning(&summary, "mostly_related").is_some());
    assert!(assert_as_in_plink2(&workspace, "cohort", 0.23) > 700 * 699 / 4);
}

#[test]
fn dosages_count_as_calls_only_near_a_whole_number() {
    let mut cohort = families(2200, 30, 2, 0.01, 5).cohort.with_variants(0..700);
    let blurred = dosages(&cohort.calls, 6);
    let workspace = Workspace::new();
    workspace
        .write("dosages.parquet", Cohort { calls: blurred.clone(), ..cohort.clone() }.table(Layout::Scalars));
    cohort.calls =
        blurred.mapv(|dosage| if (dosage - dosage.round()).abs() <= 0.1 { dosage.round() } else { -1.0 });
    cohort.write(&workspace, "rounded");
    let [soft, hard] = ["dosages.parquet --id-columns POS", "rounded.bed"].map(|input| {
        let summary = workspace.succeed(&format!("relatives {input} -o pairs.parquet"));
        assert!(warning(&summary, "few_variants").is_some());
        workspace.read("pairs.parquet").matrix(&["kinship", "ibs0", "variants"])
    });
    assert!(soft.nrows() >= 15);
    assert_eq!(soft, hard);
}

#[test]
fn people_whom_the_result_could_not_name_or_compare_are_pointed_out() {
    let mut cohort = families(2200, 20, 0, 0.0, 7).cohort;
    cohort.calls.column_mut(0).mapv_inplace(|call| if call == 1.0 { 2.0 } else { call });
    cohort.calls.column_mut(1).fill(-1.0);
    let workspace = Workspace::new();
    cohort.write(&workspace, "cohort");
    let summary = workspace.succeed("relatives cohort.bed -o pairs.parquet");
    assert!(warning(&summary, "no_heterozygotes").unwrap().starts_with("2 samples"));
    assert_eq!([&summary["pairs"], &summary["unrelated"]], [0, 21]);
    assert!(pairs(&workspace).is_empty());
    assert_eq!(
        workspace.succeed("relatives cohort.bed --mind 0.5 --geno 0.01 -o pairs.parquet")["samples"],
        20
    );

    workspace.refuse("relatives cohort.bed --cutoff 0.6", "usage");
    workspace.refuse("relatives cohort.bed --unrelated earlier.parquet", "usage").mentions("same file");
    cohort.people[3] = cohort.people[9].clone();
    cohort.write(&workspace, "cohort");
    workspace.refuse("relatives cohort.bed --unrelated list.txt", "unsupported").mentions("F4 S9");
}

#[test]
fn pairs_of_version_1_open() {
    let workspace = Workspace::new();
    workspace.write_bytes("pairs.parquet", include_bytes!("../../../fixtures/pairs-v1.parquet"));
    let footer = workspace.succeed("inspect pairs.parquet");
    assert_eq!([&footer["samples"], &footer["variants"], &footer["pairs"]], [3, 4, 1]);
    assert_eq!(pairs(&workspace)[&["S1", "S0"].map(str::to_owned)], [0.375, 0.0, 4.0]);
}
