//! A component that one region of the genome carries is found without `--weights`.

use crate::support::cohort::Cohort;
use crate::support::data::calls;
use crate::support::output::Model;
use crate::support::random::Random;
use crate::support::table::Layout;
use crate::support::workspace::{ORDERS, Workspace};

const REGIONAL: &str = "regional_component";

/// Four populations, with an inversion on chromosome 6 that holds 3% of the variants in 3 Mb.
fn with_inversion(variants: usize, people: usize) -> Cohort {
    let mut cohort = Cohort::new(calls(variants, people, 0.01, 9));
    let mut random = Random::new(10);
    let copies: Vec<f64> =
        (0..people).map(|_| f64::from(random.chance(0.4)) + f64::from(random.chance(0.4))).collect();
    let first = variants * 52 / 220;
    let count = variants * 3 / 100;
    for offset in 0..count {
        cohort.calls.row_mut(first + offset).assign(&ndarray::aview1(&copies));
        cohort.variants[first + offset].pos = 5_000_000_000 + (offset * 3_000_000 / count) as i64;
    }
    cohort
}

fn messages(model: &Model) -> Vec<&str> {
    let warnings = model.summary["warnings"].as_array().unwrap().iter();
    let regional = warnings.filter(|warning| warning["code"] == REGIONAL);
    regional.map(|warning| warning["message"].as_str().unwrap()).collect()
}

/// Where its eigenvalue is near one of ancestry, the inversion has a part in two components.
#[track_caller]
fn assert_names_the_inversion(model: &Model) {
    let names_it = |message: &&str| message.contains("--exclude-region 6:5000000000-5003000000");
    assert!(model.warns(REGIONAL) && messages(model).iter().all(names_it), "{}", model.summary);
}

#[test]
fn each_order_gives_the_warning_of_the_weights_in_no_further_pass() {
    let workspace = Workspace::new();
    let cohort = with_inversion(2200, 90);
    cohort.write(&workspace, "set");
    workspace.write(
        "shuffled.parquet",
        cohort.with_variants((0..2200).map(|row| row * 301 % 2200)).table(Layout::List),
    );
    let exact = workspace.fit("set.bed -k 4 --weights weights.parquet");
    assert_names_the_inversion(&exact);
    for order in ORDERS {
        for input in ["set.bed", "shuffled.parquet --genotypes"] {
            let call = format!("{input} -k 4 --order {order}");
            let model = workspace.fit(&call);
            assert_names_the_inversion(&model);
            assert_eq!(messages(&model).len(), messages(&exact).len());
            if order == "gram" {
                assert_eq!((model.count("passes"), messages(&model)), (1, messages(&exact)));
            }
            assert!(
                !workspace.fit(&format!("{call} --exclude-region 6:5000000000-5003000000")).warns(REGIONAL)
            );
        }
    }
}

#[test]
fn it_is_found_where_variants_or_people_are_only_sampled() {
    for (variants, people) in [(22_000, 30), (1100, 2501)] {
        let workspace = Workspace::new();
        with_inversion(variants, people).write(&workspace, "set");
        assert_names_the_inversion(&workspace.fit("set.bed -k 4"));
    }
}

#[test]
fn positions_that_cannot_be_read_do_not_fail_the_fit() {
    let workspace = Workspace::new();
    with_inversion(1100, 40).write(&workspace, "set");
    let bim: String = (0..1100).map(|row| format!("1\tv{row}\t0\tunknown\tA\tG\n")).collect();
    workspace.write_bytes("set.bim", bim);
    assert!(!workspace.fit("set.bed -k 4").warns(REGIONAL));
}

#[test]
fn a_refit_finds_it_in_a_file_that_it_does_not_read() {
    let workspace = Workspace::new();
    let cohort = with_inversion(2200, 90);
    for rows in [0..1100, 1100..2200] {
        cohort.with_variants(rows.clone()).write(&workspace, &format!("set/{}", rows.start));
        let model = workspace.fit("set -k 4 --state state --split variants");
        assert_eq!(model.count("rows_read"), 1100);
        assert_names_the_inversion(&model);
    }
}
