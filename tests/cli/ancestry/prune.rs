//! `fadi prune`, against the definition of linkage and against plink2.

use ndarray::ArrayView1;

use super::families::families;
use super::{KERNELS, lines_of};
use crate::support::cohort::{Cohort, run_plink2};
use crate::support::table::Layout;
use crate::support::text::warning;
use crate::support::workspace::Workspace;

/// Over the people who have a call at both variants.
fn r2(one: ArrayView1<f64>, other: ArrayView1<f64>) -> f64 {
    let pairs: Vec<(f64, f64)> =
        one.iter().zip(other).map(|(a, b)| (*a, *b)).filter(|(a, b)| a.min(*b) >= 0.0).collect();
    let mean =
        |term: fn(f64, f64) -> f64| pairs.iter().map(|&(a, b)| term(a, b)).sum::<f64>() / pairs.len() as f64;
    let [a, b] = [mean(|a, _| a), mean(|_, b| b)];
    (mean(|a, b| a * b) - a * b).powi(2) / ((mean(|a, _| a * a) - a * a) * (mean(|_, b| b * b) - b * b))
}

fn kept_rows(workspace: &Workspace) -> Vec<usize> {
    lines_of(workspace, "kept.txt").iter().map(|id| id[1..].parse().unwrap()).collect()
}

#[test]
fn no_two_kept_variants_in_a_window_are_linked_and_plink2_keeps_hardly_more() {
    let mut cohort = families(2200, 530, 0, 0.05, 1).cohort.with_variants(600..900);
    cohort.calls.row_mut(5).fill(0.0);
    cohort.calls.row_mut(6).fill(1.0);
    cohort.calls.row_mut(7).fill(-1.0);
    let workspace = Workspace::new();
    cohort.write(&workspace, "cohort");
    for (window, in_plink2, reach, threshold) in [("1000kb", "1000kb", 10, 0.05), ("4", "4 1", 3, 0.3)] {
        let summary =
            workspace.succeed(&format!("prune cohort.bed --window {window} --r2 {threshold} -o kept.txt"));
        let kept = kept_rows(&workspace);
        assert!(kept.is_sorted() && !kept.iter().any(|row| (605..608).contains(row)));
        for (index, &first) in kept.iter().enumerate() {
            for &second in kept[index + 1..].iter().take_while(|&&second| second - first <= reach) {
                let [a, b] = [first - 600, second - 600];
                let is_near = cohort.variants[a].chrom == cohort.variants[b].chrom;
                assert!(
                    !is_near || r2(cohort.calls.row(a), cohort.calls.row(b)) <= threshold,
                    "{first} {second}"
                );
            }
        }
        assert_eq!(
            [&summary["kept"], &summary["linked"], &summary["monomorphic"]],
            [kept.len(), 297 - kept.len(), 3]
        );
        run_plink2(
            &workspace,
            &format!("--bfile cohort --indep-pairwise {in_plink2} {threshold} --out peer"),
        );
        let peer = lines_of(&workspace, "peer.prune.in").len();
        assert!(peer < 290 && kept.len() as f64 >= 0.95 * peer as f64, "{} against {peer}", kept.len());
    }
}

#[test]
fn the_list_does_not_depend_on_the_files_the_kernel_or_the_batches() {
    let cohort = families(2200, 70, 0, 0.02, 2).cohort.with_variants(0..250);
    let workspace = Workspace::new();
    cohort.write(&workspace, "whole");
    // The cut lies between two linked variants.
    cohort.with_variants(0..47).write(&workspace, "parts/a");
    cohort.with_variants(47..250).write(&workspace, "parts/b");
    workspace.write("table.parquet", cohort.table(Layout::List));
    workspace.succeed("prune whole.bed -o kept.txt");
    let expected = kept_rows(&workspace);
    let kernels = KERNELS.iter().map(|kernel| format!("whole.bed --kernel {kernel}"));
    for call in kernels.chain(["parts --batch-rows 1", "table.parquet --threads 1"].map(str::to_owned)) {
        workspace.succeed(&format!("prune {call} -o kept.txt"));
        assert_eq!(kept_rows(&workspace), expected, "{call}");
    }
    assert_eq!(workspace.fit("whole.bed -k 2 --extract kept.txt").count("rows"), expected.len() as u64);
}

