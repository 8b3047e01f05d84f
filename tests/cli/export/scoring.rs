//! The printed `plink2 --score` flags on awkward variants.

use super::*;
use crate::support::text;

/// Everyone is male, since plink2 scores Y in males only.
fn assert_scored(cohort: &Cohort, flags: &str) -> Value {
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    workspace.write_bytes("set.fam", lines(cohort.people.iter().map(|person| format!("{person} 0 0 1 -9"))));
    workspace.fit(&format!("set.bed -k 2 --weights weights.parquet {flags}"));
    assert_plink2_scores_as_project_does(&workspace, "set")
}

fn on_chromosomes(names: &str, has_ids: bool) -> Cohort {
    let names: Vec<&str> = names.split(' ').collect();
    let mut cohort = Cohort::new(calls(240, 40, 0.05, 5));
    for (row, variant) in cohort.variants.iter_mut().enumerate() {
        variant.chrom = names[row * names.len() / 240].to_owned();
        if !has_ids {
            variant.id = ".".to_owned();
        }
    }
    cohort
}

#[test]
fn every_kind_of_chromosome_is_scored_with_and_without_ids() {
    for (names, flags) in [
        ("chr1 CHR02 chrUn_gl000220 chrX chrZ", ""),
        ("chr1 chrX 0Y XY PAR1 chrM scaffold_7", "--all-chromosomes"),
        ("1 Y", "--all-chromosomes"),
        ("1 23 24 25 26 27", "--all-chromosomes"),
        ("1 23 26 PAR2", "--all-chromosomes"),
        ("1 23 24 29 30 33", "--chr-set 29"),
        ("1 23 38 X MT", "--chr-set 38 --all-chromosomes"),
    ] {
        for has_ids in [true, false] {
            let report = assert_scored(&on_chromosomes(names, has_ids), flags);
            assert_eq!(warnings(&report).contains(&"renamed_variants"), !has_ids, "{names}");
        }
    }
}

#[test]
fn long_indels_and_shared_ids_are_scored() {
    let mut cohort = on_chromosomes("chr1 chr2", true);
    cohort.variants[3].alleles = ["A".to_owned(), "AC".repeat(30)];
    cohort.variants[4].alleles = ["GT".repeat(900), "G".to_owned()];
    // The two ALT alleles of one site share their id, and nobody has the second.
    cohort.variants[6] = cohort.variants[5].clone();
    cohort.variants[6].alleles[1] = "TTG".repeat(700);
    cohort.calls.row_mut(6).fill(0.0);
    assert_eq!(warnings(&assert_scored(&cohort, "")), ["renamed_variants"]);

    // The weights do not show that the id is shared once a filter has taken the second.
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    workspace.fit("set.bed -k 2 --maf 0.01 --weights weights.parquet");
    assert_same_scores(&workspace, "--bfile set", "set.bed", "--name-by-position");

    // Two probes of one variant differ only in their ids, and another variant has no id.
    let mut cohort = on_chromosomes("chr1 chr2", true);
    cohort.variants[6] = cohort.variants[5].clone();
    cohort.variants[6].id = "probe".to_owned();
    cohort.variants[9].id = ".".to_owned();
    assert_scored(&cohort, "");
}

#[test]
fn multi_allelic_variants_are_scored() {
    let vcf = text::vcf(&calls(22, 40, 0.05, 6), "GT", text::call);
    for has_ids in [true, false] {
        let edit = |(number, line): (usize, &str)| {
            let mut line = line.to_owned();
            if !line.starts_with('#') && number % 2 == 0 {
                line = line.replace("\tA\t", "\tA,CT\t").replacen("0/1", "0/2", 3).replacen("1/1", "1/2", 2);
            }
            if has_ids { line } else { line.replace(&format!("\tv{}\t", number.saturating_sub(3)), "\t.\t") }
        };
        let workspace = Workspace::new();
        workspace.write_bytes("set.vcf", lines(vcf.lines().enumerate().map(edit)));
        workspace.succeed("convert set.vcf -o set");
        workspace.fit("set -k 2 --weights weights.parquet");
        assert!(workspace.read("weights.parquet").strings("alt").contains(&"A,CT".to_owned()));
        let report = assert_same_scores(&workspace, "--vcf set.vcf", "set", "");
        assert_eq!(warnings(&report).contains(&"renamed_variants"), !has_ids);
    }
}
