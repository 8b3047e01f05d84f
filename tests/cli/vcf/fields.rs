//! Depth, quality, and the fields that hold dosages.

use ndarray::{Array2, arr2};
use serde_json::json;

use super::{convert, small};
use crate::support::cohort::run_plink2;
use crate::support::data::{calls, dosages};
use crate::support::oracle::assert_absolute;
use crate::support::plink;
use crate::support::text::{call, vcf, warning};
use crate::support::workspace::Workspace;

#[test]
fn depth_and_quality_are_filtered_as_plink2_does() {
    let calls = calls(60, 23, 0.05, 1);
    let count = std::cell::Cell::new(0);
    let text = vcf(&calls, "GT:GQ:DP", |genotype| {
        let place = count.replace(count.get() + 1);
        let depth = if place % 17 == 0 { ".".to_owned() } else { (place % 13).to_string() };
        if place % 19 == 0 { call(genotype) } else { format!("{}:{}:{depth}", call(genotype), place % 41) }
    });
    // plink2 ignores a field that the header does not define.
    let defined =
        ["DP", "GQ"].map(|key| format!("##FORMAT=<ID={key},Number=1,Type=Integer,Description=\"\">\n"));
    let text = text.replace("##source=test\n", &defined.concat());
    let workspace = Workspace::new();
    for flags in ["--vcf-min-dp 5", "--vcf-min-gq 20", "--vcf-min-dp 1 --vcf-min-gq 7"] {
        let (_, found) = convert(&workspace, &text, flags);
        run_plink2(&workspace, &format!("--vcf set.vcf {flags} --sort-vars --make-pgen --out theirs"));
        run_plink2(&workspace, "--pfile theirs --make-bed --out theirs");
        let theirs = plink::decode(&workspace.read_bytes("theirs.bed"), 23);
        let mut order: Vec<usize> = (0..60).collect();
        order.sort_by_key(|variant| variant % 22);
        assert_eq!(found.select(ndarray::Axis(0), &order), theirs, "{flags}");
        assert_ne!(found, calls);
    }
}

#[test]
fn a_reference_call_without_reads_is_reported_until_a_depth_is_asked_for() {
    let text = small(&[
        "A C . . . GT:AD:DP 0/0:0,0:0 0/0:0,0:. 0/0:9,0:9 1/1:0,8:8 ./.:0,0:0 0/0",
        "A C . . . GT:AD 0/0:0,0 0/1:1,1 0/0:9,0 1/1:0,8 0/0:. 0/0:2,0",
    ]);
    let workspace = Workspace::new();
    let (summary, kept) = convert(&workspace, &text, "");
    assert!(warning(&summary, "no_reads").unwrap().starts_with("3 calls have"));
    let (summary, same) = convert(&workspace, &text, "--vcf-min-dp 0");
    assert_eq!((&summary["warnings"], same), (&json!([]), kept));
    let (summary, filtered) = convert(&workspace, &text, "--vcf-min-dp 3");
    assert_eq!(summary["warnings"], json!([]));
    assert_eq!(filtered, arr2(&[[-1, -1, 0, 2, -1, 0], [-1, -1, 0, 2, 0, -1]]).mapv(f64::from));
    let (summary, _) = convert(&workspace, &text, "--vcf-min-gq 20");
    assert!(warning(&summary, "no_filter_field").unwrap().contains("GT:AD:DP"));
}