#[test]
fn the_rarer_of_two_linked_variants_goes_whichever_comes_first() {
    let common = [0.0, 1.0, 2.0, 1.0, 0.0, 1.0, 2.0, 0.0];
    let rarer = [0.0, 1.0, 2.0, 1.0, 0.0, 0.0, 1.0, 0.0];
    let mut cohort = Cohort::new(ndarray::arr2(&[rarer, common, rarer, rarer]));
    for (variant, pos) in cohort.variants.iter_mut().zip([1, 500, 1_000_500, 1_000_501]) {
        variant.chrom = "1".to_owned();
        variant.pos = pos;
    }
    let workspace = Workspace::new();
    cohort.write(&workspace, "cohort");
    workspace.succeed("prune cohort.bed -o kept.txt");
    assert_eq!(kept_rows(&workspace), [1, 3]);
}

#[test]
fn variants_out_of_order_or_without_ids_are_refused() {
    let cohort = families(2200, 40, 0, 0.0, 3).cohort.with_variants(90..120);
    let workspace = Workspace::new();
    let changed = |change: fn(&mut Cohort)| {
        let mut cohort = cohort.clone();
        change(&mut cohort);
        cohort.write(&workspace, "cohort");
    };
    changed(|cohort| cohort.variants[4].pos = 17);
    workspace
        .refuse("prune cohort.bed", "unsupported")
        .in_file("cohort.bed")
        .at_row(4)
        .mentions("position 17 comes after");
    changed(|cohort| cohort.variants[20].chrom = "chr1".to_owned());
    workspace.refuse("prune cohort.bed --window 5", "unsupported").at_row(20).mentions("comes again");
    changed(|cohort| cohort.variants.iter_mut().for_each(|variant| variant.id = ".".to_owned()));
    workspace.refuse("prune cohort.bed", "unsupported").mentions("--set-all-var-ids");
    changed(|cohort| cohort.variants.iter_mut().for_each(|variant| variant.pos = 0));
    workspace.refuse("prune cohort.bed", "no_rows").mentions("--window 200");
    workspace.succeed("prune cohort.bed --window 200 -o kept.txt");

    changed(|cohort| {
        cohort.variants[2].pos = 0;
        cohort.variants[10..].iter_mut().for_each(|variant| variant.id = "rs1".to_owned());
    });
    let summary = workspace.succeed("prune cohort.bed -o kept.txt");
    assert!(
        warning(&summary, "unplaced_variants").is_some() && warning(&summary, "shared_variant_ids").is_some()
    );
    for call in ["--r2 1", "--r2 NaN", "--window 1", "--window 3furlongs"] {
        workspace.refuse(&format!("prune cohort.bed {call}"), "usage");
    }
    workspace.fail("prune cohort.bed -o cohort.bim", "usage").mentions("also an input");
}

#[test]
fn mind_counts_every_call_of_a_long_row() {
    let mut cohort = Cohort::new(crate::support::data::calls(20, 4200, 0.0, 8));
    for person in [0, 31, 2047, 2048, 4095, 4096, 4199] {
        cohort.calls.slice_mut(ndarray::s![..3, person]).fill(-1.0);
    }
    cohort.calls.slice_mut(ndarray::s![5..7, 100..3000]).fill(-1.0);
    cohort.calls[[5, 2047]] = 1.0;
    let workspace = Workspace::new();
    cohort.write(&workspace, "cohort");
    assert_eq!(workspace.succeed("prune cohort.bed --mind 0.1 -o kept.txt")["filters"]["mind"], 7);
}
