//! `--mind`, `--hwe`, `--snps-only` and `--drop-ambiguous`, against plink2.

use fadi::{ErrorCode, Input, Pca};

use super::*;
use crate::support::shared;

/// Some people lack many calls, some variants have too few or too many heterozygotes, and some have
/// other alleles.
fn flawed(variants: usize, people: usize) -> (Workspace, Cohort) {
    let mut cohort = Cohort::new(calls(variants, people, 0.01, 1));
    let mut random = Random::new(2);
    for ((variant, person), call) in cohort.calls.indexed_iter_mut() {
        if person % 7 == 0 && random.chance(0.1) {
            *call = -1.0;
        } else if variant % 9 == 0 && *call == 1.0 && random.chance(0.5) {
            *call = 2.0;
        } else if variant % 9 == 1 && *call >= 0.0 && random.chance(0.3) {
            *call = 1.0;
        }
    }
    let others = [["A", "T"], ["g", "c"], ["AT", "A"], ["C", "<DEL>"]];
    for (variant, alleles) in cohort.variants.iter_mut().step_by(5).zip(others.iter().cycle()) {
        variant.alleles = alleles.map(str::to_owned);
    }
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    (workspace, cohort)
}

#[test]
fn people_and_variants_are_those_that_plink2_keeps() {
    let (workspace, cohort) = flawed(500, 150);
    workspace.write_bytes(
        "ambiguous.txt",
        lines((0..500).step_by(20).flat_map(|i| [i, i + 5]).map(|i| format!("v{i}"))),
    );
    workspace.write_bytes("remove.txt", lines(&cohort.people[..9]));
    // 400 variants are left for --mind, so that 44 missing calls lie on its threshold.
    let flags = "--remove remove.txt --mind 0.11 --geno 0.03 --hwe 1e-3 --maf 0.1 --snps-only";
    run_plink2(&workspace, &format!("--bfile set {flags} --exclude ambiguous.txt --make-bed --out cut"));
    let cut = Cohort::read(&workspace, "cut");
    assert!((125..138).contains(&cut.people.len()), "{}", cut.people.len());
    let oracle = Oracle::genotypes(&cut.calls);
    let call = format!("set.bed -k 3 {flags} --drop-ambiguous --weights weights.parquet");
    for model in workspace.assert_fits(&call, &oracle, &SINGLE) {
        assert_eq!(names(&model), cut.people);
        assert_counts(&model, json!({"mind": 141 - cut.people.len(), "snps_only": 50, "drop_ambiguous": 50}));
        assert!(model.summary["filters"]["hwe"].as_u64().unwrap() > 10);
    }
    let ids = Vec::from_iter(cut.variants.iter().map(|variant| variant.id.clone()));
    assert_eq!(workspace.read("weights.parquet").strings("id"), ids);

    // The same as a table of dosages, each within 0.1 of its call.
    let mut blurred = cohort.clone();
    blurred.calls.mapv_inplace(|call| if call == 1.0 { 1.0625 } else { call });
    workspace.write("data.parquet", blurred.table(Layout::Scalars).group_rows(64));
    workspace.write_bytes("remove.txt", lines((0..9).map(|person| format!("x{person}"))));
    let model =
        workspace.fit(&format!("data.parquet --genotypes --columns x* -k 3 {flags} --drop-ambiguous"));
    assert_eq!(model.count("dimension"), cut.people.len() as u64);
    let hwe = |model: &Model| model.summary["filters"]["hwe"].clone();
    workspace.write_bytes("remove.txt", lines(&cohort.people[..9]));
    assert_eq!(hwe(&model), hwe(&workspace.fit(&call)));

    run_plink2(&workspace, "--bfile set --mind 0.1 --make-bed --out placed");
    let placed = workspace.succeed("project weights.parquet set.bed --mind 0.1 -o pcs.parquet");
    let expected = Cohort::read(&workspace, "placed").people.len();
    assert_eq!((&placed["samples"], &placed["filters"]["mind"]), (&json!(expected), &json!(150 - expected)));
}

