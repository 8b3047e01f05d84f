//! Allele frequencies that show inverted counts or flipped strands, and honest ones that do not.

use super::*;

/// Every fourth variant is A/T. Person j is of population j mod 4, and the fit has only the second.
fn fit_and_others() -> (Workspace, Cohort) {
    let mut everyone = Cohort::new(calls(4400, 120, 0.01, 40));
    everyone
        .variants
        .iter_mut()
        .step_by(4)
        .for_each(|variant| variant.alleles = ["A", "T"].map(str::to_owned));
    (fitted(&everyone.with_people((1..120).step_by(4))).0, everyone.with_people((0..120).step_by(4)))
}

/// Inverts the counts and keeps the alleles.
fn inverted(cohort: &Cohort, is_inverted: impl Fn(usize) -> bool) -> Cohort {
    let mut changed = cohort.clone();
    (0..cohort.variants.len()).filter(|&row| is_inverted(row)).for_each(|row| changed.swap(row));
    Cohort { variants: cohort.variants.clone(), ..changed }
}

/// The code and the message of each warning about frequencies.
fn findings(report: &Value) -> Vec<String> {
    let warnings = report["warnings"].as_array().unwrap().iter();
    let own = warnings
        .filter(|warning| warning["code"] == "inverted_counts" || warning["code"] == "flipped_strands");
    own.map(|warning| {
        format!("{}: {}", warning["code"].as_str().unwrap(), warning["message"].as_str().unwrap())
    })
    .collect()
}

#[track_caller]
fn assert_finds(report: &Value, code: &str, place: &str) {
    let found = findings(report);
    let start = format!("{code}: allele frequencies in {place} mirror");
    assert!(found.len() == 1 && found[0].starts_with(&start), "{start}: {found:?}");
}

#[test]
fn inverted_counts_and_flipped_strands_are_located() {
    let (workspace, others) = fit_and_others();
    let report =
        |is_inverted: fn(usize) -> bool| project_cohort(&workspace, &inverted(&others, is_inverted), "").1;
    assert_finds(&report(|_| true), "inverted_counts", "the input");
    assert_finds(&report(|row| row / 200 == 6), "inverted_counts", "chromosome 7 of the input");
    assert_finds(
        &report(|row| row % 4 == 0 && row / 200 == 6),
        "flipped_strands",
        "chromosome 7 of the input",
    );
    assert_finds(&report(|row| row % 4 == 0), "flipped_strands", "the input");
    assert_finds(&report(|row| row % 8 == 0), "flipped_strands", "the input");
    assert!(findings(&project(&workspace, "new.bed --ambiguous drop").1).is_empty());

    // Drift hides a minority of inverted variants, so these are the people of the fit.
    let scattered = inverted(&Cohort::read(&workspace, "set"), |row| row % 5 == 0);
    assert_finds(&project_cohort(&workspace, &scattered, "").1, "inverted_counts", "the input");

    others.with_variants((0..4400).filter(|row| row % 7 > 0)).write(&workspace, "good");
    inverted(&others, |_| true).with_variants((0..4400).step_by(7)).write(&workspace, "bad");
    assert_finds(&project(&workspace, "good.bed bad.bed").1, "inverted_counts", "the file bad.bed");
}

#[test]
fn another_ancestry_and_single_people_give_no_warning() {
    let (workspace, mut others) = fit_and_others();
    (0..4400).step_by(3).for_each(|row| others.swap(row));
    for people in [0..30, 0..1, 1..2, 2..4, 4..9] {
        let (_, report) = project_cohort(&workspace, &others.with_people(people), "");
        assert!(findings(&report).is_empty() && !warns(&report, "variant_sites_only"), "{report}");
    }
}

#[test]
fn cohorts_are_compared_with_each_other() {
    let (workspace, others) = fit_and_others();
    let mut others = others.with_variants(0..1200);
    Cohort::read(&workspace, "set").with_variants(0..1200).write(&workspace, "a");
    workspace.succeed("sketch a.bed -k 1 --split samples -o a.sketch");
    (0..1200).step_by(3).for_each(|row| others.swap(row));
    for (cohort, expected) in [
        (others.clone(), None),
        (others.with_people([0]), None),
        (inverted(&others, |_| true), Some(("inverted_counts", "b"))),
        (inverted(&others, |row| row % 4 == 0), Some(("flipped_strands", "b"))),
        (inverted(&others, |row| row / 200 == 2), Some(("inverted_counts", "chromosome 3 of b"))),
    ] {
        cohort.write(&workspace, "b");
        workspace.succeed("sketch b.bed -k 1 --split samples -o b.sketch");
        for (call, extension) in [
            ("fit a.bed b.bed -k 1 --split samples -o result", "bed"),
            ("fit a.bed b.bed -k 1 --split samples --state state -o refit", "bed"),
            ("fit a.sketch b.sketch --next-basis basis", "sketch"),
            ("merge a.sketch b.sketch -o merged", "sketch"),
        ] {
            let report = workspace.succeed(call);
            match expected {
                Some((code, place)) => assert_finds(&report, code, &format!("{place}.{extension}")),
                None => assert!(findings(&report).is_empty(), "{call}: {report}"),
            }
        }
    }
}
