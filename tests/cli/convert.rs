//! `fadi convert` from PLINK to packed Parquet.

use arrow_schema::DataType;
use ndarray::{Array1, s};

use crate::support::data::calls;
use crate::support::oracle::{Oracle, SINGLE};
use crate::support::plink;
use crate::support::workspace::Workspace;

#[test]
fn the_variants_fields_stand_beside_the_packed_calls() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(50, 13, 0.1, 1));
    workspace.run("convert set.bed -o packed").exits(0);
    assert_eq!(workspace.list("packed"), ["set.parquet"]);

    let file = workspace.read("packed/set.parquet");
    assert_eq!(file.names(), ["chrom", "id", "cm", "pos", "ref", "alt", "genotypes"]);
    assert_eq!(file.data_type("genotypes"), &DataType::FixedSizeBinary(4));
    assert_eq!(file.strings("chrom"), Vec::from_iter((0..50).map(|i| (1 + i % 22).to_string())));
    assert_eq!(file.strings("id"), Vec::from_iter((0..50).map(|i| format!("v{i}"))));
    assert_eq!(file.numbers("cm"), Array1::from_elem(50, 0.5));
    assert_eq!(file.numbers("pos"), Array1::range(100.0, 150.0, 1.0));
    assert_eq!(file.strings("ref"), ["G"; 50]);
    assert_eq!(file.strings("alt"), ["A"; 50]);
}

#[test]
fn packed_files_are_fitted_together_with_no_flag() {
    let calls = calls(600, 41, 0.05, 1);
    let workspace = Workspace::new();
    for (stem, variants) in [("first", 0..250), ("second", 250..600)] {
        plink::write(&workspace, stem, &calls.slice(s![variants, ..]).to_owned());
        workspace.run(&format!("convert {stem}.bed -o packed")).exits(0);
    }
    let models = workspace.assert_fits("packed -k 3", &Oracle::genotypes(&calls), &SINGLE);
    let direct = workspace.fit("first.bed second.bed -k 3");
    for key in ["fid", "id"] {
        assert_eq!(models[0].file.strings(key), direct.file.strings(key));
    }
}

#[test]
fn a_truncated_bed_leaves_an_earlier_conversion_untouched() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(50, 13, 0.1, 1));
    workspace.run("convert set.bed -o packed").exits(0);
    let earlier = workspace.read_bytes("packed/set.parquet");
    workspace.edit("set.bed", |bed| bed.truncate(100));
    workspace.fail("convert set.bed -o packed", "corrupt_file").in_file("set.bed");
    assert_eq!(workspace.read_bytes("packed/set.parquet"), earlier);
    assert_eq!(workspace.list("packed"), ["set.parquet"]);
}