#[test]
fn hapmap_is_filtered_as_by_plink2() {
    let Some(workspace) = shared::workspace() else { return };
    let flags = "--exclude-region 1 --mind 0.003 --hwe 1e-4";
    run_plink2(&workspace, "--bfile shared/hapmap3 --not-chr 1 --mind 0.003 --hwe 1e-4 --make-bed --out cut");
    let count = |file: &str| workspace.read_bytes(file).iter().filter(|&&byte| byte == b'\n').count() as u64;
    let model = workspace.fit(&format!("shared/hapmap3.bed -k 1 --no-refine --sketch-count 1 {flags}"));
    assert_eq!((model.count("dimension"), model.count("rows")), (count("cut.fam"), count("cut.bim")));
    assert!(["mind", "hwe"].iter().all(|key| model.summary["filters"][key].as_u64().unwrap() > 20));
}

#[test]
fn a_refit_judges_call_rates_on_all_files() {
    let (workspace, mut cohort) = flawed(300, 40);
    cohort.calls.slice_mut(ndarray::s![200.., 1]).fill(-1.0);
    cohort.calls.slice_mut(ndarray::s![200..230, 2]).fill(-1.0);
    let flags = "-k 2 --mind 0.25 --split variants --order gram";
    cohort.with_variants(0..200).write(&workspace, "sets/a");
    assert_eq!(workspace.fit(&format!("sets {flags} --state state")).count("dimension"), 40);
    cohort.with_variants(200..300).write(&workspace, "sets/b");
    let refit = workspace.fit(&format!("sets {flags} --state state"));
    let expected = cohort.with_people((0..40).filter(|&person| person != 1));
    assert_eq!(names(&refit), expected.people);
    Oracle::genotypes(&expected.calls).assert_matches(&refit, &SINGLE);
}

#[test]
fn an_array_is_filtered_as_a_file_is() {
    let (workspace, cohort) = flawed(300, 60);
    let pca = Pca::builder().rank(2).genotypes(true).mind(0.1).hwe(1e-2).build().unwrap();
    let of_file = pca.fit(workspace.path("set.bed")).unwrap();
    let names = (0..60).map(|person| format!("S{person}"));
    let of_array = pca.fit(Input::from(cohort.calls.clone()).named(names)).unwrap();
    let filters = &of_array.summary().filters;
    assert!(filters.mind > 0 && filters.hwe > 0);
    assert_eq!(filters, &of_file.summary().filters);
    let refusal = pca.sketch().unwrap().update(cohort.calls.clone()).unwrap_err();
    assert!(refusal.to_string().contains("mind needs all variants"), "{refusal}");
    assert_eq!(pca.fit(cohort.calls).err().unwrap().code(), ErrorCode::Usage);
}

#[test]
fn what_cannot_be_obeyed_is_refused() {
    let (workspace, mut cohort) = flawed(60, 12);
    for flags in ["--mind 2", "--hwe=-1", "--hwe NaN", "--hwe 1e-6 --split samples"] {
        workspace.refuse(&format!("fit set.bed {flags}"), "usage");
    }
    assert!(workspace.fit("set.bed -k 1 --hwe 1e-6 --all-chromosomes").warns("hwe_not_diploid"));
    cohort.calls.row_mut(0).fill(-1.0);
    cohort.write(&workspace, "set");
    workspace.refuse("fit set.bed --mind 0", "no_rows").mentions("nobody is left");
    workspace.write("plain.parquet", crate::support::table::Table::floats(&cohort.calls));
    workspace.refuse("fit plain.parquet --snps-only", "usage").mentions("--genotypes");
    workspace.refuse("fit plain.parquet --genotypes --snps-only", "unknown_column").mentions("\"ref\"");
    workspace.refuse("fit plain.parquet --genotypes --mind 0.1", "usage").mentions("sample ids");
}
