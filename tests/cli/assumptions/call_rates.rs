//! The call rate of a genotype fit, and the warning of missing calls that make false structure.

use ndarray::Array2;

use crate::support::cohort::Cohort;
use crate::support::data::{calls, dosages};
use crate::support::output::Model;
use crate::support::random::Random;
use crate::support::shared;
use crate::support::table::Layout;
use crate::support::workspace::Workspace;

const UNEVEN: &str = "uneven_call_rates";

/// Each call is missing by the `chance` of its variant and person.
fn with_gaps(variants: usize, people: usize, chance: impl Fn(usize, usize) -> f64) -> Cohort {
    let mut random = Random::new(7);
    let mut calls = calls(variants, people, 0.0, 1);
    for ((variant, person), call) in calls.indexed_iter_mut() {
        *call = if random.chance(chance(variant, person)) { -1.0 } else { *call };
    }
    Cohort::new(calls)
}

#[track_caller]
fn assert_call_rate(model: &Model, calls: &Array2<f64>) {
    let expected = calls.iter().filter(|&&call| call >= 0.0).count() as f64 / calls.len() as f64;
    let found = model.summary["call_rate"].as_f64().unwrap_or_else(|| panic!("{}", model.summary));
    assert!((found - expected).abs() < 1e-12, "{}: {found} for {expected}", model.call);
}

/// Fits of the cohort as hard calls in each order, as dosages, and as two files of people.
fn fits(cohort: &Cohort, flags: &str) -> [Model; 4] {
    let workspace = Workspace::new();
    let people = cohort.people.len();
    cohort.write(&workspace, "all");
    cohort.with_people(0..people / 2).write(&workspace, "halves/a");
    cohort.with_people(people / 2..people).write(&workspace, "halves/b");
    let blurred = Cohort { calls: dosages(&cohort.calls, 2), ..cohort.clone() };
    workspace.write("dosages.parquet", blurred.table(Layout::List));
    [
        "all.bed --order gram",
        "all.bed --order sketch",
        "dosages.parquet --genotypes",
        "halves --split samples",
    ]
    .map(|input| workspace.fit(&format!("{input} -k 2 {flags}")))
}

#[test]
fn evenly_missing_calls_are_counted_and_give_no_warning() {
    let cohorts = [
        with_gaps(400, 70, |_, _| 0.0),
        with_gaps(400, 70, |_, _| 0.02),
        with_gaps(400, 70, |_, _| 0.4),
        with_gaps(40, 70, |_, _| 0.2),
        with_gaps(400, 70, |variant, _| if variant % 3 == 0 { 0.5 } else { 0.0 }),
    ];
    for cohort in &cohorts {
        for model in fits(cohort, "") {
            assert_call_rate(&model, &cohort.calls);
            assert!(!model.warns(UNEVEN), "{}", model.summary);
        }
    }
}

#[test]
fn people_who_lack_more_calls_than_the_others_are_named() {
    let batch = with_gaps(400, 70, |_, person| if person < 20 { 0.25 } else { 0.01 });
    let single = with_gaps(400, 70, |_, person| if person == 57 { 0.5 } else { 0.01 });
    for (cohort, parts) in
        [(batch, ["for 20 of 70 people", "99% for the others"]), (single, ["for 1 of 70", "57)"])]
    {
        for model in fits(&cohort, "") {
            assert_call_rate(&model, &cohort.calls);
            let message = model.warning(UNEVEN)["message"].as_str().unwrap();
            assert!(parts.iter().all(|part| message.contains(part)), "{message}");
        }
    }
}

#[test]
fn batches_of_equal_call_rates_that_lack_different_variants_are_found_until_those_are_left_out() {
    let cohort = with_gaps(400, 70, |variant, person| f64::from(variant % 5 == person / 35));
    for model in fits(&cohort, "") {
        let message = model.warning(UNEVEN)["message"].as_str().unwrap();
        assert!(message.contains("50% of the people are missing the same 20%"), "{message}");
    }
    for model in fits(&cohort, "--geno 0.02") {
        assert!(!model.warns(UNEVEN) && model.summary["call_rate"] == 1.0, "{}", model.summary);
    }
}

#[test]
fn a_batch_is_found_where_variants_and_people_are_only_sampled() {
    let cases = [(17_000, 40), (200, 2101)];
    for (variants, people) in cases {
        let workspace = Workspace::new();
        let cohort =
            with_gaps(variants, people, |variant, person| f64::from(variant % 4 == 2 * person / people));
        cohort.write(&workspace, "set");
        let model = workspace.fit("set.bed -k 1 --max-passes 2");
        assert_call_rate(&model, &cohort.calls);
        assert!(model.warning(UNEVEN)["message"].as_str().unwrap().contains("50% of the people"));
    }
}

#[test]
fn a_refit_judges_the_calls_of_all_files() {
    let workspace = Workspace::new();
    let cohort = with_gaps(2400, 40, |variant, person| f64::from(variant < 200 && person < 10) * 0.4);
    // The gaps weigh less with each complete file, until they no longer matter.
    for (rows, is_uneven) in [(0..200, true), (200..400, true), (400..2400, false)] {
        cohort.with_variants(rows.clone()).write(&workspace, &format!("set/{}", rows.start));
        let model = workspace.fit("set -k 2 --state state --split variants");
        assert_eq!(model.count("rows_read"), rows.len() as u64);
        assert_call_rate(&model, &cohort.with_variants(0..rows.end).calls);
        assert_eq!(model.warns(UNEVEN), is_uneven, "{}", model.summary);
    }
}

#[test]
fn hapmap3_has_even_call_rates() {
    let Some(workspace) = shared::workspace() else { return };
    let model = workspace.fit("shared/hapmap3.bed -k 2");
    assert!(model.summary["call_rate"].as_f64().unwrap() > 0.99);
    assert!(!model.warns(UNEVEN) && !model.warns("regional_component"), "{}", model.summary);
}
