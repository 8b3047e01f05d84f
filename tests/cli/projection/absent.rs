//! Inputs that list variant sites only, and records that have no real ALT allele.

use super::*;

/// A fit of 80 people, and five others.
fn newcomers(prepare: impl Fn(&mut Cohort)) -> (Workspace, Cohort) {
    let everyone = Cohort::new(calls(2200, 85, 0.0, 30));
    let mut reference = everyone.with_people(0..80);
    prepare(&mut reference);
    (fitted(&reference).0, everyone.with_people(80..85))
}

fn variant_sites(cohort: &Cohort) -> Cohort {
    cohort.with_variants((0..cohort.variants.len()).filter(|&row| cohort.calls.row(row).sum() > 0.0))
}

#[test]
fn absent_variants_are_reference_calls_on_request() {
    // In the second fit, the weights' ALT is the genome's reference.
    for swapped in [0, 2200] {
        let (workspace, others) = newcomers(|reference| (0..swapped).for_each(|row| reference.swap(row)));
        for people in [others.with_people([0]), others] {
            let (expected, report) = project_cohort(&workspace, &people, "");
            assert!(!warns(&report, "variant_sites_only"));
            let listed = variant_sites(&people);
            let (_, report) = project_cohort(&workspace, &listed, "");
            assert!(warns(&report, "variant_sites_only") && !warns(&report, "inverted_counts"), "{report}");
            assert!(!warns(&project(&workspace, "new.bed --absent missing").1, "variant_sites_only"));

            let (found, report) = project(&workspace, "new.bed --absent reference --min-overlap 0.9");
            assert_absolute(&found, &expected, 1e-12, "--absent reference");
            let counts = &report["variants"];
            assert!(counts["used"] == counts["in_weights"] && counts["assumed_reference"] != 0, "{counts}");
            let warnings = report["warnings"].as_array().unwrap();
            assert!(
                warnings.iter().all(|warning| warning["code"] == "shrinkage" || warning["level"] == "note"),
                "{report}"
            );

            let thinned = people.with_variants((0..2200).filter(|row| row % 3 > 0));
            assert!(!warns(&project_cohort(&workspace, &thinned, "").1, "variant_sites_only"));
        }
    }
}

#[test]
fn absent_variants_are_not_reference_calls_where_that_is_implausible() {
    let (workspace, others) = newcomers(|_| ());
    let first_chromosomes = others.with_variants(0..1500);
    let (expected, _) = project_cohort(&workspace, &first_chromosomes, "");
    let (found, report) =
        project_cohort(&workspace, &variant_sites(&first_chromosomes), "--absent reference");
    assert_absolute(&found, &expected, 1e-12, "whole chromosomes are absent");
    assert!(warns(&report, "absent_variants"));

    others.with_variants((0..2200).step_by(10)).write(&workspace, "exome");
    workspace
        .refuse("project weights.parquet exome.bed --absent reference", "mismatch")
        .mentions("whole genomes");
    workspace.refuse("project weights.parquet exome.bed", "mismatch").mentions("--absent reference");
    let (_, report) =
        project_cohort(&workspace, &others.with_variants((0..2200).step_by(2)), "--absent reference");
    assert!(warns(&report, "common_variants_absent"));

    let mut merged = variant_sites(&others);
    merged.calls.mapv_inplace(|call| if call == 0.0 { -1.0 } else { call });
    assert!(warns(&project_cohort(&workspace, &merged, "--absent reference").1, "variant_sites_only"));
}

#[test]
fn weights_that_do_not_tell_the_reference_allele_give_an_estimate_and_a_warning() {
    let (workspace, others) = newcomers(|reference| (0..2200).step_by(3).for_each(|row| reference.swap(row)));
    let (expected, _) = project_cohort(&workspace, &others, "");
    let (found, report) = project_cohort(&workspace, &variant_sites(&others), "--absent reference");
    assert!(warns(&report, "uncertain_reference"));
    assert_absolute(&found, &expected, 0.01, "a third of the alleles are swapped");
}

#[test]
fn a_record_without_a_real_alt_matches_by_its_ref() {
    let with_indels = |cohort: &mut Cohort| {
        for (row, variant) in cohort.variants.iter_mut().enumerate().filter(|(row, _)| row % 10 < 2) {
            variant.alleles = [["AT", "A"], ["A", "AT"]][row % 2].map(str::to_owned);
        }
    };
    let (workspace, others) = newcomers(|reference| {
        with_indels(reference);
        (5..2200).step_by(10).for_each(|row| reference.swap(row));
    });
    let mut person = others.with_people([1]);
    with_indels(&mut person);
    let (expected, _) = project_cohort(&workspace, &person, "");
    for placeholder in ["<NON_REF>", "<*>", "."] {
        let mut records = person.clone();
        for (variant, &call) in records.variants.iter_mut().zip(&person.calls) {
            variant.id = ".".to_owned();
            if call == 0.0 {
                variant.alleles = [variant.alleles[0][..1].to_owned(), placeholder.to_owned()];
            } else if placeholder != "." {
                variant.alleles[1] += &format!(",{placeholder}");
            }
        }
        assert_absolute(&project_cohort(&workspace, &records, "").0, &expected, 1e-12, placeholder);
    }
}
