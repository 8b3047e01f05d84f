//! Symbolic ALT alleles, and those that nobody carries.

use ndarray::arr2;

use super::{convert, small};
use crate::support::text::warning;
use crate::support::workspace::Workspace;

#[test]
fn alt_keeps_the_alleles_that_are_counted() {
    let lines = [
        "A G,<NON_REF> . . . GT 0/0 0/1 1/1 0/2 1 0/0",
        "A *,G . . . GT 0/0 0/2 2/2 1/2 0/0 0/0",
        "A T,G . . . GT 0/0 0/2 2/2 0/0 0/0 ./.",
        "AT A,GT,<*> . . . GT 0/0 0/2 2/2 0/0 0/0 0/0",
        "A T,G . . . GT 0/0 0/0 0/0 0/0 0/0 0/0",
        "A G . . . GT 0/0 0/0 0/0 0/0 0/0 0/0",
        "A <DEL> . . END=90 GT 0/0 0/1 0/0 0/0 0/0 0/0",
        "A <NON_REF> . . END=90 GT 0/0 0/0 0/0 0/0 0/0 ./.",
    ];
    let workspace = Workspace::new();
    let (summary, found) = convert(&workspace, &small(&lines), "");
    let expected = [
        [0, 1, 2, -1, 2, 0],
        [0, 1, 2, -1, 0, 0],
        [0, 1, 2, 0, 0, -1],
        [0, 1, 2, 0, 0, 0],
        [0; 6],
        [0; 6],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, -1],
    ];
    assert_eq!(found, arr2(&expected).mapv(f64::from));
    let file = workspace.read("out/set.parquet");
    assert_eq!(file.strings("ref"), ["A"; 8]);
    assert_eq!(file.strings("alt"), ["G", "G", "G", "G", "<*>", "G", "<DEL>", "<*>"]);
    assert_eq!(summary["calls"]["symbolic_calls"], 2);
    assert_eq!(warning(&summary, "multiallelic"), None);
    assert!(warning(&summary, "reference_blocks").unwrap().starts_with("1 record has"));
}

#[test]
fn dosages_leave_out_the_same_alleles() {
    let line = "A T,G,<*> . . . DS 0,0.5,0 0,2,0 0,0.5,0.125 0,0,1 0,0,0 .";
    let workspace = Workspace::new();
    assert_eq!(convert(&workspace, &small(&[line]), "").1, arr2(&[[0.5, 2.0, 0.5, -1.0, 0.0, -1.0]]));
    assert_eq!(workspace.read("out/set.parquet").strings("alt"), ["G"]);
}