#[test]
fn hds_and_gp_give_the_dosages_and_an_absent_field_is_named() {
    let dosages = dosages(&calls(30, 9, 0.1, 2), 3);
    let haplotypes: fn(f64) -> String = |dosage| format!("{},{}", dosage.min(1.0), (dosage - 1.0).max(0.0));
    let probabilities: fn(f64) -> String = |dosage| {
        let p = dosage / 2.0;
        format!("{},{},{}", (1.0 - p) * (1.0 - p), 2.0 * p * (1.0 - p), p * p)
    };
    let workspace = Workspace::new();
    for (key, write) in [("HDS", haplotypes), ("GP", probabilities)] {
        let field = |dosage: f64| if dosage < 0.0 { ".".to_owned() } else { write(dosage) };
        let both = vcf(&dosages, &format!("GT:{key}"), |dosage| {
            format!("{}:{}", call(dosage.round()), field(dosage))
        });
        for (text, flags) in
            [(&both, format!("--vcf-field {key}")), (&vcf(&dosages, key, field), String::new())]
        {
            let (summary, found) = convert(&workspace, text, &flags);
            assert_absolute(&found, &dosages, 1e-6, key);
            assert_eq!(summary["warnings"], json!([]));
        }
        let (summary, found) = convert(&workspace, &both, "--vcf-field ds");
        assert_eq!(found, dosages.mapv(f64::round));
        assert!(warning(&summary, "no_dosage_field").unwrap().contains(&format!("GT:{key}")));
    }
}

#[test]
fn haploid_and_multiallelic_probabilities() {
    let workspace = Workspace::new();
    let lines = [
        "A C . . . GT:GP 1:0.25,0.75 .:0.5,0.5 0/1:0,1,0 ./.:0,0,0 1/1:. 0/0:0.45,0.45,0",
        "A C,T . . . GP 1,0,0,0,0,0 0,0,0,1,0,0 0,0,0,0,1,0 0,0.5,0.5,0,0,0 0,0,1 .",
    ];
    let expected = arr2(&[[1.5, 1.0, 1.0, -1.0, 2.0, 0.5], [0.0, 1.0, 2.0, 1.5, 2.0, -1.0]]);
    assert_eq!(convert(&workspace, &small(&lines), "--vcf-field gp").1, expected);
    let line = "A C . . . GT:HDS 1:0.75 .:0.25 1:0.75,. 0|1:0.25,. 0|1:0.25,0.5 0|1";
    let expected = arr2(&[[1.5, 0.5, 1.5, -1.0, 0.75, 1.0]]);
    assert_eq!(convert(&workspace, &small(&[line]), "--vcf-field hds").1, expected);
}

#[test]
fn a_lone_dot_has_the_ploidy_of_the_calls_around_it() {
    // A, B and F are male. The first two variants are pseudoautosomal, and F is never called.
    let lines = [
        "A C . . . GT:DS 0/0:0 0/1:1 0/0:0 0/0:0 0/0:0 .:0.25",
        "A C . . . GT:DS .:0.25 0/1:1 .:0.25 0/0:0 0/0:0 .:0.25",
        "A C . . . GT:DS .:0.25 1:1 .:0.25 0/0:0 ./.:0.25 .:0.25",
        "A C . . . GT:DS 0:0 .:0.25 0/0:0 .:0.25 0/0:0 .:1.25",
    ];
    let expected: Array2<f64> = arr2(&[
        [0.0, 1.0, 0.0, 0.0, 0.0, 0.25],
        [0.25, 1.0, 0.25, 0.0, 0.0, 0.25],
        [0.5, 2.0, 0.25, 0.0, 0.25, 0.5],
        [0.0, 0.5, 0.0, 0.25, 0.0, 1.25],
    ]);
    assert_eq!(convert(&Workspace::new(), &small(&lines), "--vcf-field ds").1, expected);
}

#[test]
fn version_4_5_may_leave_a_sample_empty() {
    let lines = [
        "A C . . . GT:LAA:LAD 0/0::9 0/1:1:4,5  |1|1:1:0,9 : ",
        "A C . . . GT:LAA 0/0: 0/0 0/0 0/0 0/0 1/1:1",
    ];
    let (_, found) = convert(&Workspace::new(), &small(&lines).replace("v4.3", "v4.5"), "");
    assert_eq!(found, arr2(&[[0, 1, -1, 2, -1, -1], [0, 0, 0, 0, 0, 2]]).mapv(f64::from));
}
