//! The agreement on the columns of tables, sites that cannot agree, and `--dry-run`.

use arrow_schema::DataType;

use super::*;
use crate::support::oracle::DEFAULT;
use crate::support::table::values;

#[test]
fn tables_match_their_columns_by_name() {
    let mut sites = unequal_sites(12);
    let gaps = values(&DataType::Float64, &[f64::NAN; 120]);
    sites[2][[3, 2]] = f64::NAN;
    let tables = [
        Table::scalars(&sites[0]),
        Table::scalars(sites[1].slice(s![.., ..11])).reversed(),
        Table::scalars(&sites[2]).with("extra", gaps).reversed(),
    ];
    let study = Study::of_tables(tables, "rank = 3, missing = 'mean'");
    let model = study.model();
    let mut all = stacked(&sites).slice(s![.., ..11]).to_owned();
    all[[204, 2]] = all.column(2).iter().filter(|value| !value.is_nan()).sum::<f64>() / 320.0;
    let oracle = Oracle::centred(&all);
    oracle.assert_matches(&model, &DEFAULT);
    assert_absolute(&study.scores(), &oracle.standardised.dot(&model.components), 1e-9, "the scores");
    assert_eq!(model.summary["consortium"]["sites"][2]["examples"], json!(["extra", "x11"]));
    assert!(
        model.warning("features_lost")["message"].as_str().unwrap().contains("at north, such as \"x11\"")
    );
}

#[test]
fn sites_that_cannot_agree_all_say_why_and_can_start_again() {
    let sites = unequal_sites(12);
    let mut tables = sites.each_ref().map(Table::doubles);
    tables[2] = Table::doubles(sites[2].slice(s![.., 1..]));
    let study = Study::of_tables(tables, "rank = 3");
    for failure in study.together(|party| study.workspace.fail(&study.call(party, 120), "mismatch")) {
        failure.mentions("north has 12 numbers in each row").mentions("west has 11");
    }
    // The old hellos are still there, and must not fail a party that starts before the site that was at fault.
    study.step("north");
    study.workspace.write("west.parquet", Table::doubles(&sites[2]));
    Oracle::centred(&stacked(&sites)).assert_matches(&study.model(), &DEFAULT);

    let study = Study::of_cohorts(&by_people(&everyone()), "split = 'variants'");
    let [failure, ..] = study.together(|party| study.workspace.fail(&study.call(party, 120), "mismatch"));
    failure.mentions("no sample is at all sites").mentions("split = \"samples\"");
}

#[test]
fn a_dry_run_sends_nothing_and_lists_all_that_a_run_sends() {
    let mut cohorts = by_people(&everyone());
    let study = Study::of_cohorts(&cohorts, "rank = 3, split = 'samples'");
    let before = study.workspace.list(".");
    let call = format!("{} --dry-run", study.call("north", 0));
    let listed = study.workspace.succeed(&call);
    assert!(
        study
            .workspace
            .run(&call)
            .exits(0)
            .stdout
            .contains("alleles of 600 variants: v0, v1, v2 and 597 more")
    );
    assert_eq!(study.workspace.list("."), before);

    // Which allele a site counts tells of its frequencies, and so must not show in its hello.
    (0..600).step_by(2).for_each(|row| cohorts[0].swap(row));
    cohorts[0].write(&study.workspace, "north");
    let [_, summary, ..] = study.run();
    let hello = study.workspace.read_bytes("exchange/north/hello.fadi");
    assert_eq!(serde_json::from_slice::<Value>(super::messages::body(&hello)).unwrap(), listed["hello"]);

    let folder = format!("exchange/north/{}", summary["consortium"]["run"].as_str().unwrap());
    let files = study.workspace.list(&folder);
    let mut unlisted = files.len();
    for kind in &listed["messages"].as_array().unwrap()[1..] {
        let own: Vec<_> =
            files.iter().filter(|name| name.starts_with(kind["step"].as_str().unwrap())).collect();
        assert!((1..=kind["most"].as_u64().unwrap()).contains(&(own.len() as u64)), "{kind}");
        unlisted -= own.len();
        for bytes in own.iter().map(|name| study.workspace.read_bytes(&format!("{folder}/{name}"))) {
            assert!(bytes.len() as u64 <= kind["bytes"].as_u64().unwrap(), "{kind}: {}", bytes.len());
            assert_eq!(super::messages::body(&bytes).is_empty(), kind["masked"] == json!([]), "{kind}");
        }
    }
    assert_eq!(unlisted, 0, "{files:?}");
    assert!(!String::from_utf8_lossy(&hello).contains("S12"), "a person is named");
}
